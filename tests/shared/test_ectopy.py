"""Premature beats, their patterns, and that they are not AF, on simulated ECG whose beats are known."""

import numpy as np
import pytest
from bedside import beat_times, decide, holds, rng, seen

from ecgcore import FS
from ecgcore._heart.atrial import AF_FEATURES
from ecgtwin._lab.simulate import rhythms
from ecgtwin._lab.simulate.rhythms import NARROW, P_WAVE, WIDE
from ecgtwin._settings import Settings
from ecgtwin._stream import Block
from ecgtwin._twin.probe import Probe

NO_P_WAVE = ((-0.17, 0.022, 0), *NARROW)


def letters(made):
    beats = [beat for d in made.values() for beat in d.beats]
    return np.array(["V" if beat.kind == "V" else "S" if beat.premature else "N" for beat in beats])


@pytest.mark.parametrize("waves", [P_WAVE + NARROW, NO_P_WAVE], ids=["P wave", "no P wave"])
@pytest.mark.parametrize(
    ("pattern", "swing"),
    [("NV", 0.02), ("NNV", 0.02), ("NS", 0.02), ("NNS", 0.02), (None, 0.02), ("N", 0.12)],
    ids=["bigeminy", "trigeminy", "atrial bigeminy", "atrial trigeminy", "atrial beats", "sinus arrhythmia"],
)
def test_ten_minutes_of_ectopy_or_of_sinus_arrhythmia_are_never_af(pattern, swing, waves):
    """An irregular rhythm with no P wave is a known limit. On half the seeds over 1 % of it passes for AF."""
    hard = waves is NO_P_WAVE and pattern in (None, "N")

    @holds(on=5 if hard else 10)
    def claim():
        beats = pattern or "".join(rng().choice(["N", "N", "NS", "NS", "NSS"], 200))
        made = decide(rhythms.with_ectopy(rng(), 600, beats, swing=swing, waves=waves)[0])
        # With no P wave, the first dozen intervals cannot tell atrial ectopy from AF.
        first = 15 if waves is NO_P_WAVE and "S" in beats else 1
        assert [made[t].rhythm for t in range(first, 601)].count("afib") <= 6 * hard
        assert np.mean([d.hr is not None for d in made.values()]) > 0.95

    claim()


@holds(on=10)
def test_atrial_beats_that_outnumber_the_sinus_beats_are_not_af():
    pattern = "".join(rng().choice(["NS", "NS", "NSS"], 60))
    assert "afib" not in seen(decide(rhythms.with_ectopy(rng(), 120, pattern, swing=0.02)[0]), "rhythm", 1)


def test_early_beats_are_set_aside_even_when_the_median_interval_is_one_of_theirs():
    ecg = Block.of(rhythms.with_ectopy(rng(), 40, "NSNSNSNSS")[0])
    (values,) = Probe(Settings(), compiled=False).read(ecg, "pipeline.rhythm.atrial.values")
    assert values[25:, AF_FEATURES.names.index("left_share")].max() < 1024 / 4


@pytest.mark.parametrize("pattern", ["NNNNS", "NNNV", "NNNNNNSNNNVVNNNNSSS", "N"])
@holds(on=10)
def test_each_beat_gets_its_letter(pattern):
    ecg, times, wanted = rhythms.with_ectopy(rng(), 45, "N" * 10 + pattern * 60, swing=0.03)
    made = decide(ecg)
    found = beat_times(made)
    nearest = abs(times[:, None] - found[found > 5]).argmin(axis=0)
    assert "".join(letters(made)[found > 5]) == "".join(wanted[at] for at in nearest)
    assert all(beat.premature for d in made.values() for beat in d.beats if beat.kind == "V")


@holds(on=10)
def test_a_beat_on_time_is_not_premature_after_a_ventricular_one_that_slipped_in():
    ecg = rhythms.beats(rng(), 25, np.arange(0.5, 25, 1.1), P_WAVE + NARROW)
    made = decide(ecg + rhythms.beats(rng(), 25, np.array([15.35, 20.85]), WIDE))
    assert "".join(letters(made)).replace("N", "") == "VV"


@holds(on=10)
def test_an_escape_beat_is_ventricular_and_not_premature():
    sinus = np.delete(np.arange(0.5, 25, 0.8), [20, 21])
    ecg = rhythms.beats(rng(), 25, sinus, P_WAVE + NARROW) + rhythms.beats(rng(), 25, np.array([17.1]), WIDE)
    odd = [beat for d in decide(ecg).values() for beat in d.beats if beat.kind == "V" or beat.premature]
    assert [(beat.kind, beat.premature) for beat in odd] == [("V", False)]


@holds(on=10)
def test_a_sudden_tachycardia_is_premature_throughout_and_a_gradual_one_never():
    def premature(intervals):
        times = np.cumsum(intervals)
        made = decide(rhythms.beats(rng(), int(times[-1]) + 2, times, (P_WAVE + NARROW)[:4]))
        return (letters(made) == "S").sum()

    assert premature([0.85] * 15 + [0.4] * 50 + [0.85] * 6) == pytest.approx(50, abs=2)
    assert premature([0.85] * 15 + [*np.linspace(0.85, 0.4, 40)] + [0.4] * 20) == 0


@holds(on=10)
def test_nothing_is_premature_during_af():
    made = decide(rhythms.afib(rng(), 40))
    assert seen(made, "rhythm", 15) == {"afib"}
    assert not any(beat.premature for d in made.values() if d.rhythm == "afib" for beat in d.beats)


@pytest.mark.parametrize(
    ("pattern", "ectopy"),
    [("NV", "bigeminy"), ("NNV", "trigeminy"), ("NNNNV", "frequent"), ("N" * 19 + "V", None), ("NS", None)],
)
@holds(on=10)
def test_a_pattern_of_ventricular_beats_is_named_while_it_lasts(pattern, ectopy):
    made = decide(rhythms.with_ectopy(rng(), 100, "N" * 12 + (pattern * 30)[:60] + "N" * 99)[0])
    assert seen(made, "ectopy", 1, 10) == seen(made, "ectopy", 90) == {None}
    assert seen(made, "ectopy", 35, 58) == {ectopy}
    assert seen(made, "rhythm", 6) == {"normal"}


@holds(on=10)
def test_af_does_not_keep_its_name_on_stale_intervals():
    bigeminy = rhythms.with_ectopy(rng(), 40, "NV")[0]
    made = decide(np.concatenate([rhythms.afib(rng(), 40), bigeminy[FS // 5 :]]))
    assert seen(made, "rhythm", 20, 40) == {"afib"}
    assert (seen(made, "rhythm", 58), seen(made, "ectopy", 58)) == ({"normal"}, {"bigeminy"})


@pytest.mark.parametrize("before_s", [0, 20])
@holds(on=10)
def test_af_is_named_within_ten_seconds_and_not_on_its_first_few_beats(before_s):
    ecg = np.concatenate([np.full(before_s * FS, np.nan), rhythms.afib(rng(), 20)])
    first = min(t for t, d in decide(ecg).items() if d.rhythm == "afib")
    assert 8 <= first - before_s <= 10
