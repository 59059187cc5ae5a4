"""What release 466da88 wrote still opens, and a program written against it still works."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

import ecgcore
import ecgtwin
from ecgcore import wire
from ecgcore.wire.reader import Reader
from ecgtwin._boards.link.fields import decision_of
from ecgtwin._cli import main
from ecgtwin._files.readers import open_source
from ecgtwin._stream import joined

HERE = Path(__file__).with_name("466da88")
SECONDS = [
    entry for entry in map(json.loads, (HERE / "board.ecg").read_text().splitlines()) if "ecg" in entry
]
ECG = [value for second in SECONDS for value in second["ecg"]]
FIELDS = "t advice rhythm noise hr beats prompt stage compressions cpr_rate af_start digest".split()


@pytest.mark.parametrize("name", ["board.ecg", "board.csv"])
def test_the_recording_and_its_export_open_whole(name):
    block = joined(open_source(HERE / name).blocks)
    assert block.samples.tolist() == ECG
    assert block.flags.tolist() == [flag for second in SECONDS for flag in second.get("flags", [0] * 250)]


def test_the_columns_of_its_decisions_come_first_and_mean_the_same(capsys):
    assert main(["analyze", str(HERE / "board.ecg"), "--format", "csv"]) == 0
    now = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    then = list(csv.DictReader(io.StringIO((HERE / "decisions.csv").read_text())))
    assert list(now[0])[: len(then[0])] == list(then[0])
    assert [row["t"] for row in now] == [row["t"] for row in then]
    for t in (12, 49):  # in sinus rhythm, and in VF
        same = ("record", "advice", "rhythm", "noise", "hr", "beats", "kinds", "prompt", "compressions")
        assert [now[t - 1][column] for column in same] == [then[t - 1][column] for column in same]


def test_its_boards_lines_are_understood_and_todays_begin_the_same():
    messages = Reader().feed((HERE / "lines.txt").read_bytes())
    assert [kind for _, kind, _ in messages] == ["decision"] * 3
    fields = messages[0][2]
    decision = decision_of(fields)
    assert (decision.t, decision.advice, decision.hr, decision.digest) == (12, "no_shock", 72, 16493297)
    assert decision.beats == (ecgcore.Beat(929, 99, "NN", "N"),)
    today = dict(field.split("=") for field in wire.decision_text(decision).split()[1:])
    assert [today[name] for name in [*FIELDS, "kinds"]] == [fields[name] for name in [*FIELDS, "kinds"]]


@pytest.mark.parametrize(("name", "sampler"), [("mine-w", "rp2"), ("mine-2w-circuitpython", "bufio")])
def test_a_profile_installs(name, sampler, tmp_path):
    assert main(["flash", "--board", str(HERE / f"{name}.toml"), "--out", str(tmp_path)]) == 0
    assert f"SAMPLER = '{sampler}'" in (tmp_path / "lib/ecgconfig.py").read_text()


def test_a_program_that_uses_the_api():
    counts = np.array(ECG) / 1000 * 225 + 512
    made = ecgtwin.analyze(counts, 250, counts_per_mv=225, units=None, mains=None, cpr="off", impedance=None)
    assert (len(made), made[11].rhythm, made[11].hr, made[-1].advice) == (49, "normal", 72, "shock")
    (beat,) = made[11].beats
    assert (beat.kind, beat.interval) == ("N", "NN")
    assert beat.width_ms == pytest.approx(99, abs=15)
    assert ecgcore.Beat(929, 99, "NV", "V") == ecgcore.Beat(
        before_ms=929, width_ms=99, interval="NV", kind="V"
    )
    assert ecgcore.Decision(*[getattr(made[11], field) for field in FIELDS]).advice == "no_shock"
    *_, last = ecgcore.Analyzer(mains=0, cpr="off", stages=None).feed(ECG[:3000])
    assert (last.t, last.hr) == (12, 72)
