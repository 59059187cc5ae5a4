"""The names that let one kernel source run as bytecode, as viper machine code and under numba.

MicroPython's compiler knows `const`, `ptr32` and `ptr8` by their spelling. Everywhere else they only
have to exist.
"""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeAlias

    ptr32: TypeAlias = "array[int]"
    ptr8: TypeAlias = "bytes | bytearray"
else:
    ptr32 = ptr8 = None


def const(value: int) -> int:
    return value


def zeros(count: int) -> ptr32:
    """Make a kernel buffer. A list of zeros, or growing the array, would need its memory twice."""
    words = array("i", range(count))
    for i in range(count):
        words[i] = 0
    return words
