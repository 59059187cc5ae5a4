"""Kernels in the form that a PC runs fastest. numba compiles each in place of the core's one of that name.

They give exactly the same results, and a test holds them to that.
"""

from ecgcore._compat import ptr32
from ecgcore._signal.display import _FADE_SHIFT
from ecgcore._units import FIR_DELAY, FS


def sort(x: ptr32, count: int) -> int:
    """More comparisons than a Shell sort makes, but no branch to mispredict."""
    for i in range(1, count):
        new = x[i]
        x[i] = max(x[i - 1], new)
        for j in range(i - 1, 0, -1):
            x[j] = max(x[j - 1], min(x[j], new))
        x[0] = min(x[0], new)
    return 0


def symmetric_fir(line: ptr32, y: ptr32, taps: ptr32, side: int, fade: int) -> int:
    """With all the taps, the zeros too, the loop has a fixed shape and runs on several samples at once."""
    for i in range(FS):
        total = taps[0] * line[i + FIR_DELAY] + 2048
        for k in range(1, FIR_DELAY + 1):
            total += taps[k] * (line[i + FIR_DELAY - k] + line[i + FIR_DELAY + k])
        taken = min(i, 1 << _FADE_SHIFT) if fade else 1 << _FADE_SHIFT
        y[i] += (((total >> 12) - y[i]) * taken) >> _FADE_SHIFT
    return 0
