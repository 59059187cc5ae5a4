"""An analyser's state as bytes, so that a second one can carry on from the same point.

The state is the ints and arrays in the pipeline's attributes, and in theirs, in the order of their names.
Each value takes as many groups of seven bits as it needs (signed LEB128), which halves the whole. The bytes
mean something only to an analyser of the same source, made with the same arguments.
"""

from array import array

from ecgcore._compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    from ecgcore._analyzer import Analyzer
    from ecgcore._pipeline import Pipeline

_PIECE_VALUES = 128  # small pieces fit a fragmented heap, and one line


def pipeline_of(analyzer: "Analyzer") -> "Pipeline":
    return analyzer._pipeline


def leaves(owner: "Any") -> "Iterator[tuple[Any, Any, Any]]":
    """Each int and array, with the object and the attribute that hold it. Tables are no state.

    In a linked build an object is a list, with its attributes in the same order.
    """
    linked = isinstance(owner, list)
    for name in range(len(owner)) if linked else sorted(owner.__dict__):
        value = owner[name] if linked else getattr(owner, name)  # type: ignore[arg-type]
        if isinstance(value, (int, array)):
            yield owner, name, value
        elif not isinstance(value, bytes):
            yield from leaves(value)


def _value_count(pipeline: "Pipeline") -> int:
    count = 0
    for _, _, leaf in leaves(pipeline):
        count += 1 if isinstance(leaf, int) else len(leaf)
    return count


def piece_count(pipeline: "Pipeline") -> int:
    return (_value_count(pipeline) + _PIECE_VALUES - 1) // _PIECE_VALUES


def pieces(pipeline: "Pipeline") -> "Iterator[bytes]":
    """The state, read as each piece is asked for: all must be taken before the pipeline's next step."""
    piece, count = bytearray(), 0
    for _, _, leaf in leaves(pipeline):
        for value in (leaf,) if isinstance(leaf, int) else leaf:
            while not -64 <= value < 64:
                piece.append((value & 127) | 128)
                value >>= 7
            piece.append(value & 127)
            count += 1
            if count == _PIECE_VALUES:
                yield bytes(piece)
                piece, count = bytearray(), 0
    if count:
        yield bytes(piece)


def _decoded(state: "Sequence[bytes]") -> "Iterator[int]":
    value = shift = 0
    for piece in state:
        for byte in piece:
            if byte & 128:
                value |= (byte & 127) << shift
                shift += 7
            else:
                yield value + (((byte ^ 64) - 64) << shift)
                value = shift = 0


def restore(pipeline: "Pipeline", state: "Sequence[bytes]") -> None:
    """Load a state, however it is cut. One that does not fit is refused, and nothing changes."""
    left = _value_count(pipeline)
    for value in _decoded(state):
        left -= 1
        if value >> 30 not in (0, -1):
            left = -1
    if left:
        raise ValueError("the state is of another analyser")
    values = _decoded(state)
    for owner, name, leaf in leaves(pipeline):
        if not isinstance(leaf, int):
            for i in range(len(leaf)):
                leaf[i] = next(values)
        elif isinstance(owner, list):
            owner[name] = next(values)
        else:
            setattr(owner, name, next(values))
