"""Flags that only a file's digital values can show: the converter's rails, and the 0x7FF pace marker."""

import numpy as np
from numpy.typing import NDArray

from ecgcore import PACE, RAIL
from ecgtwin._stream import Floats

_PACE_MARKER = 0x7FF
_PACE_MAX_S = 0.04
_NEAR_RAIL = 0.25  # of the converter's span


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Start and stop of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def mark_rails(counts: Floats, low: float, high: float, fs: float) -> tuple[Floats, NDArray[np.uint8]]:
    """Return the counts and their flags, for a converter that spans `low` to `high`. NaN is invalid.

    Some formats spell "invalid" with the lowest code, which is also what a converter gives at its negative
    rail. Invalid samples that the signal enters and leaves near that rail are therefore clipping.
    """
    counts = counts.copy()
    near = _NEAR_RAIL * (high - low)
    for start, stop in runs(np.isnan(counts)):
        sides = np.concatenate([counts[max(start - 1, 0) : start], counts[stop : stop + 1]])
        if len(sides) and sides.max() < low + near:
            counts[start:stop] = low
    flags = np.where((counts <= low + 1) | (counts >= high), RAIL, 0).astype(np.uint8)
    for start, stop in runs(counts == _PACE_MARKER):
        sides = np.concatenate([counts[max(start - 1, 0) : start], counts[stop : stop + 1]])
        leaps = len(sides) == 2 and np.abs(sides - _PACE_MARKER).min() > _PACE_MARKER / 3
        if leaps and stop - start <= _PACE_MAX_S * fs:
            flags[start:stop] = PACE
    return counts, flags
