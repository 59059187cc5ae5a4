"""`evaluate --records`, and the rules of EC57."""

import json

import numpy as np
import pytest
import wfdb
from databases import arrest, sinus, write
from wfdb.processing import compare_annotations

from ecgcore import FS, Beat, Decision
from ecgtwin._cli import main
from ecgtwin._lab.corpus.reference import Reference
from ecgtwin._lab.evaluate import ec57
from ecgtwin._lab.evaluate.tally import RIGHT, WITHHELD, WRONG
from ecgtwin._lab.simulate import rhythms


def scored(folder, *flags):
    status = main(["evaluate", "--records", str(folder), "--json", str(folder / "out.json"), *flags])
    return status, json.loads((folder / "out.json").read_text())


def decided(t, rhythm="normal", hr=None, kind=None):
    beats = (Beat(500, 90, "NN", kind.replace("S", "N"), premature=kind != "N"),) if kind else ()
    return Decision(t, "no_shock", rhythm, (), hr, beats, "", 4, False, None, None, 0)


def annotated(symbols="", rhythms=((0, "N"),)):
    """A beat in the middle of each second."""
    return Reference(list(rhythms), [(0, 0)], np.arange(len(symbols)) + 0.5, np.array(list(symbols), str))


def mislabelled(folder, annotator="atr"):
    """A minute in which every tenth beat is not annotated, and five that are annotated do not exist."""
    rng = np.random.default_rng(0)
    times = rhythms.beat_times(rng, 60, 60)
    marks = sorted([*np.delete(times, np.s_[::10]), *(times[21:26] + 0.5)])
    ecg = rhythms.beats(rng, 60, times, rhythms.NARROW)
    record = write(folder, "short", {"ECG": ecg}, [(t, "N", "") for t in marks])
    record.with_suffix(".atr").rename(record.with_suffix(f".{annotator}"))
    return record


def test_each_record_is_scored_and_so_are_all_together(tmp_path, capsys):
    sinus(tmp_path, 362)
    arrest(tmp_path)
    status, found = scored(tmp_path, "--fail-on-miss")
    assert (status, found["missed_goals"]) == (0, [])
    calm, no_beats = found["ec57_by_record"]
    assert (calm["record"], calm["from_s"], calm["qrs_se"], calm["qrs_ppv"]) == ("mitdb/calm", 300, 100, 100)
    assert (no_beats["from_s"], no_beats["qrs_ppv"]) == (10, None)
    assert [row["qrs_ppv"] for row in found["ec57"]] == [100, 100]
    assert [row["percent"] for row in found["shock"][:5]] == [100] * 5
    assert "mitdb/calm" in capsys.readouterr().out


def test_the_counts_are_those_of_wfdbs_own_comparison_and_can_fail_the_run(tmp_path):
    record = mislabelled(tmp_path, "qrs")
    assert main(["analyze", str(record), "--annotations", str(tmp_path)]) == 0
    wanted, ours = (wfdb.rdann(str(record), extension) for extension in ("qrs", "twin"))
    beats = [notes.sample[np.isin(notes.symbol, ["N", "V"])] for notes in (wanted, ours)]
    theirs = compare_annotations(*(at[(at >= 10 * FS) & (at < 59 * FS)] for at in beats), round(0.15 * FS))
    status, found = scored(tmp_path, "--annotator", "qrs", "--fail-on-miss")
    gross = found["ec57"][0]
    assert (theirs.fn, theirs.fp) == (5, 5)
    assert gross["qrs_se"] == pytest.approx(100 * theirs.sensitivity)
    assert gross["qrs_ppv"] == pytest.approx(100 * theirs.positive_predictivity)
    assert (status, found["missed_goals"], "shock" in found) == (1, ["qrs_se", "qrs_ppv"], False)


def test_a_damaged_record_is_named_and_the_others_are_scored(tmp_path, capsys):
    mislabelled(tmp_path / "good")
    mislabelled(tmp_path / "marks").with_suffix(".atr").write_bytes(b"\xff" * 9)
    mislabelled(tmp_path / "signal").with_suffix(".dat").unlink()
    status, found = scored(tmp_path)
    assert (status, [row["record"] for row in found["ec57_by_record"]]) == (2, ["good/short"])
    said = capsys.readouterr().err
    assert "marks/short.atr: it is not a whole" in said
    assert "signal/short" in said


def test_a_gate_with_nothing_to_judge_fails(tmp_path):
    write(tmp_path, "bare", {"ECG": rhythms.sinus(np.random.default_rng(0), 12)}, [(1, '"', "a remark")])
    assert scored(tmp_path, "--fail-on-miss")[0] == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--records nowhere", "no such folder"),
        ("--records .", "both a .hea and a .atr"),
        ("beats --records .", "one or the other"),
        ("--annotator qrs", "goes with --records"),
        ("--records . --json mine", "holds no earlier results"),
    ],
)
def test_bad_input_names_the_cause(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine").write_text("precious")
    assert main(["evaluate", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err


def test_a_missed_beat_is_withheld_only_while_the_rhythm_is_unknown():
    kinds = ["V", "N", "V", "V", None, None, "N"]
    made = [decided(t, "unknown" if t == 5 else "normal", kind=kind) for t, kind in enumerate(kinds, 1)]
    answers = ec57.beat_answers(annotated("VVNFVVN"), made, 0)
    assert answers["qrs_se"] == [RIGHT] * 4 + [WITHHELD, WRONG]
    assert answers["veb_se"] == [RIGHT, WRONG, WITHHELD, WRONG]
    assert answers["veb_ppv"] == [RIGHT, WRONG]  # the fusion beat counts for neither side


def test_an_early_beat_that_is_not_called_ventricular_is_supraventricular():
    made = [decided(t, kind=kind) for t, kind in enumerate("SVNSSSN", 1)]
    answers = ec57.beat_answers(annotated("ASaVFNN"), made, 0)
    assert answers["sveb_se"] == answers["sveb_ppv"] == [RIGHT, WRONG, WRONG]


def test_a_rate_is_right_near_the_annotated_one_and_a_name_must_fit_it():
    made = [decided(20, "normal", 66), decided(21, "tachy", 67), decided(22, "unknown")]
    answers = ec57.rate_answers(annotated("N" * 30), made)
    assert answers == {"rate": [RIGHT, WRONG, WITHHELD], "name_fits_rate": [RIGHT, WRONG]}


def test_af_is_counted_by_episode_and_by_duration():
    truth = annotated(rhythms=[(0, "N"), (2, "AFIB"), (6, "N"), (10, "AFIB"), (12, "AFL"), (14, "N")])
    made = [decided(t, "afib" if said == "a" else "normal") for t, said in enumerate("...aaaa.a...aa..", 1)]
    assert ec57.af_counts(truth, made, 0) == [1, 2, 3, 6, 1, 2, 3, 5]
