"""Each filter against SciPy."""

import numpy as np
import pytest
from bedside import ints, rng, sine
from scipy import signal

from ecgcore import FS, MISSING, PACE, Analyzer
from ecgcore._compat import zeros
from ecgcore._fitted import coefficients as fitted
from ecgcore._maths.filters import new_filter, run_filter, shift_add_band, slide
from ecgcore._signal.display import symmetric_fir
from ecgcore._units import DISPLAY_DELAY
from ecgtwin._lab.simulate import noise, rhythms
from ecgtwin._lab.train import coefficients
from ecgtwin._settings import Settings
from ecgtwin._stream import Block, joined
from ecgtwin._twin.filtering import UNSMOOTHED, Staged

DESIGNS = {
    "HIGH_PASS_1": signal.butter(2, 1, "high", fs=250, output="sos"),
    "LOW_PASS_30": signal.butter(2, 30, fs=250, output="sos"),
    "NOTCH_50": signal.tf2sos(*signal.iirnotch(50, 12.5, fs=250)),
    "NOTCH_60": signal.tf2sos(*signal.iirnotch(60, 15, fs=250)),
    "BAND_2_3": signal.butter(1, (2, 3), "band", fs=50, output="sos"),
    "BAND_4_7": signal.butter(2, (4, 7), "band", fs=50, output="sos"),
    "BAND_10_23": signal.butter(2, (10, 23), "band", fs=125, output="sos"),
    "BAND_1_4": signal.butter(1, (1.2, 3.5), "band", fs=50, output="sos"),
}


def filtered(name, x):
    y = ints(x)
    run_filter(y, y, len(y), new_filter(getattr(fitted, name)), 0)
    return np.array(y)


def shown(x, flags=None, **settings):
    return joined(Staged(Settings(**settings)).apply([Block.of(x, flags)])).samples


def test_the_coefficients_are_what_the_command_generates():
    generated = {}
    exec(coefficients.source(), generated)
    names = [name for name in vars(fitted) if name.isupper()]
    assert set(DESIGNS) < set(names)
    assert {name: generated[name] for name in names} == {name: getattr(fitted, name) for name in names}


@pytest.mark.parametrize("name", DESIGNS)
def test_a_biquad_is_within_one_percent_of_its_design(name):
    x = np.rint(1000 * rng().standard_normal(3000))
    expected = signal.sosfilt(DESIGNS[name], x)
    assert np.std(filtered(name, x) - expected) < 0.01 * np.std(expected)


@pytest.mark.parametrize("name", DESIGNS)
def test_a_biquad_is_within_two_counts_of_its_own_coefficients_in_floating_point(name):
    rounded = np.insert(np.reshape(getattr(fitted, name), (-1, 5)) / 8192, 3, 1, axis=1)
    x = np.rint(1000 * rng().standard_normal(3000))
    assert np.abs(filtered(name, x) - signal.sosfilt(rounded, x)).max() <= 2


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("seed", range(3))
def test_a_flat_line_ends_in_no_limit_cycle(name, seed):
    x = np.concatenate([rng(seed).integers(-16383, 16384, 300), np.zeros(2000)])
    assert not filtered(name, x)[-500:].any()


def test_the_shift_add_band_pass_is_within_one_count_and_comes_to_rest():
    x = np.concatenate([np.rint(2000 * rng().standard_normal(2 * FS)), np.zeros(2 * FS)])
    state, y, out = zeros(4), zeros(125), []
    for second in x.reshape(-1, FS):
        shift_add_band(ints(second), y, state)
        out += y
    assert np.abs(out - signal.lfilter([0.5, 0, -0.5], [8, -14, 7], x)[1::2]).max() <= 1
    assert not any(out[-125:])


def test_a_window_slides_and_averages():
    window = ints([1, 2, 3, 4])
    slide(window, 4, ints([10, 20, 30, -7, -8, -9]), 2, 3)
    assert list(window) == [3, 4, 20, -8]


