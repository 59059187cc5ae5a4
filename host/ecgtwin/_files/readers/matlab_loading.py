"""Loading a .mat file's variables, so that no file can crash this process or fill the memory."""

import faulthandler
import itertools
import struct
import sys
import warnings
import zlib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from ecgtwin._files.readers.signal import Request

# The loading process holds the variables a few times over: as read, as copied, and as sent back.
_COPIES = 6
_SPARE_BYTES = 128 << 20
_HEADER_BYTES = 128
_COMPRESSED = 15  # the type of a data element that is a zlib stream
_READ_BYTES = 1 << 12  # zlib makes at most about 4 MB of this many


def _unpacked_sizes(path: Path) -> Iterator[int]:
    """Unpack the compressed variables a little at a time, and keep nothing. A stated size may be false."""
    with open(path, "rb") as file:
        header = file.read(_HEADER_BYTES)
        if 0 in header[:4]:  # version 4, which has no compression
            return
        order = "<" if header.endswith(b"IM") else ">"
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end, stream = file.tell() + size, zlib.decompressobj()
            while kind == _COMPRESSED and not stream.eof:
                if not (data := file.read(min(_READ_BYTES, end - file.tell()))):
                    break
                yield len(stream.decompress(data))
            file.seek(end)


def _confine(room_bytes: int) -> None:
    """Some damaged files crash the reader, which is then to end quietly.

    A few bytes can also declare an array of a billion empty cells. Linux can refuse the memory for that.
    """
    faulthandler.disable()
    if sys.platform == "linux":
        import resource

        with suppress(OSError, ValueError):  # there is no /proc, or a lower limit is in force
            used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (used + room_bytes, used + room_bytes))


def _leaves(fields: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """The variables, with a struct's fields as `struct.field`."""
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{name}.")
        elif not name.startswith("__") and not isinstance(value, list):
            yield prefix + name, np.asarray(value)


def _loaded(path: Path) -> dict[str, np.ndarray]:
    with warnings.catch_warnings(action="ignore"):
        leaves = _leaves(loadmat(path, simplify_cells=True))
        return {name: np.array(array) for name, array in leaves if array.dtype.kind in "iufUO"}


def load_variables(request: Request, path: Path) -> dict[str, np.ndarray]:
    stored, unpacked = path.stat().st_size, 0
    with suppress(zlib.error):  # SciPy meets the same damage
        for unpacked in itertools.accumulate(_unpacked_sizes(path)):
            request.check_unpacked(unpacked, stored, "save the ECG on its own, or with the option -v6")
    room_bytes = _SPARE_BYTES + _COPIES * (stored + unpacked)
    try:
        with ProcessPoolExecutor(1, initializer=_confine, initargs=(room_bytes,)) as apart:
            return apart.submit(_loaded, path).result()
    except NotImplementedError as error:
        raise request.error("it is in MATLAB's format 7.3; save it again with the option -v7") from error
    except MemoryError as error:
        raise request.error("it is damaged, or does not fit in memory; save the ECG on its own") from error
    except Exception as error:  # SciPy raises a dozen kinds
        raise request.error("it is cut, damaged, or not a MATLAB file; use another copy") from error
