"""Board profiles: small TOML files that say how a front end is wired to a target."""

import difflib
import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ecgtwin._boards.targets import TARGETS, Target
from ecgtwin._errors import InputError
from ecgtwin._settings import Settings

VERSION = 1
_LARGEST_FILE = 1 << 16
STOCK = (*TARGETS, "pico-standalone")
_PARTS = ("screen", "buzzer", "log")
_PART_PINS = ("sda", "scl", "buzzer")
_NO_PARTS = {  # by a word of the target's name
    "circuitpython": "CircuitPython has no timer to end stale advice, and leaves its disk to the PC",
    "raspberry-pi": "the drivers use MicroPython's timers and disk",
    "": "an STM32 has too little heap and disk, and loses samples while it erases its flash",
}
_KEYS = {
    "": ("version", "target", "watchdog", "front_end", "pins", "analysis", "ads1115", *_PARTS),
    "front_end": ("gain", "polarity", "supply_mv", "rail_margin_mv", "impedance_milliohms_per_mv"),
    "pins": ("ecg", "lead_off", "impedance", "pace", "button", "led", "ready", *_PART_PINS),
    "analysis": ("mains", "cpr", "stages"),
    "ads1115": ("address", "gpio_chip"),
    "screen": ("controller", "address"),
    "buzzer": ("beats",),
    "log": ("enabled",),
}


@dataclass(frozen=True)
class Profile:
    name: str
    target: Target
    watchdog: bool
    gain: float
    polarity: int
    supply_mv: float
    rail_margin_mv: float
    impedance_milliohms_per_mv: float
    pins: dict[str, str]  # by role; a role that is not wired is absent
    lead_off: tuple[str, ...]
    settings: Settings
    converter: tuple[int | str, ...]
    parts: dict[str, tuple[int | str, ...]]  # those of a stand-alone board, each with what `ecgboard` needs

    @property
    def millivolts_per_count(self) -> float:
        """At the converter's pin."""
        return self.target.reference_mv / (1 << self.target.bits)

    @property
    def microvolts_per_count(self) -> float:
        """At the electrodes, with the profile's polarity."""
        return self.polarity * 1000 * self.millivolts_per_count / self.gain


def shipped(name: str) -> Path:
    """A file or folder of the checkout that a wheel carries inside this package."""
    here = Path(__file__).resolve().parent
    return here / name if (here / name).exists() else here.parents[2] / name


def load_profile(name: str) -> Profile:
    """Read a profile that comes with ecgtwin, by name, or any other by its path."""
    path = shipped("boards") / f"{name}.toml" if name in STOCK else Path(name)
    if not path.is_file():
        raise InputError(
            f"{name}: no such board or file; give a profile's path, or one of {', '.join(STOCK)}"
        )
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise ValueError("it is too large")
        document = tomllib.loads(path.read_text("utf-8-sig"))
    except ValueError as error:
        raise InputError(
            f"{path}: not a TOML profile ({error}); start from a copy of boards/pico.toml"
        ) from error
    return _Checker(path, document).profile()


def _suggest(word: object, known: Iterable[str]) -> str:
    known = list(known)
    near = difflib.get_close_matches(str(word), known, 1, 0.7)
    return f"did you mean {near[0]}?" if near else f"use one of {', '.join(known)}"


