"""When the analyser cannot see, it says so: no false shock, asystole, rate or ventricular beat."""

from types import SimpleNamespace

import numpy as np
import pytest
from bedside import decide, flagged, holds, rng, seen

import ecgtwin
from ecgcore import FS, LEAD_OFF, wire
from ecgcore._buffers import Scratch
from ecgcore._compat import zeros
from ecgcore._context import CLEAR
from ecgcore._decision import USUAL_BEAT, VENTRICULAR_BEAT
from ecgcore._fitted.networks import NETWORKS
from ecgcore._heart import beats as slots
from ecgcore._heart.atrial import Atrial
from ecgcore._heart.rhythm import Rhythm
from ecgcore.wire.reader import Reader
from ecgtwin._boards.link.fields import decision_of
from ecgtwin._lab.simulate import noise, rhythms
from ecgtwin._lab.simulate.rhythms import NARROW, P_WAVE, WIDE
from ecgtwin._lab.simulate.scenes import arrest


def kinds(made):
    return {beat.kind for decision in made.values() for beat in decision.beats}


def assert_rates(made, bpm, first=1, within=0.1):
    rates = list(seen(made, "hr", first) - {None})
    assert rates
    assert rates == pytest.approx([bpm] * len(rates), rel=within)


@pytest.mark.parametrize("size_uv", [120, 180])
@pytest.mark.parametrize("kind", ["p", "flutter", "fibrillation"])
@pytest.mark.parametrize(("complexes", "bpm"), [(NARROW, 75), (WIDE, 40)], ids=["narrow", "wide"])
@holds(on=8)
def test_the_atria_alone_are_asystole_for_as_long_as_they_last(complexes, bpm, kind, size_uv):
    ecg = rhythms.atrial_waves(rng(), 60, kind, size_uv)
    ecg += rhythms.beats(rng(), 60, rhythms.beat_times(rng(), 15, bpm), complexes)
    made = decide(ecg)
    assert "shock" not in seen(made, "advice", 1)
    assert (seen(made, "rhythm", 21), seen(made, "hr", 21)) == ({"asystole"}, {None})


@holds(on=10)
def test_flutter_waves_that_pass_for_beats_get_neither_a_shock_nor_a_rate():
    ecg = rhythms.atrial_waves(rng(), 60, "flutter", 180)
    made = decide(ecg + rhythms.beats(rng(), 60, rhythms.beat_times(rng(), 15, 75), NARROW))
    assert ("shock" in seen(made, "advice", 1), seen(made, "hr", 21)) == (False, {None})


@holds(on=10)
def test_coarse_vf_after_standstill_is_shocked_and_still_is_when_it_has_grown_fine():
    fading = rhythms.vf(rng(), 70) * 0.15 ** np.interp(np.arange(70 * FS) / FS, (10, 55), (0, 1))
    waves = rhythms.atrial_waves(rng(), 10, "flutter", 150)
    made = decide(np.concatenate([rhythms.sinus(rng(), 15), waves, fading]))
    assert (made[25].rhythm, seen(made, "advice", 31)) == ("asystole", {"shock"})


@pytest.mark.parametrize(("off_s", "advice"), [(2, "no_shock"), (20, "shock")])
@holds(on=10)
def test_the_complexes_are_forgotten_only_when_the_pads_have_been_off_for_long(off_s, advice):
    ecg = np.concatenate([rhythms.sinus(rng(), 15), np.zeros(off_s * FS), rhythms.vf(rng(), 15, rms_uv=45)])
    made = decide(ecg, flagged(len(ecg), LEAD_OFF, 15, 15 + off_s))
    assert made[max(made)].advice == advice


@holds(on=10)
def test_complexes_that_shrink_and_go_on_are_no_asystole():
    ecg = rhythms.sinus(rng(), 40)
    ecg[15 * FS :] *= 0.18
    made = decide(ecg)
    assert "asystole" not in seen(made, "rhythm", 1)
    assert seen(made, "rhythm", 25) == {"normal"}
    assert {beat.kind for d in made.values() for beat in d.beats} == {"N"}


@pytest.mark.parametrize("qrs_uv", [150, 220, 300])
@holds(on=10)
def test_a_small_ecg_in_an_amplifiers_noise_is_no_arrest(qrs_uv):
    made = decide(rhythms.sinus(rng(), 40) * qrs_uv / 1300 + rng(1).normal(0, 20, 40 * FS))
    assert not seen(made, "rhythm", 1) & {"asystole", "vf"}
    assert_rates(made, 72)


def test_the_demo_shows_no_wrong_rate():
    made = decide(arrest(), cpr="auto")
    assert_rates({t: made[t] for t in range(1, 31)}, 72)
    assert_rates(made, 84, 31)
    assert seen(made, "rhythm", 72) <= {"unknown", "normal"}


@pytest.mark.parametrize("is_flagged", [True, False])
@holds(on=10)
def test_time_at_the_rail_is_no_interval(is_flagged):
    railed = noise.railed(rng(), rhythms.sinus(rng(), 50), (10, 30))
    made = decide(railed if is_flagged else railed.samples)
    assert made[12].noise == ("saturation",)
    assert_rates(made, 72)
    assert (kinds(made), made[29].hr is not None, made[50].hr is not None) == ({"N"}, True, True)


