"""Finding a CircuitPython board, which shows its disk to the PC as a drive."""

import glob
import os
import re
import string
from pathlib import Path

from ecgtwin._boards.profile import Profile
from ecgtwin._errors import InputError

_OLDEST = (9, 2)
_MOUNTS = ("/media/CIRCUITPY*", "/media/*/CIRCUITPY*", "/run/media/*/CIRCUITPY*", "/Volumes/CIRCUITPY*")


def find_drive(given: Path | None) -> Path:
    if given:
        return given
    if os.name == "nt":
        places = [f"{letter}:/" for letter in string.ascii_uppercase[3:]]
    else:
        places = [place for pattern in _MOUNTS for place in glob.glob(pattern)]
    found = [place for place in places if os.path.isfile(os.path.join(place, "boot_out.txt"))]
    if len(found) != 1:
        problem = (
            f"several CIRCUITPY drives found ({', '.join(found)})" if found else "no CIRCUITPY drive found"
        )
        raise InputError(f"{problem}; mount the board's drive, and name it with --drive")
    return Path(found[0])


def check_drive(drive: Path, profile: Profile) -> str:
    """Return the runtime that the board wrote to its drive when it booted."""
    note = drive / "boot_out.txt"
    text = note.read_text(errors="replace") if note.is_file() else ""
    found = re.search(r"CircuitPython (\d+)\.(\d+)[ -~]*", text)
    if not found:
        raise InputError(
            f"{drive}: not a CircuitPython drive, by its boot_out.txt; to write a folder, use --out"
        )
    if profile.target.chip.lower() not in found[0].lower():
        raise InputError(
            f"{drive}: it runs {found[0]}, which the {profile.name} profile is not for; change --board"
        )
    if (int(found[1]), int(found[2])) < _OLDEST:
        raise InputError(f"{drive}: {found[0]} is too old; install CircuitPython 9.2 or later")
    return found[0]
