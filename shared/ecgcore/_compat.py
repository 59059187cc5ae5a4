"""The names that let one source run as bytecode, as machine code and under numba."""

import gc
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeAlias, TypeVar

    ptr32: TypeAlias = "array[int]"
    ptr16: TypeAlias = "array[int]"
    ptr8: TypeAlias = "bytes | bytearray"
    uint10: TypeAlias = int  # never negative, and under 2^10
    uint20: TypeAlias = int
    Function = TypeVar("Function")
    Made = TypeVar("Made")
else:
    ptr32 = ptr16 = ptr8 = uint10 = uint20 = None  # the linker knows them by their spelling

_ROOMY_BYTES = 600_000  # more than an RP2350 has
_LARGE_SLOTS = 32
_lenders = []  # type: list[Callable[[int], ptr32]]


def kernel(function: "Function") -> "Function":
    """Mark a per-sample loop, which `ecgtwin flash` turns into machine code.

    A kernel takes buffers and ints, and calls nothing, not even `abs`. It returns an int, so one with
    nothing to say returns 0. Its code is smallest if it has at most four arguments, of which the `uint10` and
    `uint20` ones count as one while they fit 30 bits together.
    """
    return function


def collect_after(allocated_bytes: int) -> int:
    """Set how much MicroPython allocates between collections, and return what that was. -1 is no limit.

    A roomy heap is left alone. It needs no help, and the WebAssembly build cannot collect during an import.
    """
    threshold = getattr(gc, "threshold", None)
    if not threshold or gc.mem_free() > _ROOMY_BYTES:  # type: ignore[attr-defined]
        return -1
    before: int = threshold()
    threshold(allocated_bytes)
    return before


def zeros(count: int) -> ptr32:
    """Make a buffer of 32-bit values. A list of zeros, or growing the array, would need its memory twice."""
    words = _lenders[0](count) if _lenders else array("i", range(count))
    for i in range(count):
        words[i] = 0
    return words


def reusing(kept: "list[ptr32]", make: "Callable[[], Made]") -> "Made":
    """Call `make`, with `zeros` handing out the buffers in `kept` again, and adding new large ones to it.

    A heap that has been in use may have no gaps as wide as those that an earlier analyser would leave.
    """
    spare = kept[:]

    def lend(count: int) -> ptr32:
        for i in range(len(spare)):
            if len(spare[i]) == count:
                return spare.pop(i)
        words = array("i", range(count))
        if count >= _LARGE_SLOTS:
            kept.append(words)
        return words

    _lenders.append(lend)
    try:
        return make()
    finally:
        _lenders.pop()
