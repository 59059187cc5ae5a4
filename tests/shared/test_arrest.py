"""The rhythms that an AED exists for, on simulated signals, whatever came before them."""

import numpy as np
import pytest
from bedside import decide, flagged, holds, rng, seen
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgcore import FS, LEAD_OFF, PACE, RAIL
from ecgcore._decision import REASONS
from ecgtwin._lab.simulate import noise, rhythms
from ecgtwin._lab.simulate.rhythms import NARROW, P_WAVE, WIDE
from ecgtwin._lab.simulate.scenes import arrest
from ecgtwin._lab.train.augment import notched

BEATING = {"normal", "brady", "tachy", "paced", "afib", "ivr"}
ADVICE_BY_REASON = dict.fromkeys(REASONS, {"wait"}) | {
    "compressions": {"wait", "stop_cpr", "continue_cpr"},
    "shockable": {"shock"},
    **dict.fromkeys(("standstill", "flat", "beating", "unshockable"), {"no_shock"}),
}


def train(random, seconds, bpm, waves):
    return rhythms.beats(random, seconds, rhythms.beat_times(random, seconds, bpm, 0.005), waves)


def sized(ecg, microvolts):
    return ecg * microvolts / np.median(np.ptp(ecg.reshape(-1, FS), axis=1))


RHYTHMS = {
    "sinus": rhythms.sinus,
    "slow": lambda random, seconds: rhythms.sinus(random, seconds, 35),
    "fast": lambda random, seconds: train(random, seconds, 170, (P_WAVE + NARROW)[:4]),
    "af": rhythms.afib,
    "ivr": rhythms.ivr,
    "bigeminy": lambda random, seconds: rhythms.with_ectopy(random, seconds, "NV")[0],
    "vt": rhythms.vt,
    "vf": rhythms.vf,
    "small vf": lambda random, seconds: sized(rhythms.vf(random, seconds), 320),
    "asystole": lambda random, seconds: rhythms.asystole(random, seconds),
}
PASTS = RHYTHMS | {
    "nothing": lambda random, seconds: np.zeros(0),
    "motion": lambda random, seconds: noise.motion(random, seconds * FS, 900),
    "no contact": lambda random, seconds: np.full(seconds * FS, np.nan),
}
TROUBLED = {"motion", "no contact"}


@settings(max_examples=150)
@given(
    st.sampled_from(list(RHYTHMS)),
    st.lists(st.sampled_from(list(PASTS)), min_size=4, max_size=4),
    st.integers(0, 99),
)
def test_after_any_two_pasts_a_rhythm_gets_the_same_advice_within_twelve_seconds_and_finding_in_twenty(
    name, pasts, seed
):
    """The exception that these signals can meet is a flat line after trouble, which waits for up to 30 s."""
    present, said = RHYTHMS[name](rng(seed), 42), []
    settled_s = 36 if name == "asystole" and TROUBLED & set(pasts) else 12
    for older, newer in (pasts[:2], pasts[2:]):
        made = decide(
            np.concatenate([PASTS[older](rng(seed + 1), 20), PASTS[newer](rng(seed + 2), 20), present])
        )
        last = [made[t] for t in range(max(made) - 42 + settled_s, max(made) + 1)]
        findings = ["beating" if d.rhythm in BEATING else d.rhythm for d in last[8 * (settled_s == 12) :]]
        said.append(([d.advice for d in last], findings))
    assert said[0] == said[1]


def test_each_reason_gives_its_advice():
    met = set()
    signals = [make(rng(), 12) for make in PASTS.values()]
    for ecg in (arrest(), np.concatenate(signals), np.concatenate([rhythms.sinus(rng(), 12), signals[-5]])):
        for d in (*decide(ecg, cpr="auto").values(), *decide(ecg).values()):
            assert d.advice in ADVICE_BY_REASON[d.reason]
            met.add(d.reason)
    assert met >= set(REASONS) - {"flat"}
    assert seen(decide(rhythms.asystole(rng(), 12)), "reason", 5) == {"flat"}


@pytest.mark.parametrize("make", [rhythms.vf, rhythms.spindles])
@holds(on=8)
def test_vf_with_a_simulators_notches_is_shocked(make):
    made = decide(notched(rng(), make(rng(), 30)))
    assert np.mean([made[t].advice == "shock" for t in range(9, 31)]) > 0.9


