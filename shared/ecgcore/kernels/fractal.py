"""The loops of the regularization-dimension filter."""

from ecgcore._compat import const, ptr32

_FS = const(250)
_FULL_UV = const(16383)


def smooth(x: ptr32, count: int) -> int:
    """Replace x by its running mean of three, and return the length of that curve, sum|dx|.

    Takes up to 200 values within +-2^19. Largest intermediate: 2^28.
    """
    before = x[0]
    length = 0
    for i in range(count):
        now = x[i]
        x[i] = (before + now + x[i + 1 if i + 1 < count else i] + 1) // 3
        before = now
        if i:
            step = x[i] - x[i - 1]
            length += step if step > 0 else 0 - step
    return length


def restore(smoothed_q4: ptr32, at: int, x: ptr32, y: ptr32, subtract: int) -> int:
    """Bring a second of 50 Hz values from `at` back to 250 Hz. Writes them, or x without them, to y."""
    for i in range(_FS):
        place = at * 5 + i - 2  # a value at 50 Hz stands for the middle of five samples
        left = smoothed_q4[place // 5]
        v = (left * 5 + (smoothed_q4[place // 5 + 1] - left) * (place % 5) + 40) // 80
        if subtract:
            v = x[i] - v
        y[i] = _FULL_UV if v > _FULL_UV else -_FULL_UV if v < -_FULL_UV else v
    return 0
