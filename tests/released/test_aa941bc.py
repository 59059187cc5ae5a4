"""What release aa941bc wrote still opens, and a program written against it still works."""

import base64
import json
import zlib
from array import array
from pathlib import Path

import numpy as np
import pytest

import ecgcore
import ecgtwin
from ecgtwin._boards.build import build
from ecgtwin._boards.profile import load_profile
from ecgtwin._cli import main
from ecgtwin._engines.guests import guest
from ecgtwin._engines.process import Process
from ecgtwin._files.readers import open_source
from ecgtwin._stream import joined

HERE = Path(__file__).with_name("aa941bc")
SECONDS = [
    entry for entry in map(json.loads, (HERE / "night.ecg").read_text().splitlines()) if "ecg" in entry
]
ECG = [value for second in SECONDS for value in second["ecg"]]
FIELDS = "t advice rhythm noise hr beats prompt stage compressions cpr_rate af_start digest".split()


@pytest.mark.parametrize("name", ["night.ecg", "night.csv", "night.edf"])
def test_the_recording_and_its_exports_open_whole(name):
    block = joined(open_source(HERE / name, impedance=None if name == "night.ecg" else "impedance").blocks)
    assert block.samples.tolist() == ECG
    assert block.flags.tolist() == [flag for second in SECONDS for flag in second.get("flags", [0] * 250)]
    recorded = [value for second in SECONDS for value in second["impedance"]]
    assert block.impedance.tolist() == [
        ecgcore.NO_IMPEDANCE if value is None else value for value in recorded
    ]


def test_the_recording_is_analysed_with_its_own_settings(capsys):
    assert main(["analyze", str(HERE / "night.ecg"), "--format", "jsonl"]) == 0
    made = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert len(made) == len(SECONDS)
    assert list(made[0])[:13] == ["record", *FIELDS]
    assert [one["advice"] for one in made[5:10]] == [second["decision"]["advice"] for second in SECONDS[5:10]]
    pushed = [second["cpr"] == "on" for second in SECONDS]
    assert all(one["compressions"] for one, on in zip(made, pushed, strict=True) if on)


@pytest.mark.parametrize(
    ("name", "sampler"), [("mine", "rp2"), ("mine-nucleo", "stm32"), ("mine-pi", "ads1115")]
)
def test_a_profile_installs(name, sampler, tmp_path):
    assert main(["flash", "--board", str(HERE / f"{name}.toml"), "--out", str(tmp_path)]) == 0
    assert f"SAMPLER = '{sampler}'" in (tmp_path / "lib/ecgconfig.py").read_text()


def test_a_program_that_uses_the_api():
    assert (ecgcore.FS, ecgcore.PACE, ecgcore.RAIL, ecgcore.LEAD_OFF, ecgcore.MISSING) == (250, 1, 2, 4, 8)
    analyzer = ecgcore.Analyzer(60, "auto", (10, 20, 30))
    display = analyzer.display
    analyzer.set_cpr(mode="off")
    impedance = [ecgcore.NO_IMPEDANCE] * 2600
    *_, last = analyzer.feed(array("i", ECG), flags=np.zeros(2600, np.int8), impedance=impedance, count=2500)
    assert (last.t, last.advice, last.rhythm, last.noise, last.prompt) == (
        10,
        "no_shock",
        "normal",
        (),
        "no shock advised",
    )
    assert last.hr == pytest.approx(SECONDS[9]["decision"]["hr"], abs=2)
    assert len(display) == 250
    assert any(display)

    beat = ecgcore.Beat(814, 80, "NN")
    assert beat == ecgcore.Beat(before_ms=814, width_ms=80, interval="NN") != ecgcore.Beat(814, 80, "NV")
    values = [getattr(last, field) for field in FIELDS]
    assert ecgcore.Decision(*values) == ecgcore.Decision(**dict(zip(FIELDS, values, strict=True))) == last

    made = ecgtwin.analyze(ECG[:2500], fs=250, units="uV", mains=60, cpr="off", impedance=None)
    assert (len(made), made[-1].hr) == (10, last.hr)
    with pytest.raises(ecgtwin.InputError):
        ecgtwin.analyze(ECG, 250, cpr="yes")


def test_a_program_that_speaks_the_serial_protocol():
    pytest.importorskip("micropython_unix")
    board = Process("micropython", build(load_profile("pico"), None) | {"main.py": guest("piped")})

    def ask(sequence, text):
        body = f"ECG1 {sequence} {text}".encode()
        board.write(b"$%s*%08x\n" % (body, zlib.crc32(body)))
        answers = {}
        while not answers.keys() & {"ok", "refused"}:
            body, crc = board.read(60).strip()[1:].split(b"*")
            tag, _, kind, *fields = body.decode().split()
            assert (tag, int(crc, 16)) == ("ECG1", zlib.crc32(body))
            answers[kind] = dict(field.split("=", 1) for field in fields)
        return answers

    try:
        assert {"board", "core", "runtime", "version", "code", "mains", "stages"} <= ask(1, "hello")[
            "hello"
        ].keys()
        assert ask(2, "samples n=1 ecg=AAA=")["refused"] == {"re": "2", "why": "not_replaying"}
        assert ask(3, "replay mains=60 cpr=on stages=10,20,30") == {"ok": {"re": "3"}}
        assert ask(4, "cpr mode=off") == {"ok": {"re": "4"}}
        for sequence, second in enumerate(SECONDS[:10], 5):
            data = base64.b64encode(np.array(second["ecg"], "<i2").tobytes()).decode()
            decision = ask(sequence, f"samples n=250 ecg={data}")["decision"]
    finally:
        board.close()
    assert set(FIELDS) <= decision.keys()
    said = [
        decision[field] for field in ("t", "advice", "rhythm", "noise", "prompt", "compressions", "cpr_rate")
    ]
    assert said == ["10", "no_shock", "normal", "", "no_shock_advised", "0", ""]
    for beat in decision["beats"].split(","):
        before_ms, width_ms, interval = beat.split(":")
        assert 0 < int(before_ms) < 2000
        assert 40 < int(width_ms) < 120
        assert interval == "NN"
