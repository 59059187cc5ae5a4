"""An analyser's whole state as bytes, so that a second one can carry on from the same point.

The state is the ints, arrays and bytes in its attributes, and in theirs, in the order of their names. The
bytes mean something only to an analyser of the same source, made with the same arguments.
"""

import struct
from array import array

from ecgcore._compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_PIECE_ITEMS = 96  # small pieces fit a fragmented heap, and one line


def _leaves(owner: "Any") -> "Iterator[tuple[Any, str, Any]]":
    for name in sorted(owner.__dict__):
        value = getattr(owner, name)
        if isinstance(value, (int, bytes, bytearray, array)):
            yield owner, name, value
        else:
            yield from _leaves(value)


def take(analyzer: object) -> "list[bytes]":
    """Copy the state, in pieces of at most 480 bytes."""
    pieces = [b""]
    for _, _, value in _leaves(analyzer):
        if isinstance(value, int):
            value = struct.pack("<i", value)
        for start in range(0, len(value), _PIECE_ITEMS):
            piece = bytes(value[start : start + _PIECE_ITEMS])
            if len(pieces[-1]) + len(piece) <= 480:
                pieces[-1] += piece
            else:
                pieces.append(piece)
    return pieces


def _size(value: "Any") -> int:
    return 4 if isinstance(value, int) else len(value) * len(bytes(value[:1]))


def restore(analyzer: object, state: "bytes | bytearray") -> None:
    """Load the joined pieces of `take`. A state of the wrong size is refused, and nothing changes."""
    if sum([_size(leaf[2]) for leaf in _leaves(analyzer)]) != len(state):
        raise ValueError("the state is of another analyser")
    start = 0
    for owner, name, value in _leaves(analyzer):
        data = bytes(state[start : start + _size(value)])
        start += len(data)
        if isinstance(value, int):
            setattr(owner, name, struct.unpack("<i", data)[0])
        elif isinstance(value, bytes):
            setattr(owner, name, data)
        elif isinstance(value, bytearray):
            value[:] = data
        elif value:
            # In place, for two attributes may share an array. A board's array has no `typecode`.
            value[:] = array(repr(value[:1])[7], data)
