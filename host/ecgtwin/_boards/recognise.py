"""Which profile suits a connected board."""

import re

from ecgtwin._boards.build import CONFIG
from ecgtwin._boards.install import Disk
from ecgtwin._boards.profile import STOCK, Profile, load_profile
from ecgtwin._boards.targets import TARGETS
from ecgtwin._errors import InputError


def _plain(model: str) -> str:
    return model.replace(" ", "").lower()  # MicroPython writes "Pico2", and "Pico 2 W"


def recognise(disk: Disk, system: str, machine: str) -> Profile:
    """`machine` is the runtime's own description, such as "Raspberry Pi Pico W with RP2040"."""
    installed = re.search(r"^NAME = '([\w.-]+)'", disk.text(CONFIG), re.MULTILINE)
    if installed and installed[1] not in STOCK:
        raise InputError(
            f"{disk.name}: it has your own profile, {installed[1]}, whose wiring would be lost; "
            "give --board that file's path, or the name of a stock profile"
        )
    if installed and installed[1] not in TARGETS:  # no board's name tells of its parts
        return load_profile(installed[1])
    model = _plain(machine.partition(" with ")[0])
    for name, target in TARGETS.items():
        if target.system == system and model in map(_plain, target.models):
            return load_profile(name)
    alike = [
        name
        for name, target in TARGETS.items()
        if target.system == system and target.chip.lower() in machine.lower()
    ]
    cure = f"check its pins against boards/{alike[0]}.toml, and pass --board" if alike else "see --help"
    raise InputError(f"{disk.name}: no profile is made for {machine} on {system}; {cure}")