@pytest.mark.parametrize("stage", range(4))
def test_each_stage_is_its_fir_within_three_counts_with_the_same_delay(stage):
    taps, half = coefficients.stages()[stage], fitted.STAGES[stage]
    x, y = np.rint(1000 * rng().standard_normal(270)), zeros(FS)
    symmetric_fir(ints(x), y, ints(half), len(half) - 1, 0)
    assert len(taps) <= 21
    assert np.abs(y - np.convolve(x, taps, "same")[10:-10]).max() <= 3


def test_the_display_is_the_documented_chain_within_three_counts():
    x = np.rint(rhythms.sinus(rng(), 6))
    chain = signal.lfilter([1, -1], [1, -127 / 128], x - x[0])
    chain = signal.sosfilt(np.vstack([DESIGNS["NOTCH_50"], DESIGNS["NOTCH_60"]]), chain)
    analyzer, display = Analyzer(stages=UNSMOOTHED), []
    for second in x.reshape(-1, FS):
        analyzer.feed(ints(second))
        display += analyzer.display
    assert np.abs(display[DISPLAY_DELAY:] - chain[:-DISPLAY_DELAY])[2 * FS :].max() <= 3


@pytest.mark.parametrize("offset", [-900_000, -5000, 300_000])
def test_an_offset_makes_no_step(offset):
    x = np.rint(rhythms.sinus(rng(), 4))
    assert np.abs(shown(x + offset) - shown(x)).max() <= 1
    assert not shown(np.full(2 * FS, float(offset))).any()


@pytest.mark.parametrize(("hz", "mains"), [(50, 0), (60, 0), (50, 50), (60, 60)])
def test_hum_falls_by_40_db(hz, mains):
    assert np.abs(shown(sine(hz, 1000, 4), mains=mains, stages=UNSMOOTHED)[2 * FS : 3 * FS]).max() < 10


@pytest.mark.parametrize("flag", [PACE, MISSING])
@pytest.mark.parametrize("start", [400, 485, 495, 499])
def test_marked_samples_are_bridged_by_a_line_also_across_a_second(flag, start):
    ramp, flags = 3.0 * np.arange(4 * FS), np.zeros(4 * FS, np.uint8)
    marked = ramp.copy()
    marked[start : start + 10], flags[start : start + 10] = 0x7FF * 5, flag
    assert np.array_equal(shown(marked, flags, stages=UNSMOOTHED), shown(ramp, stages=UNSMOOTHED))


def test_the_far_side_of_a_long_gap_makes_no_step():
    x = np.concatenate([np.zeros(300), np.full(200, np.nan), np.full(500, 8000.0)])
    assert not shown(x).any()


def test_an_unmarked_spike_goes_and_a_sharp_qrs_stays():
    x = np.rint(rhythms.beats(rng(), 6, np.arange(0.5, 6), ((0, 0.007, 2000),)))
    spiked = x.copy()
    spiked[[270, 520, 521, 1020]] += 3000
    assert np.abs(shown(spiked, stages=UNSMOOTHED) - shown(x, stages=UNSMOOTHED)).max() < 25
    assert shown(x, stages=UNSMOOTHED)[FS:].max() > 1700


def test_the_stage_follows_the_noise_both_ways():
    x = rhythms.sinus(rng(), 36, bpm=55)
    x[10 * FS : 20 * FS] += 80 * noise.band_noise(rng(1), 10 * FS, 20, 100)
    stages = [decision.stage for decision in Analyzer().feed(ints(x))]
    assert (stages[8], stages[18], stages[-1]) == (4, 1, 4)


def test_a_change_of_stage_makes_no_click():
    x = sine(20, 1000, 3) + sine(3, 1000, 3)
    analyzer, display = Analyzer(stages=UNSMOOTHED), []
    for second in x.reshape(-1, FS):
        analyzer.feed(ints(second))
        display += analyzer.display
        analyzer._pipeline.staged.thresholds = ints([0, 0, 0])
    assert analyzer._pipeline.staged.stage == 1
    bends = np.abs(np.diff(display, 2))
    assert bends[FS - 5 :].max() <= 1.05 * bends[100 : FS - 5].max()
