"""The names that let one source run as bytecode, as viper machine code and under numba."""

import gc
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeAlias, TypeVar

    ptr32: TypeAlias = "array[int]"
    ptr16: TypeAlias = "array[int]"
    ptr8: TypeAlias = "bytes | bytearray"
    Function = TypeVar("Function")
else:
    ptr32 = ptr16 = ptr8 = None  # viper knows them by their spelling; elsewhere they only have to exist

_ROOMY_BYTES = 600_000  # more than an RP2350 has


def kernel(function: "Function") -> "Function":
    """Mark a per-sample loop, which `ecgtwin flash` turns into machine code.

    A kernel takes buffers and ints, and calls nothing, not even `abs`. Viper refuses the annotation `None`,
    so one with nothing to say returns 0.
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
    words = array("i", range(count))
    for i in range(count):
        words[i] = 0
    return words
