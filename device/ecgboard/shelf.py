"""The log's files on the board's disk: which one is written, and which goes when room is needed.

littlefs changes a file only as it is closed, and then all at once, so a power cut leaves the last saving.
"""

import os

from ecgcore._compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

FOLDER = "ecglog"
FILE_BYTES = 48 << 10
SPARE_BYTES = 96 << 10  # always left free, for `flash` and for the user
_DIGITS = 8


def _path(number: int, suffix: str) -> str:
    return f"{FOLDER}/{number:08d}.{suffix}"


def least_needed(sizes: "dict[int, int]", marked: "list[int]") -> int:
    """Of the files in the oldest fifth of the log: an ordinary one, else one before a shock, else a shock."""
    older, fifth = [], sum(sizes.values()) // 5
    for number in sorted(sizes):
        older.append((2 if number in marked else 1 if number + 1 in marked else 0, number))
        fifth -= sizes[number]
        if fifth <= 0:
            break
    return min(older)[1]


class Shelf:
    def __init__(self) -> None:
        self.used = self.room = 0  # bytes: what the log takes, and what it may
        self._number = 0
        self._file: Any = None

    def make_room(self) -> bool:
        """Take one step towards a new file. Is it ready for that?"""
        if FOLDER not in os.listdir():
            os.mkdir(FOLDER)
            return False
        block, _, _, free = os.statvfs(FOLDER)[:4]
        sizes, marked = {}, []
        for entry in os.ilistdir(FOLDER):  # type: ignore[attr-defined]
            digits, _, suffix = entry[0].partition(".")
            if len(digits) == _DIGITS and digits.isdigit():
                if suffix == "log":
                    sizes[int(digits)] = -(-entry[3] // block) * block
                elif suffix == "shock":
                    marked.append(int(digits))
        self.used = sum(sizes.values())
        self.room = self.used + free * block - SPARE_BYTES
        if self.room < 2 * FILE_BYTES:  # the log is not given up for room that would not do
            raise OSError("the disk is full")
        if self.used + FILE_BYTES <= self.room:
            self._number = max([0] + marked + list(sizes)) + 1
            return True
        number = least_needed(sizes, marked)
        if number in marked:
            os.remove(_path(number, "shock"))
        os.remove(_path(number, "log"))
        return False

    def append(self, data: bytes) -> None:
        if not self._file:
            self._file = open(_path(self._number, "log"), "ab")
        self._file.write(data)

    def mark(self) -> None:
        """This file has a shock advice in it."""
        open(_path(self._number, "shock"), "wb").close()

    def save(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()
