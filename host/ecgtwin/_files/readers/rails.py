"""Flags that only a file's digital values can show: the converter's rails, and the 0x7FF pace marker."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgcore import PACE, RAIL
from ecgtwin._files.readers.signal import Piece
from ecgtwin._stream import Floats

_PACE_MARKER = 0x7FF
_PACE_MAX_S = 0.04
_NEAR_RAIL = 0.25  # of the converter's span
_CLIPPED_MAX_S = 60


@dataclass(frozen=True)
class Rails:
    """Counts at or past `low` and `high` are clipped.

    WFDB spells "invalid" with the lowest code, which is also what a converter gives at its negative rail.
    With `hides_low`, invalid samples that the signal enters and leaves near that rail are therefore clipping.
    """

    low: float
    high: float
    hides_low: bool = False


def _runs(mask: NDArray[np.bool_]) -> list[list[int]]:
    """Start and stop of each stretch of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()


def mark_rails(pieces: Iterable[Piece], rails: Rails, fs: float) -> Iterator[Piece]:
    """Add RAIL and PACE to pieces of counts. A run that a piece cuts is held back until it ends."""
    before = np.zeros(0)  # the sample before the held ones
    held = None
    for piece in pieces:
        held = piece if held is None else held + piece
        plain = np.flatnonzero((held.values != _PACE_MARKER) & ~(rails.hides_low & np.isnan(held.values)))
        ready = plain[-1] + 1 if len(plain) else 0
        if len(held) - ready > (_CLIPPED_MAX_S if rails.hides_low else _PACE_MAX_S) * fs:
            ready = len(held)
        if ready:
            yield _marked(held[:ready], before, rails, fs)
            before, held = np.nan_to_num(held.values[ready - 1 : ready], nan=np.inf), held[ready:]
    if held:
        yield _marked(held, before, rails, fs)


def _marked(piece: Piece, before: Floats, rails: Rails, fs: float) -> Piece:
    counts = np.concatenate([before, piece.values])

    def sides(start: int, stop: int) -> Floats:
        return np.concatenate([counts[max(start - 1, 0) : start], counts[stop : stop + 1]])

    near = rails.low + _NEAR_RAIL * (rails.high - rails.low)
    for start, stop in _runs(rails.hides_low & np.isnan(counts)):
        around = sides(start, stop)
        if len(around) and around.max() < near and stop - start <= _CLIPPED_MAX_S * fs:
            counts[start:stop] = rails.low - 1
    flags = np.where((counts <= rails.low) | (counts >= rails.high), RAIL, 0).astype(np.uint8)
    for start, stop in _runs(counts == _PACE_MARKER):
        # A marker leaps from the signal and back to it. A steep QRS that passes through 0x7FF does not.
        leaps = (sides(start, stop) - _PACE_MARKER) / (_PACE_MARKER / 3)
        if len(leaps) == 2 and (leaps.min() > 1 or leaps.max() < -1) and stop - start <= _PACE_MAX_S * fs:
            flags[start:stop] = PACE
    return Piece(counts[len(before) :], piece.flags | flags[len(before) :], piece.impedance)