@pytest.mark.parametrize("make", [rhythms.vf, rhythms.spindles])
@holds(on=10)
def test_vf_with_a_simulators_notches_is_shocked_in_the_end_and_for_good(make):
    assert seen(decide(notched(rng(), make(rng(), 30))), "advice", 18) == {"shock"}


@pytest.mark.parametrize("kind", ["p", "flutter", "fibrillation"])
@pytest.mark.parametrize("before", [rhythms.vf, rhythms.vt])
@holds(on=10)
def test_standstill_after_vf_or_vt_is_asystole(before, kind):
    made = decide(np.concatenate([before(rng(), 20), rhythms.atrial_waves(rng(), 40, kind, 160)]))
    assert made[20].advice == "shock"
    assert (seen(made, "reason", 28), seen(made, "rhythm", 28)) == ({"standstill"}, {"asystole"})


@holds(on=10)
def test_vf_that_is_only_just_coarse_is_shocked_after_large_beats_and_never_denied():
    made = decide(np.concatenate([2 * rhythms.sinus(rng(), 15), sized(rhythms.vf(rng(), 30), 270)]))
    assert (seen(made, "advice", 19) <= {"wait", "shock"}, seen(made, "advice", 23)) == (True, {"shock"})


@pytest.mark.parametrize("before_s", [0, 15])
@pytest.mark.parametrize("what", ["P waves", "pacing spikes"])
@holds(on=10)
def test_a_heart_that_has_stopped_has_no_rate(what, before_s):
    if what == "P waves":
        left = rhythms.atrial_waves(rng(), 30, "p", 200)
    else:
        left = 1200 * noise.pacing_pulses(rng(), 30, np.arange(0.3, 30, 0.85)) + rhythms.asystole(rng(), 30)
    made = decide(np.concatenate([rhythms.sinus(rng(), before_s)] * bool(before_s) + [left]))
    assert (seen(made, "hr", before_s + 8), "shock" in seen(made, "advice", 1)) == ({None}, False)
    assert seen(made, "rhythm", before_s + 8) <= {"asystole", "unknown"}


@pytest.mark.parametrize(("waves", "gain"), [(NARROW, 0.1), (WIDE, 0.09)], ids=["narrow", "wide"])
@holds(on=10)
def test_a_small_ecg_in_an_amplifiers_noise_is_no_asystole(waves, gain):
    made = decide(gain * train(rng(), 40, 65, waves) + rng(1).normal(0, 20, 40 * FS))
    assert not seen(made, "rhythm", 1) & {"asystole", "vf"}


@holds(on=10)
def test_a_jolt_does_not_turn_a_ripple_into_a_shock():
    ecg = sized(rhythms.vf(rng(), 20), 85)
    ecg[round(11.6 * FS) : round(12.4 * FS)] += 400 * np.hanning(round(0.8 * FS))
    assert "shock" not in seen(decide(ecg), "advice", 1)


@holds(on=10)
def test_the_lone_complexes_of_a_very_slow_heart_are_no_knocks():
    made = decide(1.5 * train(rng(), 60, 17, NARROW) + rhythms.atrial_waves(rng(1), 60, "p", 150))
    assert (seen(made, "noise", 15), seen(made, "rhythm", 15)) == ({()}, {"brady"})


@holds(on=10)
def test_slow_complexes_of_many_shapes_are_no_asystole_though_they_are_in_doubt():
    shapes = enumerate([(WIDE, 1), (NARROW, -1), (WIDE, -0.8)])
    escapes = sum(np.roll(gain * train(rng(i), 40, 7.3, waves), 685 * i) for i, (waves, gain) in shapes)
    made = decide(
        np.concatenate([rhythms.sinus(rng(), 20), escapes + rhythms.atrial_waves(rng(3), 40, "p", 200)])
    )
    assert "asystole" not in seen(made, "rhythm", 31)


@holds(on=10)
def test_broad_complexes_are_found_after_vf_in_which_every_wave_was_refused():
    times = rhythms.beat_times(rng(), 20, 125, 0.005)
    run = rhythms.beats(rng(), 20, times, ((0, 0.045, -1500), (0.17, 0.05, 1300)))
    made = decide(np.concatenate([rhythms.sinus(rng(), 20), rhythms.vf(rng(), 30, rms_uv=700), run]))
    assert sum(len(made[t].beats) for t in range(59, 71)) >= 23


