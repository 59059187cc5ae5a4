import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import same, where
from scipy.signal import resample_poly

from ecgcore import FS, LEAD_OFF, MISSING, NO_IMPEDANCE, PACE, RAIL
from ecgtwin._files.readers.rails import Rails, mark_rails
from ecgtwin._files.readers.resample import to_blocks
from ecgtwin._files.readers.signal import Piece, Signal
from ecgtwin._stream import joined

RATES = [100, 128, 130, 130.166, 250.001, 360, 512.5, 1000, 2048, 20_000]
CUTS = st.lists(st.floats(0, 1), max_size=12)


def tones(fs, seconds=4):
    t = np.arange(round(fs * seconds)) / fs
    return sum(500 * np.sin(2 * np.pi * hz * t + hz) for hz in (1.3, 7, 22))


def cut(piece, shares):
    edges = [0, *sorted(int(share * len(piece)) for share in shares), len(piece)]
    return [piece[start:stop] for start, stop in itertools.pairwise(edges)]


def resampled(fs, *pieces):
    return joined(to_blocks(Signal(fs, pieces)))


@pytest.mark.parametrize("fs", RATES)
def test_it_agrees_with_scipy_and_with_the_true_signal(fs):
    ratio = Fraction(FS / fs).limit_denominator(5000)
    theirs = resample_poly(tones(fs), ratio.numerator, ratio.denominator)[FS : 3 * FS]
    ours = resampled(fs, Piece.of(tones(fs))).samples
    assert abs(len(ours) - 4 * FS) <= 1
    assert np.abs(ours[FS : 3 * FS] - theirs).max() < 6  # of 3000 uV peak to peak
    assert np.abs(ours[FS : 3 * FS] - tones(FS)[FS : 3 * FS]).max() < 6


@pytest.mark.parametrize("fs", RATES)
def test_an_offset_of_a_volt_leaves_no_ripple(fs):
    assert set(resampled(fs, Piece.of(np.full(int(2 * fs), 1e6))).samples) == {1_000_000}


@pytest.mark.parametrize("fs", [512.5, 2048, 16_384])
def test_what_would_alias_is_removed(fs):
    tone = 1000 * np.sin(2 * np.pi * 240 * np.arange(int(4 * fs)) / fs)
    assert np.abs(resampled(fs, Piece.of(tone)).samples[FS:-FS]).max() <= 3


@pytest.mark.parametrize("fs", [100, 130, 512.5, 2000])
@given(CUTS, st.lists(st.tuples(st.floats(0, 4), st.floats(0, 0.3), st.sampled_from([0, PACE, LEAD_OFF]))))
def test_resampling_does_not_depend_on_the_cuts(fs, shares, faults):
    whole = Piece.of(tones(fs), 3 * tones(fs))
    for start, length, flag in faults:
        span = slice(int(start * fs), int((start + length) * fs) + 1)
        whole.flags[span] = flag
        whole.values[span] = whole.impedance[span] = 9000 if flag else np.nan
    one, many = resampled(fs, whole), resampled(fs, *cut(whole, shares))
    assert same(one, many)
    assert np.array_equal(one.impedance, many.impedance)


@pytest.mark.parametrize("fs", [100, 130, 512.5, 2000])
def test_flags_keep_their_time_and_a_pulse_does_not_ring(fs):
    piece = Piece.of(np.full(int(4 * fs), 300.0), np.full(int(4 * fs), 70.0))
    pulse, gap = round(fs), slice(round(2 * fs), round(3 * fs))
    piece.values[pulse], piece.flags[pulse] = 20_000, PACE
    piece.values[gap] = piece.impedance[gap] = np.nan
    block = resampled(fs, piece)
    paced, lost = where(block.flags, PACE), where(block.flags, MISSING)
    assert paced
    assert set(paced) <= {249, 250, 251}
    assert abs(lost[0] - 500) <= 1
    assert abs(lost[-1] - 749) <= 1
    assert set(np.delete(block.samples, lost)) == {300}
    assert set(block.impedance) == {70, NO_IMPEDANCE}


def marked(pieces):
    first, *rest = mark_rails(pieces, Rails(-2047, 2047, hides_low=True), FS)
    return sum(rest, first)


@given(
    CUTS, st.lists(st.tuples(st.sampled_from([0, -1900, 1900, 2047, np.nan]), st.integers(1, 14)), min_size=1)
)
def test_rails_do_not_depend_on_the_cuts(shares, stretches):
    whole = Piece.of(np.concatenate([np.full(length, value, float) for value, length in stretches]))
    one, many = marked([whole]), marked(cut(whole, shares))
    assert np.array_equal(one.flags, many.flags)
    assert np.array_equal(one.values, many.values, equal_nan=True)


@pytest.mark.parametrize(("seconds", "clipped"), [(59, True), (61, False), (200, False)])
def test_a_long_invalid_run_is_not_clipping_however_it_is_cut(seconds, clipped):
    whole = Piece.of(np.array([-1900, *[np.nan] * (seconds * FS), -1900]))
    for pieces in ([whole], cut(whole, np.linspace(0, 1, 9))):
        assert len(where(marked(pieces).flags, RAIL)) == clipped * seconds * FS
