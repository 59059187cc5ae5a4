"""The compiled pipeline, and when it is used."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from bedside import decide

from ecgcore import FS
from ecgcore._fitted.networks import NETWORKS
from ecgtwin._cli import main
from ecgtwin._lab.simulate.scenes import arrest, scene
from ecgtwin._lab.train.network import NEVER
from ecgtwin._settings import Settings
from ecgtwin._twin import probe
from ecgtwin._twin.probe import Probe

pytest.importorskip("numba")


def test_taps_show_the_same_compiled_or_not():
    taps = ("pipeline.evidence", "pipeline.cpr.odds", "second.display", "second.candidates")
    block = arrest().cut(30 * FS, 50 * FS + 7)
    plain, fast = (Probe(Settings(50, "auto"), compiled=way).read(block, *taps) for way in (False, True))
    assert [len(values) for values in plain] == [20] * 4 and plain[1].shape == (20,) and plain[3].any()
    assert all(np.array_equal(one, other) for one, other in zip(plain, fast, strict=True))


def test_it_turns_to_machine_code_in_the_middle_of_an_input(monkeypatch):
    answers = iter([False, False, True])
    monkeypatch.setattr(probe, "_worth_it", lambda seconds: next(answers))
    whole = scene("vf_cpr", 20)
    made = Probe(Settings(cpr="on")).decisions([whole.cut(0, 2345), whole.cut(2345, len(whole))])
    assert list(made) == list(decide(whole, cpr="on").values()) and next(answers, None) is None


def test_other_networks_need_no_other_compilation():
    for networks, shocked in ((NETWORKS, True), (NETWORKS | {"shock": NEVER}, False)):
        *_, last = Probe(Settings(), networks, compiled=True).decisions([scene("vf", 8)])
        assert (last.advice == "shock") == shocked


def test_a_short_input_does_not_import_numba_and_a_first_compilation_is_announced(tmp_path):
    np.save(tmp_path / "ecg.npy", scene("sinus", 10).samples / 1000)
    program = "import sys; from ecgtwin._cli import main; main(sys.argv[1:]); print('numba' in sys.modules)"
    command = [sys.executable, "-c", program, "analyze", tmp_path / "ecg.npy", "--fs", "250", "--units", "mV"]
    options = {"env": os.environ | {"ECGTWIN_CACHE": str(tmp_path / "cache")}, "text": True}
    assert subprocess.check_output(command, **options).endswith("False\n")
    with subprocess.Popen([*command, "--engine", "numba"], stderr=subprocess.PIPE, **options) as child:
        said = child.stderr.readline()
        child.kill()
    assert "compiling the analyser" in said


@pytest.mark.parametrize("form", ["jsonl", "csv", "table"])
def test_jobs_change_nothing_in_the_output(form, tmp_path, capsys):
    paths = [str(tmp_path / f"{name}.npy") for name in ("sinus", "absent", "vf", "afib")]
    for path, name, seconds in zip(paths[:1] + paths[2:], ("sinus", "vf", "afib"), (20, 6, 7), strict=True):
        np.save(path, scene(name, seconds).samples / 1000)
    results = []
    for jobs in ("1", "3"):
        status = main(["analyze", *paths, "--fs", "250", "--units", "mV", "--format", form, "--jobs", jobs])
        results.append((status, *capsys.readouterr()))
    assert results[0] == results[1] and results[0][0] == 2 and "absent" in results[0][2]
    if form == "jsonl":
        names = [json.loads(line)["record"] for line in results[1][1].splitlines()]
        assert names == ["sinus"] * 20 + ["vf"] * 6 + ["afib"] * 7
