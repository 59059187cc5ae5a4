"""The summary and the beats' kinds, on decisions that are made by hand."""

import csv
import io
import json
import pickle

import numpy as np
import pytest
import wfdb

from ecgcore import FS, Beat, Decision
from ecgtwin._files.recording import Recorder, _items
from ecgtwin._files.writers import report
from ecgtwin._files.writers.annotations import annotating
from ecgtwin._files.writers.events import survey
from ecgtwin._files.writers.record import CsvWriter, as_record
from ecgtwin._files.writers.totals import Totals
from ecgtwin._stream import Block
from ecgtwin._watch.update import Reading
from ecgtwin._watch.web import _event

# A second for each letter: its advice, rhythm, noise, rate, the kind of its one beat, and compressions.
SECONDS = {
    "N": ("no_shock", "normal", (), 60, "N", False),
    "V": ("no_shock", "normal", (), 90, "V", False),
    "u": ("no_shock", "normal", (), 60, "N", False),  # and its beat is not trusted
    "P": ("no_shock", "paced", (), 60, "paced", False),
    "A": ("no_shock", "afib", (), 120, "N", False),
    ".": ("no_shock", "normal", (), None, None, False),
    "_": ("no_shock", "asystole", (), None, None, False),
    "F": ("shock", "vf", (), None, None, False),
    "f": ("no_shock", "vf", (), None, None, False),
    "t": ("no_shock", "vt", (), None, None, False),
    "?": ("wait", "unknown", (), None, None, False),
    "~": ("wait", "unknown", ("tremor",), None, "V", False),
    "m": ("wait", "unknown", ("missing",), None, None, False),
    "c": ("continue_cpr", "unknown", (), None, None, True),
}


def story(letters):
    for t, letter in enumerate(letters, 1):
        advice, rhythm, noise, hr, kind, pushed = SECONDS[letter]
        beats = (Beat(500, 90, "NV" if kind == "N" else "NN", kind, letter != "u"),) if kind else ()
        yield Decision(t, advice, rhythm, noise, hr, beats, "", 4, pushed, None, None, 0)


def totals(letters):
    made = Totals()
    assert len(list(made.counting(story(letters)))) == len(letters)
    return made


def figure(label, letters):
    return dict(totals(letters).figures())[label]


def test_every_line_of_a_summary():
    assert totals("??NNVVVVN..NAAAA~~F?FFcc_").text().splitlines() == [
        "  time in normal     0:00:10 (40 %)",
        "  time in unknown    0:00:07 (28 %)",
        "  time in afib       0:00:04 (16 %)",
        "  time in vf         0:00:03 (12 %)",
        "  time in asystole   0:00:01 (4 %)",
        "  usable signal      84 % of 0:00:25",
        "  heart rate         lowest 60, mean 90, highest 120",
        "  ventricular beats  4 of 12",
        "  ventricular runs   1, of up to 4 beats",
        "  longest pause      3.0 s, from 0:00:08",
        "  AF burden          22 %",
        "  shocks advised     2, the first at 0:00:19, for 3 s in all",
    ]


def test_a_record_with_no_signal_claims_nothing():
    assert [value for _, value in totals("mmm").figures()] == ["0 % of 0:00:03", *"-----", "0"]


@pytest.mark.parametrize("letter", "Fft?~mcu")
def test_time_in_which_beats_cannot_be_seen_is_no_pause(letter):
    assert figure("longest pause", f"NN..{letter * 9}..NN").startswith("1.0 s")


@pytest.mark.parametrize(
    ("letters", "pause"),
    [
        ("NN...___N", "7.0 s, from 0:00:01"),
        ("NN...___", "6.5 s, from 0:00:01"),
        ("NN...___mmmmNN", "6.5 s, from 0:00:01"),
        ("NNFFF..____N", "6.5 s, from 0:00:05"),
    ],
)
def test_asystole_is_a_pause_even_with_no_beat_at_an_end(letters, pause):
    assert figure("longest pause", letters) == pause


def test_a_run_is_three_ventricular_beats_that_nothing_parts():
    assert figure("ventricular runs", "VVNVV~VVFVVPV") == "0"
    assert figure("ventricular runs", "VVVNVVVVV") == "2, of up to 5 beats"


def test_a_beat_that_is_not_trusted_is_not_counted():
    assert figure("ventricular beats", "NVuuVVN") == "3 of 5"
    assert figure("ventricular runs", "NVuVVN") == "0"


def test_the_totals_do_not_grow_with_the_record():
    short, long = (len(pickle.dumps(totals("NVVV._AF~c" * count))) for count in (300, 3000))
    assert long == short


def test_the_report_has_the_summary_and_marks_each_kind():
    summary = survey(((decision, np.zeros(FS)) for decision in story("NVPuNNNNNNNN")), 1)
    page = next(report._pages("r", summary, 210))
    said = {text.get_text() for text in page.texts}
    assert {word for line in summary.totals.figures() + summary.totals.rhythms() for word in line} <= said
    marks = [text.get_text() for text in page.axes[-1].texts if len(text.get_text()) == 1]
    assert "".join(marks) == "NVP?NNNNNN"


def test_the_kind_and_not_the_timing_reaches_each_output(tmp_path):
    made = list(annotating(story("NVP"), tmp_path / "r.twin", FS))
    assert [s for s in wfdb.rdann(str(tmp_path / "r"), "twin").symbol if s != "+"] == ["N", "V", "/"]
    records = [as_record("r", decision) for decision in made]
    assert [record["beats"][0]["kind"] for record in records] == ["N", "V", "paced"]
    CsvWriter(out := io.StringIO()).write(record | {"features": {"x": 1}} for record in records)
    heading, *rows = csv.reader(io.StringIO(out.getvalue()))
    assert heading[-4:] == ["digest", "kinds", "feature_x", "trusted"]
    assert [row[-3] for row in rows] == [
        "N",
        "V",
        "paced",
    ]
    assert [_event(Reading("", d, "off", []))["beats"][0]["label"] for d in made] == ["N", "V", "P"]


def test_a_recording_keeps_the_kinds_and_an_older_one_has_the_timing(tmp_path):
    made, recorder = list(story("NVP")), Recorder(tmp_path / "r.ecg")
    for decision in made:
        recorder.second(Block(np.zeros(FS, np.int32), np.zeros(FS, np.uint8), None, "off"), True, decision)
    recorder.close()
    assert [item.decision for item in _items(recorder.path)] == made
    entries = [json.loads(line) for line in recorder.path.read_text().splitlines()]
    for entry in entries[1:]:
        del entry["decision"]["beats"][0]["kind"]
    recorder.path.write_text("".join(json.dumps(entry) + "\n" for entry in entries))
    assert [item.decision.beats[0].kind for item in _items(recorder.path)] == ["V", "N", "N"]
