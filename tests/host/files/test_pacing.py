"""Pacing spikes in files that are faster than the analyser."""

import numpy as np
import pytest
from scipy import signal

import ecgtwin
from ecgcore import FS, PACE
from ecgtwin._files.readers.resample import to_blocks
from ecgtwin._files.readers.signal import Piece, Signal
from ecgtwin._lab.simulate import rhythms
from ecgtwin._stream import joined

TIMES = np.arange(0.5, 12, 0.85)


def recorded(waves, fs, spike_uv=0):
    ecg = signal.resample_poly(rhythms.beats(np.random.default_rng(0), 12, TIMES, waves), fs, FS)
    for width in range(max(1, fs // 1000)):
        ecg[np.rint((TIMES - 0.08) * fs).astype(int) + width] += spike_uv
    return ecg


def flagged(ecg, fs, piece=10**6):
    pieces = [Piece.of(ecg[at : at + piece]) for at in range(0, len(ecg), piece)]
    return np.flatnonzero(joined(to_blocks(Signal(fs, pieces))).flags & PACE)


@pytest.mark.parametrize("fs", [360, 500, 1000, 4000])
def test_a_spike_too_small_to_survive_resampling_is_found_however_the_file_is_cut(fs):
    ecg = recorded(rhythms.WIDE, fs, spike_uv=-200)
    found = flagged(ecg, fs)
    assert found[np.diff(found, prepend=-9) > 2] / FS == pytest.approx(TIMES - 0.08, abs=0.006)
    assert found.tolist() == flagged(ecg, fs, piece=173).tolist()
    last = ecgtwin.analyze(ecg, fs, units="uV")[-1]
    assert (last.rhythm, last.hr, {beat.kind for beat in last.beats}) == ("paced", 71, {"paced"})


@pytest.mark.parametrize("fs", [360, 500, 1000])
def test_a_narrow_qrs_is_no_spike(fs):
    assert not len(flagged(recorded(((0, 0.006, 2000),), fs), fs))
