"""Beats, heart rate and the organised rhythms, on simulated ECG whose beats are known."""

import numpy as np
import pytest
from bedside import beat_times, decide, flagged, holds, rng, seen

from ecgcore import FS, PACE, RAIL
from ecgtwin._lab.simulate import noise, rhythms
from ecgtwin._lab.simulate.rhythms import NARROW, P_WAVE, WIDE

NORMAL = P_WAVE + NARROW
TALL_T = (*NORMAL, (0.26, 0.05, 1000))


def assert_found(made, times, after=2, within=0.014):
    found = beat_times(made)
    found, times = (x[(x > after) & (x < max(made) - 0.7)] for x in (found, times))
    assert found == pytest.approx(times, abs=within)


@pytest.mark.parametrize("gain", [-4, -1, 0.2, 1, 4])
@pytest.mark.parametrize("waves", [NORMAL, WIDE, TALL_T])
@holds(on=10)
def test_marks_sit_on_the_r_peak_at_any_gain_and_polarity(waves, gain):
    times = rhythms.beat_times(rng(), 15, 70)
    assert_found(decide(gain * rhythms.beats(rng(), 15, times, waves)), times)


@pytest.mark.parametrize(
    ("bpm", "rhythm"), [(25, "brady"), (45, "brady"), (80, "normal"), (130, "tachy"), (190, "tachy")]
)
@holds(on=10)
def test_the_rate_and_its_name(bpm, rhythm):
    made = decide(
        rhythms.beats(rng(), 20, rhythms.beat_times(rng(), 20, bpm, 0.005), NORMAL[: 5 if bpm < 150 else 4])
    )
    assert made[1].hr is None
    assert list(seen(made, "hr", 10)) == pytest.approx([bpm] * len(seen(made, "hr", 10)), abs=2)
    assert (seen(made, "rhythm", 10), seen(made, "advice", 5)) == ({rhythm}, {"no_shock"})


@holds(on=10)
def test_a_beat_is_confirmed_within_half_a_second():
    made = decide(rhythms.sinus(rng(), 30))
    waits = [beat.before_ms for d in made.values() for beat in d.beats]
    assert len(waits) > 30
    assert max(waits) < 1000 + 500


@holds(on=10)
def test_the_rate_becomes_unknown_when_the_beats_stop():
    made = decide(np.concatenate([rhythms.sinus(rng(), 10), rhythms.asystole(rng(), 10)]))
    assert made[10].hr
    assert (seen(made, "hr", 14), seen(made, "rhythm", 15)) == ({None}, {"asystole"})


@holds(on=10)
def test_the_detector_recovers_within_seconds_from_a_shock():
    times = rhythms.beat_times(rng(), 40, 70)
    ecg = 0.5 * rhythms.beats(rng(), 40, times, NORMAL)
    ecg[10 * FS :] += 300_000 * np.exp(-np.arange(30 * FS) / 25) * np.cos(np.arange(30 * FS) / 4)
    made = decide(ecg)
    assert_found(made, times, after=14)
    assert all(abs(hr - 70) < 7 for hr in seen(made, "hr", 11) - {None})


@holds(on=10)
def test_one_knock_does_not_hide_the_small_beats_after_it():
    times = rhythms.beat_times(rng(), 25, 100)
    ecg = 0.3 * rhythms.beats(rng(), 25, times, NORMAL)
    ecg += 7000 * np.exp(-0.5 * ((np.arange(25 * FS) - 10 * FS) / 3) ** 2)
    assert_found(decide(ecg), times, after=13)


@holds(on=10)
def test_the_interval_labels_and_the_widths():
    rr = [0.8] * 8 + [0.5, 1.1, 0.8, 0.8, 0.5, 0.48, 1.1, 0.8, 0.8, 0.8]
    times, early = 0.5 + np.cumsum([0, *rr]), np.array([1, *rr]) < 0.6
    ecg = rhythms.beats(rng(), 17, times[~early], NORMAL) + rhythms.beats(rng(), 17, times[early], WIDE)
    beats = [beat for d in decide(ecg).values() for beat in d.beats][-10:]
    assert [beat.interval for beat in beats] == ["NV", "VN", "NN", "NN", "NV", "VV", "VN", "NN", "NN", "NN"]
    assert [beat.width_ms >= 120 for beat in beats] == list(early[-10:])


@holds(on=10)
def test_an_af_episode_has_a_start_and_an_end():
    made = decide(
        np.concatenate([rhythms.sinus(rng(), 30), rhythms.afib(rng(), 50), rhythms.sinus(rng(), 40)])
    )
    assert seen(made, "rhythm", 5, 30) == seen(made, "rhythm", 105) == {"normal"}
    assert seen(made, "rhythm", 60, 80) == {"afib"}
    (start,) = seen(made, "af_start", 60, 80)
    assert start == pytest.approx(30, abs=10)
    assert made[110].af_start is None


