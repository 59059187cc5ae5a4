"""Pacing spikes, found at a file's own rate, before resampling smears them.

A spike has an edge that no heart can make: out of a calm signal, it reaches its height in a few milliseconds.
Only the edge is flagged, and the pulse behind it if that is over within 6 ms. So what is bridged can never be
a QRS complex, even when one is mistaken for a spike.
"""

import numpy as np
from numpy.typing import NDArray

from ecgtwin._stream import Floats

_REACH_S = 0.04  # how far to each side of a spike the samples matter
_LEAST_STEP_UV = 60
# The height over the steepest slope. An infant's QRS may take 5 ms, but a slow recorder smears a spike.
_RISE_S = 0.0045
_SMEARED_RISE_S = 0.0075
_SMEARS_UNDER_HZ = 400
_HEIGHT_WITHIN_S = 0.012
_CALM_FROM_S = 0.008
_OVER_CALM = 6  # times as steep as what came before
_OVER_COMPLEX = 1.3  # and as the complex that follows
_PULSE_S = 0.006


def spikes(microvolts: Floats, fs: float) -> NDArray[np.bool_]:
    """Which samples to flag."""
    found = np.zeros(len(microvolts), bool)
    reach, near, calm = (max(2, round(span * fs)) for span in (_REACH_S, _HEIGHT_WITHIN_S, _CALM_FROM_S))
    stride = max(1, round(fs / 500))  # an edge is measured over about 2 ms, however fast the file
    steps = np.abs(microvolts[stride:] - microvolts[:-stride])
    at = np.flatnonzero(steps[reach : len(steps) - reach] > _LEAST_STEP_UV) + reach
    for back in range(calm, reach + 1):  # most fall out at once, so this is cheap
        at = at[steps[at] > _OVER_CALM * steps[at - back]]
        if not len(at):
            return found
    for ahead in range(near + 1, reach + 1):
        at = at[steps[at] > _OVER_COMPLEX * steps[at + ahead]]
    around = at[:, None] + np.arange(-near, near + 1)
    heights = np.abs(microvolts[around] - microvolts[at - calm, None]).max(axis=1, initial=0)
    rise_s = _SMEARED_RISE_S if fs < _SMEARS_UNDER_HZ else _RISE_S
    at = at[
        (steps[at] * fs / stride * rise_s > heights)
        & (steps[at] >= steps[around[:, : near + 1]].max(axis=1, initial=0))
    ]
    for edge in at:
        away = np.abs(microvolts[edge + 1 : edge + 2 + round(_PULSE_S * fs)] - microvolts[edge])
        back_again = np.flatnonzero(away < np.maximum.accumulate(away) / 3)
        found[edge + 1 : edge + 1 + (back_again[0] if len(back_again) else 1)] = True
    return found
