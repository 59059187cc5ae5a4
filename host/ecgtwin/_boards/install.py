"""Putting the files on a board's disk, so that an interruption or a second try does no harm."""

import hashlib
import os
from pathlib import Path
from typing import Protocol

from tqdm import tqdm

from ecgtwin._backups import backup_name
from ecgtwin._boards.build import CONFIG, CONFIG_MARK, Files, is_our_main, is_our_module
from ecgtwin._errors import InputError


class Disk(Protocol):
    name: str

    def digest(self, path: str) -> bytes | None:
        """The SHA-256 of a file as it is stored, or None if there is none."""

    def text(self, path: str) -> str:
        """A small file's, or nothing if there is none."""

    def files_under(self, folder: str) -> list[str]: ...

    def write(self, path: str, data: bytes) -> None:
        """Write a file, making its folders."""

    def remove(self, path: str) -> None: ...

    def rename(self, old: str, new: str) -> None: ...


class Folder:
    """A folder on this PC, which may be a CIRCUITPY drive."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.name = str(root)

    def digest(self, path: str) -> bytes | None:
        file = self.root / path
        return hashlib.sha256(file.read_bytes()).digest() if file.is_file() else None

    def text(self, path: str) -> str:
        file = self.root / path
        return file.read_text(errors="replace") if file.is_file() else ""

    def files_under(self, folder: str) -> list[str]:
        """A link in the place of one of our modules or packages would lead `flash` into another copy."""
        found = {file.relative_to(self.root).as_posix(): file for file in (self.root / folder).rglob("*")}
        for path, file in found.items():
            if file.is_symlink() and (is_our_module(path) or is_our_module(f"{path}/__init__.py")):
                raise InputError(f"{file}: it is a link, and flash would change what it leads to; remove it")
        return [path for path, file in found.items() if file.is_file()]

    def write(self, path: str, data: bytes) -> None:
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        with open(self.root / path, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())  # a drive may be unplugged as soon as we are done

    def remove(self, path: str) -> None:
        (self.root / path).unlink()

    def rename(self, old: str, new: str) -> None:
        (self.root / old).rename(self.root / new)


def install(disk: Disk, files: Files) -> list[str]:
    """Write and check the files, the last of which starts the rest. Return where a user's own were kept.

    The starting file goes first and comes back last, so half an installation never runs.
    """
    *_, main = files
    digests = {path: hashlib.sha256(data).digest() for path, data in files.items()}
    stale = [path for path in disk.files_under("lib") if path not in files and is_our_module(path)]
    theirs = []
    present = disk.digest(main)
    if is_our_main(present, files[main]):
        disk.remove(main)
    elif present:
        theirs.append(main)
    if not CONFIG_MARK.startswith(disk.text(CONFIG)[: len(CONFIG_MARK)]):  # ours may be absent, or cut
        theirs.append(CONFIG)
    kept = [backup_name(path, disk.digest) for path in theirs]
    for path, backup in zip(theirs, kept, strict=True):
        disk.rename(path, backup)
    for path in stale:  # a .py would shadow its .mpy
        disk.remove(path)
    for path, data in tqdm(files.items(), disk.name, leave=False, unit="file", disable=None):
        if disk.digest(path) != digests[path]:
            disk.write(path, data)
            if disk.digest(path) != digests[path]:
                raise InputError(
                    f"{disk.name}: {path} reads back wrong; check the free space, and flash again"
                )
    return kept
