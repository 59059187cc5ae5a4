"""The core's three filters, applied to whole signals."""

from array import array
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ecgcore import FS, NO_IMPEDANCE
from ecgcore._arrest.compressions import Compressions
from ecgcore._arrest.fractal import FRACTAL_DELAY, FractalFilter
from ecgcore._units import DISPLAY_DELAY, FULL_UV
from ecgtwin._settings import Settings
from ecgtwin._stream import Block, joined
from ecgtwin._twin.choice import new_probe

UNSMOOTHED = (1000, 1000, 1000)  # thresholds that no noise reaches
_SETTLED_S = 3


def _seconds(blocks: Iterable[Block], tail: int) -> Iterator[Block]:
    """Whole seconds. The last sample is repeated for at least `tail` more, to flush a filter."""
    rest = last = None
    for block in blocks:
        if len(block):
            rest, last = joined([rest, block]) if rest else block, block
            whole = len(rest) // FS * FS
            yield from (rest.cut(start, start + FS) for start in range(0, whole, FS))
            rest = rest.cut(whole, len(rest))
    if rest is not None and last is not None:
        padding = [last.cut(len(last) - 1, len(last))] * (tail + -(len(rest) + tail) % FS)
        rest = joined([rest, *padding])
        yield from (rest.cut(start, start + FS) for start in range(0, len(rest), FS))


class _Stream:
    """A filter that takes one second at a time."""

    delay = 0

    def second(self, block: Block) -> "array[int]":
        raise NotImplementedError

    def apply(self, blocks: Iterable[Block], online: bool = False) -> Iterator[Block]:
        """As long as the input, with its flags and impedance. `online` keeps the delay that a board has."""
        waiting: deque[Block] = deque()

        def noted() -> Iterator[Block]:
            for block in blocks:
                waiting.append(Block(block.samples, block.flags, block.impedance))
                yield block

        skip = 0 if online else self.delay
        for second in _seconds(noted(), self.delay):
            made = np.array(self.second(second), np.int32)[skip:]
            skip = 0
            while len(made) and waiting:
                original = waiting.popleft()
                if len(original) > len(made):
                    waiting.appendleft(original.cut(len(made), len(original)))
                    original = original.cut(0, len(made))
                yield replace(original, samples=made[: len(original)])
                made = made[len(original) :]


class Staged(_Stream):
    """What `Analyzer.display` shows: pulses bridged, offset and hum removed, smoothed by stage."""

    delay = DISPLAY_DELAY

    def __init__(self, settings: Settings) -> None:
        self.probe = new_probe(settings)

    def second(self, block: Block) -> "array[int]":
        (display,) = self.probe.read(Block(block.samples, block.flags), "second.display")
        return array("i", display.tobytes())


class CompressionRate(_Stream):
    """The adaptive filter. Where there is no impedance it follows the ECG."""

    def __init__(self) -> None:
        self.marks = Compressions()

    def _take(self, block: Block) -> "array[int]":
        self.marks.take_impedance(
            array("i", [NO_IMPEDANCE] * FS if block.impedance is None else block.impedance.tolist())
        )
        return array("i", block.samples.clip(-FULL_UV, FULL_UV).tolist())

    def second(self, block: Block) -> "array[int]":
        ecg = self._take(block)
        self.marks.mark(ecg, 1)
        return ecg


class Fractal(CompressionRate):
    """The regularization-dimension filter. Where the impedance drops out it holds its last second."""

    delay = FRACTAL_DELAY

    def __init__(self) -> None:
        super().__init__()
        self.filter = FractalFilter()

    def second(self, block: Block) -> "array[int]":
        ecg = self._take(block)
        self.filter.clean(ecg, self.marks.reference)
        return ecg


def noise_estimates(blocks: Iterable[Block], settings: Settings) -> list[int]:
    """The staged filter's estimate, per mille, for each second that came from a patient."""
    probe, found = new_probe(settings), []
    for t, second in enumerate(_seconds(blocks, 0), 1):
        (noise,) = probe.read(Block(second.samples, second.flags), "pipeline.staged.noise")
        if t >= _SETTLED_S and not second.flags.any() and np.ptp(second.samples):
            found.append(int(noise[0]))
    return found
