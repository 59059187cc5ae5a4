"""The analyser as a whole: advice, noise and the rules that always hold."""

from types import SimpleNamespace

import numpy as np
import pytest
from bedside import beat_times, decide, flagged, holds, ints, rng, seen, sine
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgcore import FS, LEAD_OFF, MISSING, PACE, RAIL, Analyzer
from ecgcore._arrest.shock import Shock
from ecgcore._context import CLEAR
from ecgcore._evidence import EVIDENCE
from ecgcore._fitted.networks import NETWORKS
from ecgcore._signal.shape import LOW_RANGE, Shape
from ecgcore._thresholds import SHOCK_CLEAR, SHOCK_DOUBT, SHOCK_LASTING, SHOCK_SETTLED
from ecgtwin._lab.simulate import noise, rhythms
from ecgtwin._lab.simulate.scenes import arrest, scene


@pytest.mark.parametrize(
    ("name", "advice", "rhythm"),
    [
        ("sinus", "no_shock", "normal"),
        ("vf", "shock", "vf"),
        ("vt", "shock", "vt"),
        ("asystole", "no_shock", "asystole"),
    ],
)
@holds(on=10)
def test_each_rhythm_is_decided_from_the_fifth_second(name, advice, rhythm):
    made = decide(scene(name, 15, seed=rng().integers(1000)))
    assert list(made) == list(range(1, 16))
    assert seen(made, "advice", 1, 4) == {"wait"}
    assert (
        seen(made, "advice", 5),
        seen(made, "rhythm", 5),
        seen(made, "noise", 1),
    ) == (
        {advice},
        {rhythm},
        {()},
    )


@holds(on=10)
def test_a_shock_is_advised_within_six_seconds_of_vf_and_withdrawn_within_three_of_clear_beats():
    parts = (
        rhythms.sinus(rng(), 12),
        rhythms.vf(rng(), 12),
        rhythms.sinus(rng(), 12, rng().uniform(60, 90)),
    )
    made = decide(np.concatenate(parts))
    assert seen(made, "advice", 5, 12) == seen(made, "advice", 29) == {"no_shock"}
    assert seen(made, "advice", 18, 24) == {"shock"}
    assert "shock" not in seen(made, "advice", 27)


@holds(on=10)
def test_a_slow_vt_is_named_and_not_shocked():
    run = rhythms.beats(rng(), 15, rhythms.beat_times(rng(), 15, 135, 0.005), rhythms.WIDE)
    made = decide(np.concatenate([rhythms.sinus(rng(), 20), -run]))
    assert "shock" not in seen(made, "advice", 1)
    assert (seen(made, "advice", 25), seen(made, "rhythm", 25)) == ({"no_shock"}, {"vt"})


@holds(on=10)
def test_the_amplitude_gate_holds_whatever_the_network_says():
    made = decide(rhythms.vf(rng(), 12, rms_uv=15))
    assert (seen(made, "advice", 5), seen(made, "rhythm", 5)) == ({"no_shock"}, {"asystole"})


@pytest.mark.parametrize("hz", [None, 50, 60], ids=["spikes", "50 Hz", "60 Hz"])
@holds(on=10)
def test_a_flat_line_with_spikes_or_hum_is_asystole(hz):
    added = noise.hum(15 * FS, 800, hz) if hz else noise.spikes(rng(), 15 * FS, 2000, 3)
    made = decide(rhythms.asystole(rng(), 15) + 10 * noise.band_noise(rng(1), 15 * FS, 1, 8) + added)
    assert (seen(made, "advice", 6), seen(made, "rhythm", 6), seen(made, "hr", 1)) == (
        {"no_shock"},
        {"asystole"},
        {None},
    )
    assert not (beat_times(made) > 1).any()


@pytest.mark.parametrize(
    ("signal", "flag", "name"),
    [
        (np.full(10 * FS, 1500), RAIL, "saturation"),
        (np.full(10 * FS, 5e6), 0, "saturation"),
        (np.zeros(10 * FS), 0, "lead_off"),
        (noise.hum(10 * FS, 5000, 50), 0, "lead_off"),
        (rhythms.asystole(rng(), 10), LEAD_OFF, "lead_off"),
        (np.zeros(10 * FS), MISSING, "missing"),
    ],
)
def test_no_patient_is_never_asystole(signal, flag, name):
    made = decide(signal, flagged(10 * FS, flag, 0, 10))
    assert (seen(made, "advice", 1), seen(made, "rhythm", 1)) == ({"wait"}, {"unknown"})
    assert (seen(made, "noise", 4), seen(made, "prompt", 4)) == ({(name,)}, {"check the pads"})


@pytest.mark.parametrize(("level", "flag"), [(0, LEAD_OFF), (0, 0), (1500, RAIL), (0, MISSING)])
@holds(on=10)
def test_a_lead_pulled_off_in_vf_stops_the_shock_at_once_and_it_returns_within_six_seconds(level, flag):
    ecg = rhythms.vf(rng(), 30)
    ecg[10 * FS : 18 * FS] = level
    made = decide(ecg, flagged(len(ecg), flag, 10, 18))
    assert seen(made, "advice", 5, 10) == seen(made, "advice", 24) == {"shock"}
    assert (seen(made, "advice", 11, 21), seen(made, "rhythm", 11, 21)) == ({"wait"}, {"unknown"})


