"""Hum that a low sample rate has folded, on simulated ECG."""

import itertools
import warnings

import numpy as np
import pytest
from samples import ecg

import ecgtwin
from ecgtwin._files.readers.hum import without_hum
from ecgtwin._files.readers.signal import Piece

FOLDS = [(80, 60), (97, 50), (100, 60), (100.04, 50), (120, 60), (128, 60)]


def hum(fs, hz, seconds=12, size_uv=500):
    t = np.arange(round(seconds * fs)) / fs
    return size_uv * np.sin(2 * np.pi * hz * t + 1) + np.random.default_rng(0).normal(0, 4, len(t))


def cleaned(values, fs, cuts=()):
    edges = itertools.pairwise([0, *cuts, len(values)])
    first, *rest = without_hum((Piece.of(values[start:stop]) for start, stop in edges), fs)
    return sum(rest, first)


@pytest.mark.parametrize("name", ["sinus", "vf"])
@pytest.mark.parametrize(("fs", "hz"), FOLDS)
def test_it_is_removed_whatever_the_cuts_and_a_clean_signal_is_left_alone(fs, hz, name):
    heart = ecg(name, 12, fs)
    piece = cleaned(heart + hum(fs, hz), fs)
    assert np.std(piece.values - heart) < 25
    assert not piece.flags.any()
    assert np.array_equal(cleaned(heart + hum(fs, hz), fs, (1, 1, 77, 500)).values, piece.values)
    assert np.array_equal(cleaned(heart, fs).values, heart)


@pytest.mark.parametrize(("fs", "hz"), FOLDS)
def test_hum_alone_is_a_lead_off_even_as_it_fades_until_a_heart_shows(fs, hz):
    values = hum(fs, hz, 30)
    values[-round(12 * fs) :] += ecg("sinus", 12, fs)
    with warnings.catch_warnings(action="ignore"):
        decisions = ecgtwin.analyze(values, fs, units="uV", engine="cpython")
    assert {decision.noise for decision in decisions[:18]} == {("lead_off",)}
    assert decisions[-1].rhythm == "normal"


def test_a_rate_under_100_hz_is_read_with_a_warning():
    with pytest.warns(UserWarning, match="its rate is only 83 Hz"):
        assert ecgtwin.analyze(ecg("vf", 12, 83), 83, units="uV")[-1].advice == "shock"
