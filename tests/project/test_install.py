import pkgutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
from samples import ecg, rows, save_wfdb

import ecgtwin
from ecgtwin import _commands
from ecgtwin._cli import main
from ecgtwin._errors import require

ROOT = Path(__file__).resolve().parents[2]
COMMANDS = [found.name for found in pkgutil.iter_modules(_commands.__path__) if found.name[0] != "_"]


def test_the_wheel_holds_every_source_file_and_nothing_else(tmp_path):
    builders = pytest.importorskip("hatchling.builders.wheel")
    (wheel,) = builders.WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    expected = {f"ecgtwin/_boards/boards/{path.name}" for path in (ROOT / "boards").iterdir()}
    expected |= {f"ecgtwin/_boards/device/{path.name}" for path in (ROOT / "device").glob("main*.py")}
    for package in (ROOT / "shared/ecgcore", ROOT / "device/ecgboard", ROOT / "host/ecgtwin"):
        files = (path for path in package.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
        expected |= {path.relative_to(package.parent).as_posix() for path in files}
    assert packed == expected
    assert {"ecgtwin/py.typed", "ecgcore/py.typed"} < packed


def test_importing_and_help_load_no_heavy_library():
    script = "import sys, ecgtwin._cli; ecgtwin._cli._parser().format_help(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "scipy", "matplotlib", "wfdb", "numba", "tqdm"} & set(loaded.split())


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_with_examples(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    assert f"  ecgtwin {name}" in capsys.readouterr().out.partition("examples:")[2]


def test_short_files_load_only_what_their_formats_need(tmp_path):
    signal = ecg(seconds=2, fs=360)
    (tmp_path / "r.csv").write_text(rows(np.arange(len(signal)) / 360, signal, head="time,ecg_uv\n"))
    arguments = [
        "analyze",
        "--engine=cpython",
        str(save_wfdb(tmp_path, "r", signal, 360, "212")),
        str(tmp_path / "r.csv"),
    ]
    script = f"import sys, ecgtwin._cli; assert not ecgtwin._cli.main({arguments}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"scipy", "matplotlib", "wfdb", "pandas", "soundfile"} & set(loaded.split())


def test_the_version_is_the_projects(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert capsys.readouterr().out == f"ecgtwin {version}\n"


def test_a_missing_extra_names_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(ecgtwin.InputError, match=r"pip install .*\[fast\]"):
        require("numba", "fast")
