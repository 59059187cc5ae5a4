"""Keeping a user's file when one of ours needs its name."""

import itertools
import os
from collections.abc import Callable
from pathlib import Path

from ecgtwin._errors import warn


def backup_name(name: str, taken: Callable[[str], object]) -> str:
    """The first of `name`.bak, .bak2 and so on that is free."""
    names = (f"{name}.bak{number if number > 1 else ''}" for number in itertools.count(1))
    return next(one for one in names if not taken(one))


def write_keeping(path: Path, data: bytes) -> None:
    """Write a file whole or not at all. A different one of that name is renamed first, with a warning."""
    if path.is_file() and path.read_bytes() == data:
        return
    part = path.with_name(path.name + ".part")
    part.write_bytes(data)
    if os.path.lexists(path):
        kept = path.rename(backup_name(str(path), os.path.lexists))
        warn(f"{path}: the different file that was there is kept as {kept.name}")
    part.replace(path)
