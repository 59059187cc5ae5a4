"""A word to the user when most of an input cannot be analysed."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ecgcore import FS, LEAD_OFF, MISSING
from ecgcore._signal.intake import BRIDGED_SAMPLES
from ecgcore._signal.noise import LEAD_OFF_SAMPLES
from ecgtwin._stream import Block

_CAUSES = {
    "off": "are marked lead off; check the electrodes, and the wiring of the lead-off pins",
    "gaps": "are missing: the channel is empty or invalid there, or the times jump; check the channel",
    "holes": (
        "have samples missing: lines were lost or damaged, or the times are too coarse for the rate; "
        "check the link, or remove the time column and give the rate"
    ),
}


def watch_losses(blocks: Iterable[Block], complain: Callable[[str], None]) -> Iterator[Block]:
    """Pass the blocks on, and then complain if most seconds were lost, or 1 % had to be bridged."""
    spare, seconds, bridged = np.zeros(0, np.uint8), 0, 0
    lost: Counter[str] = Counter()
    for block in blocks:
        spare = np.concatenate([spare, block.flags])
        whole, spare = spare[: len(spare) // FS * FS].reshape(-1, FS), spare[len(spare) // FS * FS :]
        off, missing = (np.count_nonzero(whole & flag, axis=1) for flag in (LEAD_OFF, MISSING))
        missing = missing[off < LEAD_OFF_SAMPLES]
        holes = np.sum((missing > BRIDGED_SAMPLES) & (missing < FS))
        lost.update(off=len(whole) - len(missing), gaps=int(np.sum(missing == FS)), holes=int(holes))
        seconds += len(whole)
        bridged += missing[(missing > 0) & (missing <= BRIDGED_SAMPLES)].sum()
        yield block
    if lost.total() > seconds / 2:
        complain(f"{lost.total()} of its {seconds} seconds {_CAUSES[lost.most_common(1)[0][0]]}")
    elif 100 * bridged > seconds * FS:
        complain(f"{bridged} of its {seconds * FS} samples were lost in short gaps, and are bridged")