@pytest.mark.parametrize("pattern", [[0.5, 1.1], [0.8, 0.5, 1.1], [0.8, 0.8, 0.8, 0.55, 0.9]])
@holds(on=10)
def test_ectopic_patterns_are_not_af(pattern):
    times = np.cumsum(np.tile(pattern, 30) * (1 + 0.015 * rng().standard_normal(30 * len(pattern))))
    assert "afib" not in seen(decide(rhythms.beats(rng(), 45, times[times < 45], NORMAL)), "rhythm", 1)


@holds(on=10)
def test_wide_slow_beats_that_take_over_from_the_usual_ones_are_ivr():
    made = decide(np.concatenate([rhythms.sinus(rng(), 30), rhythms.ivr(rng(), 25, 50)]))
    assert seen(made, "rhythm", 5, 30) == {"normal"}
    assert seen(made, "rhythm", 40) == {"ivr"}


@holds(on=10)
def test_beats_after_a_pace_pulse_are_paced_whether_it_is_flagged_or_only_seen():
    times = rhythms.beat_times(rng(), 25, 50)
    wide, flags = rhythms.beats(rng(), 25, times, WIDE), np.zeros(25 * FS, np.uint8)
    flags[((times - 0.07) * FS).astype(int)] = PACE
    assert (
        seen(decide(wide, flags), "rhythm", 12)
        == seen(decide(wide + 3000.0 * flags), "rhythm", 12)
        == {"paced"}
    )


def with_run(count, bpm, seconds=25):
    """Sinus rhythm, with so many ventricular beats from 14.9 s on."""
    run = 14.9 + np.arange(count) * 60 / bpm
    sinus = np.arange(0.5, seconds, 0.82)
    sinus = sinus[(sinus < 14.6) | (sinus > run[-1] + 0.6)]
    return rhythms.beats(rng(), seconds, sinus, NORMAL) - 1.2 * rhythms.beats(rng(), seconds, run, WIDE), run


@pytest.mark.parametrize(
    ("count", "bpm", "named"), [(5, 135, True), (8, 120, True), (3, 135, False), (5, 85, False)]
)
@holds(on=10)
def test_five_ventricular_beats_in_a_row_over_100_a_minute_are_vt_at_once(count, bpm, named):
    ecg, run = with_run(count, bpm)
    made = decide(ecg)
    kinds = np.array([beat.kind for d in made.values() for beat in d.beats])
    assert beat_times(made)[kinds == "V"] == pytest.approx(run, abs=0.08)
    assert ("vt" in seen(made, "rhythm", 1)) == named
    if named:
        assert made[int(np.ceil(run[4] + 0.5))].rhythm == "vt"
    assert made[25].rhythm == "normal"


@holds(on=10)
def test_a_wide_vt_at_160_has_its_name_its_rate_and_its_beats():
    phase = 2 * np.pi * 160 / 60 * np.arange(20 * FS) / FS
    made = decide(
        450 * (np.sin(phase) + 0.25 * np.sin(2 * phase + 0.5)) + 4 * rng().standard_normal(len(phase))
    )
    assert (seen(made, "rhythm", 7), seen(made, "compressions", 1)) == ({"vt"}, {False})
    assert list(seen(made, "hr", 7)) == pytest.approx([160] * len(seen(made, "hr", 7)), abs=4)
    assert (beat_times(made) > 5).sum() == pytest.approx(14.5 * 160 / 60, abs=3)


@pytest.mark.parametrize(("bpm", "name"), [(55, "brady"), (80, "normal"), (115, "tachy")])
@holds(on=10)
def test_a_bundle_branch_block_is_named_by_its_rate(bpm, name):
    """A fast one may be withheld for a third of the time."""
    block = ((-0.19, 0.022, 130), (-0.02, 0.018, 800), (0.03, 0.018, 900), (0.26, 0.05, -300))
    made = decide(rhythms.beats(rng(), 20, rhythms.beat_times(rng(), 20, bpm), block))
    names = [made[t].rhythm for t in range(6, 21)]
    assert names.count(name) + min(names.count("unknown"), 5 * (bpm > 100)) == len(names)
    assert {beat.kind for d in made.values() for beat in d.beats if d.t > 3} == {"N"}


@holds(on=10)
def test_a_clean_strip_of_ten_seconds_is_enough_for_af():
    assert decide(rhythms.afib(rng(), 10))[10].rhythm == "afib"


@pytest.mark.parametrize(
    "intervals",
    [0.85 + 0.15 * np.sin(np.arange(60) * 1.2), np.linspace(0.38, 0.9, 70)],
    ids=["sinus arrhythmia", "after exercise"],
)
@holds(on=10)
def test_a_changing_sinus_rate_is_not_af(intervals):
    made = decide(rhythms.beats(rng(), 40, np.cumsum(intervals), NORMAL))
    assert seen(made, "rhythm", 5) <= {"normal", "tachy"}


@holds(on=10)
def test_beats_that_noise_makes_or_hides_are_not_af():
    jolts = noise.jolts(rng(), 40 * FS)
    assert "afib" not in seen(decide(rhythms.sinus(rng(), 40, 95) + 350 * jolts / jolts.std()), "rhythm", 1)