@pytest.mark.parametrize("bpm", [20, 35])
@holds(on=10)
def test_in_complete_block_the_p_waves_are_not_counted(bpm):
    made = decide(train(rng(), 40, bpm, NARROW) + rhythms.atrial_waves(rng(1), 40, "p", 220))
    assert seen(made, "rhythm", 14) == {"brady"}
    assert all(abs(hr - bpm) <= 2 for hr in seen(made, "hr", 14))


@pytest.mark.parametrize(("bpm", "advice"), [(140, "no_shock"), (215, "shock")])
@holds(on=8)
def test_regular_vt_after_vf_has_its_name_and_its_rate(bpm, advice):
    run = rhythms.vt(rng(), 25, bpm) if bpm > 180 else -train(rng(), 25, bpm, WIDE)
    made = decide(np.concatenate([rhythms.sinus(rng(), 20), rhythms.vf(rng(), 40), run]))
    assert (seen(made, "rhythm", 68), seen(made, "advice", 68)) == ({"vt"}, {advice})
    assert all(abs(hr - bpm) < 10 for hr in seen(made, "hr", 68))


@pytest.mark.parametrize("hz", [11, 16.7, 23, 29])
@holds(on=10)
def test_a_steady_tone_is_never_shocked_and_never_denies_vf(hz):
    tone = noise.hum(20 * FS, rng().uniform(300, 1200), hz)
    for beneath in (rhythms.sinus, rhythms.asystole):
        assert "shock" not in seen(decide(beneath(rng(), 20) + tone), "advice", 1)
    assert "no_shock" not in seen(decide(rhythms.vf(rng(), 20) + tone), "advice", 8)


@holds(on=10)
def test_bigeminy_whose_ectopic_beats_are_the_larger_has_its_rate():
    times = np.arange(0.5, 30, 1.5)
    small = 0.35 * rhythms.beats(rng(), 30, times, P_WAVE + NARROW)
    made = decide(small - 0.8 * rhythms.beats(rng(1), 30, times[:-1] + 0.55, NARROW))
    assert all(hr and abs(hr - 80) <= 8 for hr in seen(made, "hr", 10))


@holds(on=10)
def test_slow_beats_after_an_arrest_are_no_asystole():
    made = decide(
        np.concatenate([rhythms.asystole(rng(), 15), rhythms.vf(rng(), 15), train(rng(), 30, 24, NARROW)])
    )
    assert (made[15].rhythm, made[30].rhythm, seen(made, "rhythm", 42)) == ("asystole", "vf", {"brady"})


@holds(on=10)
def test_paced_does_not_outlive_half_a_minute_with_the_pads_off():
    times = rhythms.beat_times(rng(), 70, 70)
    flags = flagged(70 * FS, LEAD_OFF, 20, 50)
    flags[((times[times < 20] - 0.07) * FS).astype(int)] = PACE
    made = decide(rhythms.beats(rng(), 70, times, WIDE), flags)
    assert (made[20].rhythm, "paced" in seen(made, "rhythm", 51), made[70].rhythm) == (
        "paced",
        False,
        "normal",
    )


@holds(on=10)
def test_no_advice_is_given_while_the_amplifier_may_be_deaf():
    ecg = rhythms.asystole(rng(), 30) + 10 * noise.band_noise(rng(1), 30 * FS, 1, 8)
    made = decide(ecg, flagged(len(ecg), RAIL, 12, 14))
    assert (seen(made, "advice", 13, 22), seen(made, "reason", 18, 22)) == ({"wait"}, {"recovering"})
    assert (made[30].advice, made[30].rhythm) == ("no_shock", "asystole")


def assert_told_truly(made):
    assert "vt" not in seen(made, "rhythm", 1)
    assert "paced" not in {beat.kind for d in made.values() for beat in d.beats}
    assert "no_shock" not in seen(made, "advice", 31, 66)


def test_the_demo_has_no_vt_no_paced_beat_and_no_denial_of_its_vf():
    assert_told_truly(decide(arrest(), cpr="auto"))


@holds(on=8)
def test_nor_has_its_story_on_other_patients():
    assert_told_truly(decide(arrest(rng().integers(1000)), cpr="auto"))