@pytest.mark.parametrize("flag", [PACE, 0])
@holds(on=10)
def test_pacing_without_capture_does_not_hide_vf(flag):
    ecg, flags = rhythms.vf(rng(), 15), np.zeros(15 * FS, np.uint8)
    for k in range(5 if flag else 2):
        ecg[100 + k :: 214], flags[100 + k :: 214] = 5000, flag
    assert seen(decide(ecg, flags), "advice", 5) == {"shock"}


def knock(size):
    return 9000 * np.exp(-0.5 * ((np.arange(size) - 1100) / 4) ** 2)


@pytest.mark.parametrize(
    ("artefact", "name", "prompt"),
    [
        (lambda: sine(0.25, 7000, 8), "baseline_wander", "stop all motion"),
        (lambda: 900 * noise.band_noise(rng(), 8 * FS, 15, 90), "tremor", "stop all motion"),
        (lambda: knock(8 * FS), "spike", "do not touch the patient"),
    ],
)
@holds(on=10)
def test_noise_is_named_and_advice_returns_within_six_seconds(artefact, name, prompt):
    ecg = rhythms.sinus(rng(), 28)
    ecg[10 * FS : 18 * FS] += artefact()
    made = decide(ecg)
    assert (name,) in seen(made, "noise", 15, 18)
    assert prompt in seen(made, "prompt", 15, 18)
    assert seen(made, "advice", 24) == {"no_shock"}
    assert "shock" not in seen(made, "advice", 1)


@holds(on=10)
def test_clipped_peaks_and_an_agonal_rhythm_are_no_noise():
    tall = noise.clipped(2.5 * rhythms.beats(rng(), 20, np.arange(0.5, 20, 0.9), rhythms.WIDE), 1500)
    agonal = rhythms.beats(rng(), 30, np.arange(1.5, 30, 4.3), rhythms.WIDE)
    assert tall.flags.any()
    assert seen(decide(tall), "advice", 6) == seen(decide(agonal), "advice", 6) == {"no_shock"}
    assert seen(decide(noise.clipped(3 * rhythms.vf(rng(), 15), 1500)), "advice", 8) == {"shock"}


@holds(on=10)
def test_three_samples_at_the_rail_with_no_heart_to_explain_them_are_saturation():
    ecg = rhythms.asystole(rng(), 12)
    assert decide(ecg, flagged(len(ecg), RAIL, 8, 8 + 3 / FS))[9].noise == ("saturation",)
    assert decide(ecg, flagged(len(ecg), RAIL, 8, 8 + 2 / FS))[9].noise == ()


@settings(max_examples=10)
@given(st.lists(st.integers(0, 700), min_size=1, max_size=6).filter(any))
def test_any_chunking_gives_the_same_decisions(sizes):
    block = arrest().cut(36 * FS, 44 * FS)
    columns = block.samples.tolist(), block.flags.tolist(), block.impedance.tolist()
    analyzer, made, start = Analyzer(cpr="auto"), [], 0
    while start < len(block):
        for size in sizes:
            made += analyzer.feed(*(column[start : start + size] for column in columns))
            start += size
    assert made == list(Analyzer(cpr="auto").feed(*columns))


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.sampled_from(["off", "on", "auto"]))
def test_the_rules_that_always_hold(seed, cpr):
    random = rng(seed)
    parts = [scene(random.choice(["vf", "vt", "sinus", "vf_cpr"]), 7, seed).samples for _ in range(3)]
    ecg = np.concatenate(parts) * random.uniform(0.3, 4) + noise.motion(
        random, 21 * FS, random.choice([1, 50, 500])
    )
    start = random.uniform(0, 25)
    flags = flagged(len(ecg), random.choice([RAIL, LEAD_OFF, MISSING]), start, start + random.uniform(0, 3))
    for d in decide(ecg, flags, cpr=cpr).values():
        assert d.advice == "wait" or not d.noise
        assert d.advice != "shock" or not (d.compressions or cpr == "on")
        assert d.hr is None or d.hr > 0


