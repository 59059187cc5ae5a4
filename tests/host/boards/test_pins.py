"""Pin names against the ports' own tables, and boards that lack a pin."""

import re

import pytest
from rig import Pico, config_of, fields, listen, output_until, profile_of, stm32

from ecgtwin._boards.build import build
from ecgtwin._boards.link.link import Link
from ecgtwin._boards.profile import load_profile, shipped
from ecgtwin._boards.targets import TARGETS
from ecgtwin._doctor import version_findings
from ecgtwin._engines import STM32
from ecgtwin._errors import InputError

PICOS = [name for name in TARGETS if name.startswith("pico")]
# What a Pico W and a Pico 2 W have in both MicroPython's pins.csv and CircuitPython's pins.c.
WIRELESS = {f"GP{number}" for number in (*range(23), 26, 27, 28)} | {"LED"}


def edited(folder, board, led):
    path = folder / "mine.toml"
    path.write_text(re.sub("led = .*", f'led = "{led}"', (shipped("boards") / f"{board}.toml").read_text()))
    return str(path)


@pytest.mark.parametrize("board", PICOS)
def test_every_pico_profile_names_only_pins_that_a_wireless_pico_has(board):
    config = config_of(load_profile(board))
    assert {config.ECG, config.LED, *config.LEAD_OFF} <= WIRELESS
    if "-w" in board:
        assert {*TARGETS[board].digital, *TARGETS[board].lamps} == WIRELESS


@pytest.mark.parametrize("board", ["pico", "pico2", "pico-circuitpython"])
@pytest.mark.parametrize("led", ["GP25", "LED"])
def test_a_copied_profile_lights_the_led_of_either_kind_of_pico(tmp_path, board, led):
    assert config_of(load_profile(edited(tmp_path, board, led))).LED == "LED"


def test_a_wireless_profile_refuses_gp25_and_offers_the_led(tmp_path):
    with pytest.raises(InputError, match="pins.led is 'GP25', not a free pin; use one of .*GP28, LED"):
        load_profile(edited(tmp_path, "pico-w", "GP25"))


@pytest.mark.parametrize("name", STM32)
def test_the_stm32_port_knows_each_name_as_the_same_pin(name):
    pins = TARGETS[name].digital
    program = f"from machine import Pin\nprint(['P' + Pin(name).name() for name in {list(pins)}])"
    said = output_until(stm32(name, files={"main.py": program.encode()}), b">>> ")
    assert str(list(pins.values())).encode() in said


@pytest.mark.boards
@pytest.mark.parametrize(
    ("name", "file", "program"),
    [
        ("pico", "main.py", "from machine import Pin\nprint('has', *dir(Pin.board), '.')"),
        ("pico-circuitpython", "code.py", "import board\nprint('has', *dir(board), '.')"),
    ],
)
def test_the_picos_ports_know_each_name(name, file, program):
    program = "import time\nwhile True:\n " + program.replace("\n", "\n ") + "\n time.sleep(0.5)"
    pico = Pico(profile=profile_of(name), files={file: program.encode()})
    said = output_until(pico, b"has ") + output_until(pico, b" .\r\n")
    assert {*TARGETS[name].digital, "LED"} <= set(said.decode().split())


def test_each_missing_optional_pin_is_a_fault_and_the_analysis_goes_on():
    absent = {"button": "Z1", "led": "Z2", "pace": "Z3", "impedance": "Z4"}
    profile = profile_of("pyboard", absent, lead_off=("Z0", "X4"))
    board = stm32("pyboard", profile=profile_of("pyboard"), files=build(profile, "armv7emsp"))
    board.drive("X4", True)
    link = Link(board)
    messages = [link.receive(10) for _ in range(7)]
    assert [message.kind for message in messages] == ["fault"] * 5 + ["start", "decision"]
    for number, fault in enumerate(fields(messages, "fault")):
        assert fault["without"] == f"Z{number}"
        assert f"Z{number}" in fault["error"]
    (decision,) = fields(listen(link, 1.1))
    assert (decision["t"], decision["faults"]) == ("2", "5")
    assert "lead_off" in decision["noise"]
    (finding,) = (one for one in version_findings(link.hello()) if one.level == "FAIL")
    assert "without Z0,Z1,Z2,Z3,Z4; check the profile's pins" in finding.text