class _Checker:
    def __init__(self, path: Path, document: dict[str, Any]) -> None:
        self.path = path
        self.values: dict[str, Any] = {}  # by dotted key
        if document.get("version") != VERSION:
            raise self.error("version", f"must be {VERSION}; a later one needs a later ecgtwin")
        for table, keys in _KEYS.items():
            entries = document.get(table, {}) if table else document
            if not isinstance(entries, dict):
                raise self.error(table, f"must be a table, headed [{table}]")
            for key, value in entries.items():
                dotted = f"{table}.{key}".lstrip(".")
                if key not in keys:
                    raise self.error(repr(dotted), f"is not a setting; {_suggest(key, keys)}")
                self.values[dotted] = value

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.path}: {key} {problem}")

    def choice(self, key: str, choices: Iterable[Any], default: Any = None) -> Any:
        value, choices = self.values.get(key, default), list(choices)
        if not any(type(value) is type(choice) and value == choice for choice in choices):
            wanted = ", ".join(str(choice).lower() for choice in choices)
            raise self.error(
                key, f"{'is missing' if value is None else f'is {value!r}'}; use one of {wanted}"
            )
        return value

    def number(self, key: str, low: float, high: float, default: float | None = None) -> float:
        value = self.values.get(key, default)
        if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
            raise self.error(key, f"must be a number from {low:g} to {high:g}")
        return value

    def profile(self) -> Profile:
        target_name = self.choice("target", TARGETS)
        target = TARGETS[target_name]
        for option in target.lacks:
            if self.values.get(option) or f"pins.{option}" in self.values:
                raise self.error(
                    option, f"is not supported on {target_name}; remove it, or use the pico target"
                )
        if target.sampler != "rp2":
            self.refuse_parts(target_name)
        pins, lead_off = self.pins(target)
        supply_mv = self.number("front_end.supply_mv", 1000, target.reference_mv, 3300)
        impedance_default = None if "impedance" in pins else 1
        return Profile(
            name=re.sub(r"[^A-Za-z0-9_.-]", "_", self.path.stem)[:32],  # it travels as a field of a line
            target=target,
            watchdog=self.choice("watchdog", (False, True), False),
            gain=self.number("front_end.gain", 10, 100_000),
            polarity=self.choice("front_end.polarity", (1, -1), 1),
            supply_mv=supply_mv,
            rail_margin_mv=self.number("front_end.rail_margin_mv", 0, supply_mv / 4, 100),
            impedance_milliohms_per_mv=self.number(
                "front_end.impedance_milliohms_per_mv", 0.001, 1000, impedance_default
            ),
            pins=pins,
            lead_off=lead_off,
            settings=self.settings(),
            converter=self.converter(target, pins),
            parts=self.parts(pins),
        )

    def refuse_parts(self, target_name: str) -> None:
        reason = next(text for word, text in _NO_PARTS.items() if word in target_name)
        for key in (*_PARTS, *(f"pins.{role}" for role in _PART_PINS)):
            if key in self.values:
                raise self.error(
                    key, f"needs a Pico on MicroPython: {reason}; remove it, or change the target"
                )

    def parts(self, pins: dict[str, str]) -> dict[str, tuple[int | str, ...]]:
        parts: dict[str, tuple[int | str, ...]] = {}
        if "screen" in self.values or "sda" in pins or "scl" in pins:
            sda, scl = (int(pins.get(role, "GP-1")[2:]) for role in ("sda", "scl"))
            if min(sda, scl) < 0 or sda % 2 or scl % 4 != sda % 4 + 1:  # the two buses take turns, in pairs
                raise self.error(
                    "pins.sda and pins.scl",
                    "must be the screen's two pins, on one I2C bus, such as GP4 and GP5, or GP6 and GP7",
                )
            address = self.choice("screen.address", (0x3C, 0x3D), 0x3C)
            controller = self.choice("screen.controller", ("auto", "ssd1306", "sh1106"), "auto")
            parts["screen"] = (sda // 2 % 2, pins["sda"], pins["scl"], address, controller)
        if "buzzer" in pins:
            parts["buzzer"] = (pins["buzzer"], self.choice("buzzer.beats", (False, True), False))
        elif "buzzer" in self.values:
            raise self.error("pins.buzzer", "is missing; name the buzzer's pin, or remove [buzzer]")
        if self.choice("log.enabled", (False, True), False):
            parts["log"] = ()
        return parts

    def pins(self, target: Target) -> tuple[dict[str, str], tuple[str, ...]]:
        lead_off = self.values.get("pins.lead_off", [])
        if not isinstance(lead_off, list):
            raise self.error("pins.lead_off", "must be a list of pins, in square brackets")
        roles = [role for role in _KEYS["pins"] if role != "lead_off"]
        pins = {role: self.values[f"pins.{role}"] for role in roles if f"pins.{role}" in self.values}
        if "ecg" not in pins:
            raise self.error("pins.ecg", f"is missing; use one of {', '.join(target.analogue)}")
        used: dict[str, str] = {}
        for role, name in [*pins.items(), *(("lead_off", name) for name in lead_off)]:
            kind, known = (
                ("an analogue", target.analogue)
                if role in ("ecg", "impedance")
                else ("a free", target.digital)
            )
            if role == "led":
                known = {**known, **target.lamps}
            if not isinstance(name, str) or name not in known:
                raise self.error(
                    f"pins.{role}", f"is {name!r}, not {kind} pin; use one of {', '.join(known)}"
                )
            if known[name] in used:
                raise self.error(
                    f"pins.{role}", f"and pins.{used[known[name]]} share {name}; move one of them"
                )
            used[known[name]] = role
        for lamp, pin in target.lamps.items():
            if pins.get("led") == pin:  # a wireless Pico has no GP25, but every Pico has an LED
                pins["led"] = lamp
        return pins, tuple(lead_off)

    def settings(self) -> Settings:
        stages = self.values.get("analysis.stages")
        if stages is not None and not (
            isinstance(stages, list)
            and len(stages) == 3
            and stages == sorted(stage for stage in stages if type(stage) is int and 0 <= stage <= 1000)
        ):
            raise self.error(
                "analysis.stages", "must be three rising numbers up to 1000, such as [20, 35, 60]"
            )
        mains = self.choice("analysis.mains", (0, 50, 60), 0)
        return Settings(
            mains,
            self.choice("analysis.cpr", ("off", "on", "auto"), "off"),
            tuple(stages) if stages else None,
        )

    def converter(self, target: Target, pins: dict[str, str]) -> tuple[int | str, ...]:
        if target.sampler != "ads1115":
            if "ready" in pins or "ads1115" in self.values:
                raise self.error("pins.ready and [ads1115]", "belong to the raspberry-pi target; remove them")
            return target.converter
        if "ready" not in pins:
            raise self.error("pins.ready", "is missing; name the pin wired to the ADS1115's ALERT/RDY")
        chip = self.values.get("ads1115.gpio_chip", "/dev/gpiochip0")
        if not isinstance(chip, str):
            raise self.error("ads1115.gpio_chip", 'must be a path, such as "/dev/gpiochip0"')
        return self.choice("ads1115.address", range(0x48, 0x4C), 0x48), chip, pins["ready"]
