"""The README's commands for the PC, run as typed, in an empty folder."""

import re
import shlex
import threading
import urllib.request
from pathlib import Path

import numpy as np
import pytest
from samples import command, read

from ecgtwin._lab.simulate.scenes import ARREST_SECONDS, arrest
from ecgtwin._watch import replay, web

README = (Path(__file__).resolve().parents[2] / "README.md").read_text(encoding="utf-8")


def blocks(language):
    section = README.partition("## On the PC\n")[2].partition("\n## ")[0]
    return re.findall(rf"```{language}\n(.*?)```", section, re.S)


def open_the_page(view):
    def look():
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(view.url + "events").read()

    threading.Thread(target=look, daemon=True).start()


def test_every_command_and_the_example_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(web.LiveView, "announce", open_the_page)
    monkeypatch.setattr(replay.time, "sleep", lambda _: None)
    activation, *lines = "".join(blocks("sh")).splitlines()
    assert activation == ". .venv/bin/activate"
    printed = {}
    for line in lines:
        program, *arguments = shlex.split(line, comments=True)
        status, out, err = command(capsys, *arguments)
        assert (program, status, err) == ("ecgtwin", 0, ""), line
        printed[arguments[0]] = printed.get(arguments[0], "") + out
    assert "SHOCK" in printed["demo"]
    assert "SHOCK" in printed["analyze"]
    assert (tmp_path / "arrest.pdf").read_bytes().startswith(b"%PDF")
    (example,) = blocks("python")
    exec(example, {})
    decided = [line.split()[1] for line in capsys.readouterr().out.splitlines()]
    assert len(decided) == ARREST_SECONDS
    assert "shock" in decided


@pytest.mark.parametrize("name", ["my arrest.edf", "arrest"])
def test_the_demo_is_saved_whole_and_never_over_a_file(name, tmp_path, capsys):
    status, out, _ = command(capsys, "demo", "-o", tmp_path / name)
    assert status == 0
    assert str(tmp_path / name) in shlex.split(out.partition("Next: ")[2])
    saved, made = read(tmp_path / name, impedance="impedance"), arrest()
    assert all(np.array_equal(getattr(saved, x), getattr(made, x)) for x in ("samples", "flags", "impedance"))
    status, _, err = command(capsys, "demo", "-o", tmp_path / name)
    assert status == 2
    assert "never overwritten" in err