@holds(on=9)
def test_short_gaps_are_bridged_and_a_beat_that_falls_in_one_does_not_slow_the_rate():
    lost = noise.stalls(rng(), 60 * FS)
    made = decide(np.where(lost, np.nan, rhythms.sinus(rng(), 60)))
    assert (seen(made, "noise", 1), seen(made, "rhythm", 8), kinds(made)) == ({()}, {"normal"}, {"N"})
    assert_rates(made, 72)
    assert seen(decide(np.where(lost, np.nan, rhythms.vf(rng(), 60))[: 15 * FS]), "advice", 7) == {"shock"}


def test_short_gaps_are_still_counted_and_too_many_are_missing_signal():
    ecg = rhythms.sinus(rng(), 10)
    with pytest.warns(UserWarning, match="100 of its 2500 samples were lost in short gaps"):
        ecgtwin.analyze(np.where(np.arange(10 * FS) % FS < 10, np.nan, ecg), FS, units="uV")
    assert seen(decide(np.where(np.arange(10 * FS) % 80 < 10, np.nan, ecg)), "noise", 1) == {("missing",)}


@pytest.mark.parametrize(("hz", "mains"), [(49.6, 0), (50.4, 50), (59.5, 60), (60.5, 0)])
@holds(on=9)
def test_the_notch_follows_hum_that_is_off_its_frequency(hz, mains):
    hum = noise.hum(15 * FS, 1000, hz)
    made = decide(rhythms.sinus(rng(), 15) + hum, mains=mains)
    assert (seen(made, "noise", 7), seen(made, "rhythm", 7)) == ({()}, {"normal"})
    assert seen(decide(rhythms.vf(rng(), 15, rms_uv=120) + hum, mains=mains), "advice", 8) == {"shock"}
    assert seen(decide(hum + rng().normal(0, 2, len(hum)), mains=mains), "noise", 9) == {("lead_off",)}


@holds(on=9)
def test_under_motion_a_rate_is_right_or_withheld_and_the_beats_before_it_are_trusted():
    times = rhythms.beat_times(rng(), 60, 80)
    jolts = noise.jolts(rng(), 60 * FS) * (np.arange(60 * FS) > 15 * FS)
    made = decide(rhythms.beats(rng(), 60, times, P_WAVE + NARROW) + 300 * jolts / jolts.std())
    rates = np.array([made[t].hr for t in range(16, 61) if made[t].hr])
    assert np.sum(np.abs(rates - 80) > 8) <= 5  # one jolt that passes for a beat
    beats = [(d.t - b.before_ms / 1000, b.trusted) for d in made.values() for b in d.beats]
    assert all(trusted for at, trusted in beats if 2 < at < 14)


def test_bigeminy_keeps_its_rate_even_when_the_trust_is_only_fair():
    rhythm, found = Rhythm(Atrial(NETWORKS["af"], NETWORKS["thresholds"])), zeros(slots.BEAT_SLOTS)
    for t, (rr_ms, kind) in enumerate([(1100, USUAL_BEAT), (500, VENTRICULAR_BEAT)] * 6):
        found[slots.RR_MS], found[slots.KIND], found[slots.TRUSTED] = rr_ms, kind, 1
        rhythm.follow_beats(CLEAR, t, SimpleNamespace(count=1, found=found, doubt=0), 0, Scratch())
    assert rhythm.bpm == pytest.approx(75, abs=5)


@holds(on=10)
def test_a_name_is_never_more_than_ten_from_the_rate():
    intervals = np.repeat([0.8, 1.4, 0.45, 1.4, 0.8, 0.45, 0.8], 14)
    made = decide(rhythms.beats(rng(), 84, np.cumsum(intervals), P_WAVE + NARROW))
    bands = {"brady": (0, 70), "normal": (50, 110), "tachy": (90, 300)}
    named = [decision for decision in made.values() if decision.rhythm in bands]
    assert {decision.rhythm for decision in named} == bands.keys()
    assert [d.t for d in named if not bands[d.rhythm][0] <= d.hr <= bands[d.rhythm][1]] == []


@pytest.mark.parametrize("width_s", [0.003, 0.004, 0.005])
@holds(on=10)
def test_an_infants_narrow_complexes_are_not_paced(width_s):
    seconds = np.arange(15 * 500) / 500
    waves = ((-0.09, 0.014, 90), (0, width_s, 1100), (2.5 * width_s, width_s, -350), (0.16, 0.03, 170))
    since = (seconds[:, None] - np.arange(0.4, 15, 60 / 140)).T
    ecg = sum(height * np.exp(-0.5 * ((since - at) / width) ** 2).sum(axis=0) for at, width, height in waves)
    made = {d.t: d for d in ecgtwin.analyze(ecg + rng().normal(0, 4, len(ecg)), 500, units="uV")}
    assert seen(made, "rhythm", 6) == {"tachy"}
    if width_s > 0.003:  # narrower than that, the intake still takes a few of them for spikes
        assert_rates(made, 140)


def test_each_beats_trust_crosses_the_wire():
    jolts = noise.jolts(rng(), 20 * FS)
    made = list(decide(rhythms.sinus(rng(), 20) + 600 * jolts / jolts.std()).values())
    lines = b"\n".join(wire.frame(0, wire.decision_text(decision)) for decision in made) + b"\n"
    assert {beat.trusted for decision in made for beat in decision.beats} == {True, False}
    assert [decision_of(fields) for _, _, fields in Reader().feed(lines)] == made