@holds(on=10)
def test_a_rate_that_hovers_at_a_limit_keeps_one_name_and_a_real_change_gets_a_new_one():
    hovering = 60 / (60 + 2.5 * np.sin(np.arange(60) / 2.5))
    made = decide(rhythms.beats(rng(), 80, np.cumsum([*hovering, *[0.48] * 45]), NORMAL))
    assert {59, 61} <= seen(made, "hr", 6, 59)
    assert len(seen(made, "rhythm", 6, 59)) == 1
    assert seen(made, "rhythm", 70) == {"tachy"}


@holds(on=9)
def test_an_escape_rhythm_at_30_a_minute_is_steady_and_no_artefact():
    ecg = rhythms.beats(rng(), 60, rhythms.beat_times(rng(), 60, 30, 0.04), WIDE)
    made = decide(ecg + rhythms.beats(rng(), 60, np.arange(0.3, 60, 0.7), P_WAVE))
    assert seen(made, "noise", 6) == {()}
    assert seen(made, "rhythm", 16) <= {"brady", "ivr"}
    assert sum(made[t].rhythm != made[t + 1].rhythm for t in range(16, 60)) <= 2


@holds(on=10)
def test_p_waves_that_go_on_alone_are_asystole():
    ecg = rhythms.beats(rng(), 24, np.arange(0.5, 24, 0.8), P_WAVE)
    made = decide(ecg + 1.5 * rhythms.beats(rng(), 24, np.arange(0.5, 14, 0.8), NARROW))
    assert seen(made, "rhythm", 5, 14) == {"normal"}
    assert seen(made, "rhythm", 18) == {"asystole"}


@pytest.mark.parametrize("width_s", [0.004, 0.005])
@holds(on=10)
def test_very_narrow_fast_complexes_are_not_taken_for_spikes(width_s):
    times = rhythms.beat_times(rng(), 15, 141, 0.01)
    made = decide(
        rhythms.beats(rng(), 15, times, ((-0.1, 0.015, 80), (0, width_s, 1200), (0.16, 0.03, 150)))
        + 12 * rng(1).standard_normal(15 * FS)
    )
    assert_found(made, times)
    assert seen(made, "rhythm", 5) == {"tachy"}


@pytest.mark.parametrize("bpm", [150, 190, 230])
@holds(on=10)
def test_every_beat_of_a_short_sine_like_run_is_found(bpm):
    cycle = round(60 * FS / bpm)
    phase = 2 * np.pi * np.arange(7 * cycle) / cycle
    before = rhythms.beats(rng(), 15, np.arange(0.6, 15, 0.82), NORMAL)
    run = 1100 * (np.sin(phase) + 0.3 * np.sin(2 * phase))
    made = decide(np.concatenate([before, run, rhythms.sinus(rng(), 6)]))
    times = beat_times(made)
    assert ((times > 15) & (times < 15 + len(run) / FS)).sum() == pytest.approx(7, abs=1)
    assert "vt" in seen(made, "rhythm", 16, 20)
    assert made[max(made)].rhythm in ("normal", "tachy")


@holds(on=10)
def test_an_r_and_an_s_of_one_size_do_not_make_a_steady_rhythm_irregular():
    """The higher of the two changes from beat to beat, and there is no P wave to vouch for the rhythm."""
    times = rhythms.beat_times(rng(), 40, 135, 0.004)
    ecg = rhythms.beats(rng(), 40, times, ((0, 0.012, 1000), (0.045, 0.012, -900), (0.2, 0.04, 250)))
    made = decide(ecg + 130 * noise.band_noise(rng(), len(ecg), 1, 5))
    assert seen(made, "rhythm", 6) == {"tachy"}


@holds(on=10)
def test_paced_beats_stay_paced_while_their_spikes_are_missed_for_a_while():
    times = rhythms.beat_times(rng(), 50, 70)
    flags = np.zeros(50 * FS, np.uint8)
    flags[((times[(times < 20) | (times > 35)] - 0.07) * FS).astype(int)] = PACE
    made = decide(rhythms.beats(rng(), 50, times, WIDE), flags)
    assert {beat.kind for d in made.values() for beat in d.beats if d.t > 5} == {"paced"}


@pytest.mark.parametrize(("railed_s", "unknown_s"), [(1, 7), (12, 14)])
@holds(on=10)
def test_the_longer_an_amplifier_was_at_its_rail_the_longer_a_flat_line_is_not_asystole(railed_s, unknown_s):
    ecg = rhythms.asystole(rng(), 45) + 10 * noise.band_noise(rng(1), 45 * FS, 1, 8)
    made = decide(ecg, flagged(len(ecg), RAIL, 15 - railed_s, 15))
    assert seen(made, "rhythm", 15, 15 + unknown_s) == {"unknown"}
    assert seen(made, "rhythm", 15 + unknown_s + 7) == {"asystole"}