@pytest.mark.parametrize(
    "arguments", [{"mains": 55}, {"cpr": "yes"}, {"stages": (3, 2, 1)}, {"stages": (1, 2)}]
)
def test_a_bad_argument_is_refused_by_name(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        Analyzer(**arguments)


def test_too_few_flags_are_refused_before_anything_is_taken():
    analyzer, samples = Analyzer(), ints(rhythms.sinus(rng(), 2))
    with pytest.raises(ValueError, match="flags"):
        analyzer.feed(samples, bytes(300))
    assert analyzer.feed(samples) == Analyzer().feed(samples)


@pytest.mark.parametrize("peak_to_peak_uv", [140, 180])
@holds(on=9)
def test_clear_fine_vf_is_shocked_and_never_called_asystole(peak_to_peak_uv):
    ecg = rhythms.vf(rng(), 15)
    made = decide(ecg * peak_to_peak_uv / np.median(np.ptp(ecg.reshape(-1, FS), axis=1)))
    settled_s = 8 if peak_to_peak_uv > 150 else 11
    assert (seen(made, "advice", settled_s), seen(made, "rhythm", settled_s)) == ({"shock"}, {"vf"})
    assert "asystole" not in seen(made, "rhythm", 1)


@holds(on=10)
def test_large_slow_sinusoidal_vf_is_shocked():
    assert seen(decide(rhythms.vf(rng(), 15, hz=3.3, rms_uv=1200)), "advice", 9) == {"shock"}


@pytest.mark.parametrize("hz", [3.5, 5, 7])
@holds(on=10)
def test_complexes_that_march_through_an_oscillation_veto_a_shock(hz):
    ecg = rhythms.sinus(rng(), 24)
    ecg[8 * FS :] += rhythms.vf(rng(1), 16, hz, rms_uv=300)
    assert "shock" not in seen(decide(ecg), "advice", 1)


@holds(on=9)
def test_complexes_that_return_under_the_waves_withdraw_a_shock_within_nine_seconds():
    ecg = rhythms.vf(rng(), 26, rms_uv=250)
    ecg[12 * FS :] += rhythms.sinus(rng(), 14)
    made = decide(ecg)
    assert seen(made, "advice", 6, 12) == {"shock"}
    assert "shock" not in seen(made, "advice", 21)


@holds(on=10)
def test_small_narrow_complexes_among_atrial_waves_are_not_shocked():
    complexes = 0.25 * rhythms.beats(rng(), 20, rhythms.beat_times(rng(), 20, 150, 0.005), rhythms.NARROW)
    assert "shock" not in seen(decide(complexes + sine(5, 110, 20)), "advice", 1)


@holds(on=10)
def test_a_dying_heart_is_not_shocked():
    assert "shock" not in seen(decide(rhythms.agonal(rng(), 20)), "advice", 1)


@pytest.mark.parametrize(
    "signal",
    [
        lambda: 100 * rng().standard_normal(20 * FS),
        lambda: 400 * noise.band_noise(rng(), 20 * FS, 0.5, 40),
        lambda: noise.hum(20 * FS, 500, 50) + 2 * rng().standard_normal(20 * FS),
        lambda: noise.hum(20 * FS, 200, 60) + 2 * rng().standard_normal(20 * FS),
    ],
    ids=["white", "band", "50 Hz", "60 Hz"],
)
@holds(on=10)
def test_noise_or_hum_with_no_heart_in_it_gets_neither_advice_nor_a_name(signal):
    made = decide(signal())
    assert (seen(made, "advice", 8), seen(made, "rhythm", 8)) == ({"wait"}, {"unknown"})


def test_vf_under_heavy_motion_is_seldom_denied():
    advice = []
    for seed in range(5):
        jolts = noise.jolts(rng(seed), 20 * FS)
        made = decide(rhythms.vf(rng(seed), 20) + 1300 * jolts / jolts.std())
        advice += [made[t].advice for t in range(7, 21)]
    assert advice.count("no_shock") < 0.15 * len(advice)


def verdicts(odds, veto=0):
    """What the shock stage alone makes of a steady signal, for each second's log odds."""
    shape = Shape(4)
    shape.middle_uv, shape.half_waves, shape.ranges_uv[LOW_RANGE] = 500, 30, 500
    evidence, no_beats = ints([0] * EVIDENCE.size), SimpleNamespace(sound=0, sure=0, beats=0, clear_run=0)
    shock, said = Shock(b"", NETWORKS["thresholds"]), []
    for value in odds:
        shock.network = bytes([1, 0, 0]) + (round(256 * value) + 32768).to_bytes(2, "little")
        shock.weigh_shock(CLEAR, shape, evidence, ints([]))
        shock.settle(CLEAR, shape, evidence, no_beats, veto)
        said.append("shock" if shock.shockable else "wait" if shock.doubtful else "no")
    return said


def test_a_doubtful_case_waits_until_it_has_lasted_and_a_veto_overrules_even_a_clear_one():
    assert verdicts([-3] * 6 + [6] * 2) == ["no"] * 6 + ["wait", "shock"]
    between = NETWORKS["thresholds"][SHOCK_CLEAR] / 256 - 0.1
    said = verdicts([-3] * 6 + [between] * 14)
    assert said[7:11] == ["wait"] * 4
    assert said[-1] == "shock"
    assert set(verdicts([6] * 5, veto=1)) == {"no"}


def test_a_doubt_that_has_lasted_ten_seconds_takes_less_to_settle():
    doubt, lasting, settled = (
        NETWORKS["thresholds"][at] for at in (SHOCK_DOUBT, SHOCK_LASTING, SHOCK_SETTLED)
    )
    assert verdicts([(lasting + settled) / 512] * 12) == ["wait"] * 10 + ["shock"] * 2
    assert set(verdicts([(doubt + lasting) / 512] * 30)[2:]) == {"wait"}
