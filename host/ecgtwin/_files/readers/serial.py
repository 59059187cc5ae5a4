"""What a sketch and its serial line do: clocks that wrap, numbered packets that are lost, stray values."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgtwin._files.readers.cells import DAY_S
from ecgtwin._files.readers.signal import HUGE, Request
from ecgtwin._files.readers.timing import Stamped, strays
from ecgtwin._stream import Floats

# MicroPython's ticks have 30 bits and CircuitPython's 29. A sketch may print them in a larger unit.
_PERIODS = np.sort(
    [2**8, 2**16, 2**24, *(2**bits / unit for bits in (29, 30, 31, 32) for unit in (1, 1e3, 1e6))]
)
_AROUND = 5  # samples, of which two may be strays
_STRAY_STEPS = 10


def unwrapped(stamps: Floats, period: float = 0) -> Floats:
    """A wrap is a fall of over half the `period`, or with none from the top of a usual one to its foot."""
    known = np.flatnonzero(np.isfinite(stamps))
    known = np.delete(known, strays(stamps[known])[1:])
    falls, before = -np.diff(stamps[known]), stamps[known[:-1]]
    periods = period or _PERIODS[np.searchsorted(_PERIODS[:-1], falls)]
    added = np.zeros(len(stamps))
    wraps = falls > period / 2 if period else (falls > 0.97 * periods) & (before < periods)
    added[known[1:]] = periods * wraps
    return stamps + np.cumsum(added)


def without_wraps(batches: Iterable[Stamped], period: float = 0) -> Iterator[Stamped]:
    last, added = np.zeros(0), 0.0  # the last stamp as it was written, and what has been added to it
    for stamps, piece in batches:
        known = np.flatnonzero(np.isfinite(stamps))
        dated = period == DAY_S and (stamps > DAY_S).any()
        whole = stamps if dated else unwrapped(np.concatenate([last, stamps]), period)[len(last) :] + added
        if len(known):
            last, added = stamps[known[-1:]], whole[known[-1]] - stamps[known[-1]]
        yield whole, piece


def counter_period(start: Sequence[float]) -> float | None:
    """0 if it has not been seen to wrap. None if it does so unevenly, as a place in a packet may."""
    tops = np.array(start[:-1])[np.diff(start) < -1]
    if len(tops) and np.mean(tops == max(start)) < 0.5:
        return None
    period = np.ptp(start) + 1
    return period if len(tops) > 1 or (len(tops) and 0 in (np.log2(period) % 1, np.log10(period) % 1)) else 0


def numbered_rows(batches: Iterable[Stamped], start: Sequence[float], packet: int) -> Iterator[Stamped]:
    """A counter's numbers to those of the samples. Each number that it skips stood for a `packet` of them."""
    steps = np.diff(start)
    usual, period = np.median(steps[steps > 0]) if len(steps) else 1, counter_period(start or [0])
    last, done = np.nan, 0.0
    for numbers, piece in batches if period else without_wraps(batches):
        known = np.flatnonzero(np.isfinite(numbers))
        steps = np.diff(numbers[known], prepend=last) / usual
        if period:
            steps %= period / usual
            garbled = np.flatnonzero(steps[:-1] + steps[1:] > period / usual)  # it leapt, and came back
            steps[garbled] = steps[garbled + 1] = 1
        elif np.isnan(last) and len(steps) > 1 and abs(steps[1]) > _STRAY_STEPS:  # the first line was cut
            steps[1] = 1
        lost = np.zeros(len(numbers))
        unread = np.diff(known, prepend=-1) - 1  # those lines are missing already
        lost[known] = np.where(np.isfinite(steps) & (steps != 0), steps - 1, 0) * packet
        lost[known] -= np.clip(lost[known], 0, unread)
        rows = done + np.cumsum(lost + 1)
        last, done = (numbers[known[-1]] if len(known) else last), rows[-1] if len(rows) else done
        yield rows, piece


def without_strays(request: Request, batches: Iterable[Stamped]) -> Iterator[Stamped]:
    """Make these missing: a zero in a calm signal far from it, and a count that was cut or run on."""
    before = np.zeros(0)
    for stamps, piece in batches:
        values = np.concatenate([before, np.where(np.abs(piece.values) < HUGE, piece.values, np.nan)])
        sizes = np.abs(np.diff(values))
        if len(values) >= _AROUND and (sizes > 0).any() and len(piece):
            around = sliding_window_view(np.pad(values, _AROUND // 2, "reflect"), _AROUND)[len(before) :]
            level, own = np.sort(around)[:, _AROUND // 2], piece.values
            calm = np.sum(np.abs(around - level[:, None]) < np.abs(level[:, None]) / 4, axis=1) > _AROUND // 2
            garbled = request.in_counts & (own > 0) & (level > 99) & ((own < level / 9) | (own > level * 90))
            far = np.abs(level) > _STRAY_STEPS * np.median(sizes[sizes > 0])
            stray = calm & far & ((own == 0) | garbled)
            if stray.any():
                among = f"{own[stray][0]:g} among samples near {level[stray][0]:g}"
                request.warn(f"it has a stray {among}; such samples count as missing", once="stray")
            piece = replace(piece, values=np.where(stray, np.nan, own))
        before = values[-_AROUND:]
        yield stamps, piece
