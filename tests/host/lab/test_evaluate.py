"""`evaluate` on a small simulated database whose answers are known, and on a little real ECG."""

import json
import shutil

import numpy as np
import pytest
from databases import arrest, results, sinus, write

from ecgcore import FS
from ecgtwin._cli import main
from ecgtwin._lab import corpus
from ecgtwin._lab.corpus.reference import aha_classes, reference
from ecgtwin._lab.evaluate.ec57 import beat_times, matched
from ecgtwin._lab.evaluate.table import lower_limit
from ecgtwin._lab.evaluate.trial import Subject
from ecgtwin._lab.simulate import noise


def test_a_second_is_judged_after_ten_of_one_rhythm(tmp_path):
    record = arrest(tmp_path)
    classes = aha_classes(corpus.samples(record), reference(record))
    expected = ("sinus", "coarse_vf", "other", "rapid_vt", "asystole")
    assert classes == {31 * i + t: name for i, name in enumerate(expected) for t in range(10, 32)}
    assert reference(record).vf_onsets(155) == [31]


@pytest.mark.parametrize("front_end", [(), ("--front-end", "ad8232")])
def test_every_goal_is_met_on_clear_rhythms(tmp_path, capsys, front_end):
    arrest(tmp_path)
    status, found = results(tmp_path, "shock", "--fail-on-miss", "--by-record", *front_end)
    assert (status, found["missed_goals"], found["format"]) == (0, [], 1)
    assert [(row["percent"], row["seconds"]) for row in found["shock"][:5]] == [(100, 22)] * 5
    assert 2 <= found["delay"][0]["p90_s"] <= 6
    assert "arrest  coarse_vf" in capsys.readouterr().out


@pytest.mark.parametrize(("flags", "status"), [((), 0), (("--fail-on-miss",), 1)])
def test_a_missed_goal_is_named_and_can_fail_the_run(tmp_path, capsys, flags, status):
    arrest(tmp_path, ("VF", "N", "NOD", "VT", "ASYS"))
    exit_status, found = results(tmp_path, "shock", *flags)
    assert (exit_status, found["missed_goals"]) == (status, ["coarse_vf", "sinus"])
    assert "coarse_vf, sinus" in capsys.readouterr().err


def test_beats_are_matched_within_150_ms_after_five_minutes(tmp_path):
    record, times = sinus(tmp_path)
    scored = np.flatnonzero((times > 300) & (times < 329))
    found = times.copy()
    found[scored[3]] += 0.14
    found[scored[9]] += 0.17
    found = np.append(np.delete(found, [5, scored[15]]), [10.3, times[scored[20]] + 0.4])
    assert matched(reference(record), found, 330).counts() == (len(scored) - 2, 2, 2)


def test_the_limit_widens_with_disagreement_between_records_and_not_with_seconds():
    assert lower_limit([(90, 100)] * 10) == 90
    assert lower_limit([(100, 100)] * 9 + [(0, 100)]) == lower_limit([(9000, 9000)] * 9 + [(0, 9000)]) == 80
    assert lower_limit([(100, 100)] * 4) is None


def test_all_parts_run_where_their_data_is(tmp_path, capsys):
    pytest.importorskip("dtaidistance")
    from ecgtwin._lab.simulate.compressions import Style, compressions

    rng = np.random.default_rng(0)
    arrest(tmp_path)
    sinus(tmp_path)
    for kind, band in (("bw", (0.05, 0.5)), ("em", (0.5, 8)), ("ma", (10, 100))):
        write(tmp_path / "noise", kind, {"noise": 300 * noise.band_noise(rng, 30 * FS, *band)})
    write(
        tmp_path / "cpr",
        "arrest1",
        dict(zip(("ECG", "impedance"), compressions(rng, 500, Style()), strict=True)),
    )
    status, found = results(tmp_path)
    assert status == 0
    assert "leaving out artefact" in capsys.readouterr().err
    assert (found["beats"][0]["se"], found["beats"][0]["ppv"]) == (100, 100)
    assert {row["rhythm"]: row["se"] for row in found["rhythms"][:4]} == {
        "vf": 100,
        "vt": 100,
        "vf or vt": 100,
        "asystole": 100,
    }
    stress = {row["added"]: row for row in found["stress"]}
    assert (stress["none"]["flagged"], stress["at the rail for 0.6 s"]["named_right"]) == (0, 100)
    gains = [row["white_gain_db"] for row in found["stages"]]
    assert min(gains[:3]) > 3
    assert gains[3] == 0
    losses = [row["qrs_height_loss_percent"] for row in found["stages"]]
    assert losses[0] > losses[2] > losses[3] == 0
    assert found["cpr"][0]["with_impedance"] == 100
    assert [(row["strips"], row["count"]) for row in found["cpr"][4:]] == [
        ("asystole", 6),
        ("asystole, before 450 s", 6),
    ]
    assert float(found["filters_snr"][0]["rate"].split()[0]) > 0  # from -5 dB


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["everything"], "no part"),
        (["--data", "nowhere"], "no such folder"),
        (["beats", "--data", "."], "no records"),
    ],
)
def test_bad_input_names_the_cause(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    assert main(["evaluate", *arguments]) == 2
    assert cause in capsys.readouterr().err


def test_real_vf_is_shocked_in_time_and_nothing_before_it(data, tmp_path):
    (tmp_path / "cudb").mkdir()
    for path in (data / "cudb").glob("cu01.*"):
        shutil.copy(path, tmp_path / "cudb")
    _, found = results(tmp_path, "shock")
    assert {row["class"]: row["percent"] for row in found["shock_by_record"]} == {
        "coarse_vf": 100,
        "unlabelled": 100,
    }
    assert found["delay"][0]["p90_s"] <= 6


def test_real_beats_are_found_on_their_r_peaks(data):
    record = data / "mitdb" / "100"
    made = Subject(data).decide(record, corpus.samples(record).cut(0, 420 * FS))
    truth, times = reference(record), beat_times(made)
    match = matched(truth, times, 420)
    true, missed, false = match.counts()
    assert true > 140
    assert (missed, false) == (0, 0)
    assert np.abs(truth.beats[match.true] - times[match.hit]).max() < 0.01


def test_real_compressions_get_no_shock_and_the_vf_after_them_does(data):
    record = data / "cpr" / "arrest1"
    made = Subject(data).decide(
        record, corpus.samples(record, impedance="impedance").cut(0, 791 * FS), "auto"
    )
    shocks = [d.t for d in made if d.advice == "shock"]
    assert 774 < shocks[0] <= 780


def test_the_benchmark_scores_other_detectors_beside_ours(tmp_path, capsys):
    record, _ = sinus(tmp_path, 310)
    header = record.with_suffix(".hea")
    header.write_text(header.read_text().replace("1(0)/uV", "1000(0)/mV"))
    assert main(["bench", "--peers", "--data", str(tmp_path), "--format", "json"]) == 0
    found = {row["tool"]: row for row in json.loads(capsys.readouterr().out)["peers"]}
    assert (found["ecgtwin"]["se"], found["wfdb"]["se"]) == (100, 100)
