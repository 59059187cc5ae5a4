"""Imports the firmware from one compressed file, on a board whose disk is too small for it otherwise.

It is installed as `ecgpack`, outside the packages that it holds. The file begins with a line that lists
`/path:offset` for each module, and goes on as one raw deflate stream.
"""

import os
import sys

import deflate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PATH = "lib/ecgpack.bin"
_WINDOW_BITS = 12
_FILE, _FOLDER = 0x8000, 0x4000


class _Pack:
    """As much of a filesystem as `import` asks for."""

    def mount(self, readonly: bool, mkfs: bool) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        with open(_PATH, "rb") as file:
            index = file.readline()
        for ending, mode in ((":", _FILE), ("/", _FOLDER)):
            if f" {path}{ending}".encode() in index:
                return (mode,) + (0,) * 9
        raise OSError(2)

    def open(self, path: str, mode: str) -> "Any":
        file = open(_PATH, "rb")
        skip = int(file.readline().split(f" {path}:".encode())[1].split(b" ")[0])
        stream = deflate.DeflateIO(file, deflate.RAW, _WINDOW_BITS, True)
        spare = bytearray(256)
        for start in range(0, skip, 256):
            stream.readinto(spare, min(256, skip - start))
        return stream  # the loader reads a module to its end and no further


os.mount(_Pack(), "/ecgpack")  # type: ignore[attr-defined]
sys.path.insert(0, "/ecgpack")
