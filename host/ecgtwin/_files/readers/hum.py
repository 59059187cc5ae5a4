"""Mains hum that a low sample rate has folded, so that the analyser's notches would miss it.

At 100 Hz, hum of 60 Hz appears at 40 Hz, and a rate that is 2 % off moves it by over 1 Hz. So it is known by
what it is: a steady tone, which no heart makes above `_LOWEST_HZ`. A signal without one is left as it is.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ecgcore import LEAD_OFF
from ecgcore._units import WINDOW_S
from ecgtwin._files.readers.signal import Piece
from ecgtwin._stream import Floats

FOLDS_UNDER_HZ = 170  # up to here, the resampler would also let an image of 60 Hz through
_LOWEST_HZ = 17
_MOST_TONES = 3
_LATE_S = 0.2  # each fit ends so long after a whole second, which the resampler can then finish
_QUIET_UV, _HUM_UV, _OPEN_LEAD_UV = 70, 100, 2500  # for about the verdicts that the analyser gives at 250 Hz
_HARMONICS = 16  # how much smaller they are, as they may fold too low to be removed


def _tone(values: Floats, fs: float) -> Floats | None:
    """The strongest tone, if it makes the typical bend of the signal, as sparse QRS complexes cannot."""
    bends = np.diff(values, 2)
    known, at = np.isfinite(bends), np.arange(len(values))
    if known.sum() < fs / 2 or (usual := np.median(np.abs(bends[known]))) < 10:
        return None
    first, spectrum = round(1024 * _LOWEST_HZ / fs), np.abs(np.fft.rfft(np.where(known, bends, 0), 1024))
    turns = np.exp(2j * np.pi * at * (first + spectrum[first:].argmax()) / 1024)
    waves = np.column_stack([part * at**power for part in (turns.real, turns.imag) for power in (0, 1)])
    for _ in range(2):  # the second fit leaves the QRS complexes out
        tone = waves @ np.linalg.lstsq(np.diff(waves, 2, axis=0)[known], bends[known], rcond=1e-6)[0]
        left = np.abs(bends - np.diff(tone, 2))
        known = left <= 2 * np.nanmedian(left)
    return tone if np.nanmedian(left) < 0.7 * usual else None


def without_hum(pieces: Iterable[Piece], fs: float) -> Iterator[Piece]:
    """Hum with nothing under it is a lead off. Near half the rate it fades and returns, so that holds on."""
    rests_uv: deque[float] = deque(maxlen=WINDOW_S)
    held, done, second, off = None, 0, 1, False

    def cleaned(piece: Piece) -> Piece:
        nonlocal off
        whole = rest = np.where(piece.flags, np.nan, piece.values)
        for _ in range(_MOST_TONES):
            if (tone := _tone(rest, fs)) is None:
                break
            rest, piece = rest - tone, replace(piece, values=piece.values - tone)
        known = np.isfinite(whole)
        if known.sum() >= fs / 2:
            hum_uv = np.abs(whole - rest)[known].max()
            rests_uv.append(np.ptp(np.diff(np.cumsum(rest[known])[::4], 2)) / 4)  # smoothed, with no drift
            alone = max(rests_uv) < _QUIET_UV + hum_uv / _HARMONICS and (off or hum_uv > _HUM_UV)
            off = alone or hum_uv > _OPEN_LEAD_UV
        return replace(piece, flags=piece.flags | np.uint8(LEAD_OFF * off))

    for piece in pieces:
        held = piece if held is None else held + piece
        while len(held) >= (count := round((second + _LATE_S) * fs) - done):
            yield cleaned(held[:count])
            held, done, second = held[count:], done + count, second + 1
    if held:
        yield cleaned(held)
