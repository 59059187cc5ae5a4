"""`flash` with no --board."""

import types
from contextlib import closing

import pytest
from rig import Cable, posix, profile_of, stm32

from ecgtwin._boards import drive
from ecgtwin._boards.build import build
from ecgtwin._boards.install import Folder
from ecgtwin._boards.profile import shipped
from ecgtwin._boards.recognise import recognise
from ecgtwin._boards.wiring import wiring
from ecgtwin._cli import main
from ecgtwin._errors import InputError

NOTE = "Adafruit CircuitPython 9.2.2 on 2025-01-09; Raspberry Pi Pico W with rp2040\r\nUID:E661AB\r\n"
FIRST_MAIN = b"""\
# Installed by `ecgtwin flash`, which replaces this file. Ctrl-C stops it.
import sys

if sys.implementation.name == "cpython":  # a board has lib/ on its path already
    sys.path.insert(0, sys.path[0] + "/lib")

import ecgconfig

from ecgboard.board import run

run(ecgconfig)
"""  # as it was first released


@pytest.fixture
def ports(monkeypatch):
    """The serial ports and the drives are the test's own."""
    found = []
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: found)
    monkeypatch.setattr(drive, "_mounted", list)
    return lambda device, serial: found.append(
        types.SimpleNamespace(device=str(device), vid=0x239A, serial_number=serial)
    )


@pytest.mark.parametrize(
    ("system", "machine", "name"),
    [
        ("micropython", "Raspberry Pi Pico with RP2040", "pico"),
        ("micropython", "Raspberry Pi Pico W with RP2040", "pico-w"),
        ("micropython", "Raspberry Pi Pico2 with RP2350", "pico2"),
        ("micropython", "Raspberry Pi Pico 2 W with RP2350-RISCV", "pico2-w"),
        ("micropython", "PYBv1.0 with STM32F405RG", "pyboard"),
        ("micropython", "NUCLEO-F446RE with STM32F446xx", "nucleo-f446re"),
        ("circuitpython", "Raspberry Pi Pico with rp2040", "pico-circuitpython"),
        ("circuitpython", "Raspberry Pi Pico 2 with rp2350a", "pico2-circuitpython"),
        ("circuitpython", "Raspberry Pi Pico 2 W with rp2350a", "pico2-w-circuitpython"),
    ],
)
def test_a_board_is_known_by_its_own_description(tmp_path, system, machine, name):
    assert recognise(Folder(tmp_path), system, machine).name == name


@pytest.mark.parametrize(
    ("machine", "cure"), [("Some Feather with RP2040", "boards/pico.toml"), ("Generic with ESP32", "--help")]
)
def test_another_board_is_not_guessed_at(tmp_path, machine, cure):
    with pytest.raises(InputError, match=f"no profile is made for {machine}.*{cure}"):
        recognise(Folder(tmp_path), "micropython", machine)


def test_the_wiring_has_the_headers_numbers_and_the_optional_pins():
    words = " ".join(wiring(profile_of(pins={"button": "GP16", "impedance": "GP28"})).split())
    assert "OUTPUT GP26, pin 31 AD8232 LO+ GP14, pin 19 AD8232 LO- GP15, pin 20" in words
    assert "ground GP16, pin 21 impedance GP28, pin 34" in words


@posix
def test_the_connected_board_is_recognised_flashed_and_started(tmp_path, ports, capsys):
    board = stm32("pyboard", files=build(profile_of("pyboard"), "armv7emsp"))  # so only main.py is written
    with closing(Cable(board, tmp_path / "port", speed=5)) as cable:
        ports(cable.path, "1")
        assert main(["flash"]) == 0
    words = " ".join(capsys.readouterr().out.split())
    assert "Wiring of the pyboard profile" in words
    assert "OUTPUT X1" in words
    assert "It is running" in words


def test_a_circuitpython_drive_is_recognised_and_a_users_profile_is_not_replaced(
    tmp_path, ports, monkeypatch, capsys
):
    monkeypatch.setattr(drive, "_mounted", lambda: [tmp_path])
    (tmp_path / "boot_out.txt").write_text(NOTE)
    (tmp_path / "code.py").write_bytes(FIRST_MAIN)
    assert main(["flash"]) == 0
    assert not (tmp_path / "code.py.bak").exists()
    output = capsys.readouterr().out
    assert "Wiring of the pico-w-circuitpython profile" in output
    assert "replug the board" in output

    (tmp_path / "mine.toml").write_text((shipped("boards") / "pico-w-circuitpython.toml").read_text())
    assert main(["flash", "--board", str(tmp_path / "mine.toml")]) == 0
    assert main(["flash"]) == 2
    assert "your own profile, mine" in capsys.readouterr().err


def test_a_drive_is_paired_only_with_its_own_port(tmp_path, ports, monkeypatch, capsys):
    assert main(["flash"]) == 2
    assert "--uf2 FILE" in capsys.readouterr().err
    monkeypatch.setattr(drive, "_mounted", lambda: [tmp_path])
    (tmp_path / "boot_out.txt").write_text(NOTE)
    ports("other", "1234")
    assert drive.port_of(tmp_path) is None
    assert drive.connected_drive("other") is None
    ports("own", "e661ab")
    assert drive.port_of(tmp_path) == "own"
    assert drive.connected_drive("own") == tmp_path
    assert main(["flash"]) == 2
    assert "several boards" in capsys.readouterr().err
