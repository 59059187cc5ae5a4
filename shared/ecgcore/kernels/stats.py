"""Statistics of a buffer. Shares are in Q10 (1024 is all) and logarithms in Q8 (256 is a doubling)."""

from ecgcore._compat import const, ptr8, ptr32

# What `summarise` writes, all of the rectified signal.
_MEAN_Q4 = const(0)
_PEAK_Q4 = const(1)
_ABOVE_MEAN = const(2)  # C2 of Jekova and Krasteva, c2 of Naumov and Lebedeva
_ABOVE_HALF = const(3)  # C1, and THR of Didon et al.
_NEAR_MEAN = const(4)  # C3: within one mean absolute deviation of the mean
_FLAT = const(5)  # under 2/27 of the peak
_DEVIATION = const(6)  # mean absolute deviation over mean
_CROSSINGS = const(7)  # changes of sign, per sample

_RELATIVE = const(2)  # a scale of `logs`; 0 is linear and 1 logarithmic


def summarise(x: ptr32, count: int, slope: int, rectified: ptr32, out: ptr32, at: int) -> int:
    """Describe x, or with `slope` = 1 its differences, and leave their sizes in `rectified`.

    Takes up to 250 values within +-2^15. Largest intermediate: 2^29.
    """
    total = 0
    peak = 0
    crossings = 0
    last = 0
    count -= slope
    for i in range(count):
        v = x[i + 1] - x[i] if slope else x[i]
        if v ^ last < 0:
            crossings += 1
        last = v
        if v < 0:
            v = 0 - v
        rectified[i] = v
        total += v
        if v > peak:
            peak = v
    mean = total // count
    half = peak >> 1
    low = peak * 2 // 27
    above_mean = 0
    above_half = 0
    flat = 0
    excess = 0
    for i in range(count):
        v = rectified[i]
        if v > mean:
            above_mean += 1
            excess += v - mean
        if v > half:
            above_half += 1
        elif v <= low:
            flat += 1
    half = mean + excess * 2 // count
    low = mean * 2 - half
    near = 0
    for i in range(count):
        v = rectified[i]
        if v >= low and v <= half:
            near += 1
    out[at + _MEAN_Q4] = total * 16 // count
    out[at + _PEAK_Q4] = peak * 16
    out[at + _ABOVE_MEAN] = above_mean * 1024 // count
    out[at + _ABOVE_HALF] = above_half * 1024 // count
    out[at + _NEAR_MEAN] = near * 1024 // count
    out[at + _FLAT] = flat * 1024 // count
    out[at + _DEVIATION] = excess * 64 // ((total >> 5) + 1)
    out[at + _CROSSINGS] = crossings * 1024 // count
    return 0


def largest(x: ptr32, start: int, stop: int, sign: int) -> int:
    """The index of the first largest value, or with `sign` = -1 of the first smallest."""
    best = x[start] * sign
    for i in range(start + 1, stop):
        if x[i] * sign > best:
            best = x[i] * sign
            start = i
    return start


def sort(x: ptr32, count: int) -> int:
    """Shell sort with gaps of 13, 4 and 1, rising."""
    gap = 13
    while gap:
        for i in range(gap, count):
            v = x[i]
            j = i - gap
            while j >= 0 and x[j] > v:
                x[j + gap] = x[j]
                j -= gap
            x[j + gap] = v
        gap //= 3
    return 0


def variation(x: ptr32, start: int, stop: int) -> int:
    """Standard deviation over mean, in percent, of the sizes of up to 200 values within +-2^15."""
    count = stop - start
    total = 0
    for i in range(start, stop):
        total += x[i] if x[i] > 0 else 0 - x[i]
    if total == 0:
        return 0
    squares = 0
    for i in range(start, stop):
        percent = (x[i] if x[i] > 0 else 0 - x[i]) * 100 * count // total - 100
        squares += percent * percent
    root = 0
    while (root * root + root) * count < squares:
        root += 1
    return root


def logs(x: ptr32, scales: ptr8, count: int) -> int:
    """Replace values by log2(1 + value) where their scale says so; relative ones then lose x[0].

    A parabola stands in for the logarithm between powers of two, to within 0.02.
    """
    for i in range(count):
        scale = scales[i]
        if scale:
            v = x[i] + 1
            whole = 0
            while v >> whole > 1:
                whole += 1
            v = (v >> whole - 8 if whole > 8 else v << 8 - whole) - 256
            v += whole * 256 + (v * (256 - v) * 89 >> 16)
            x[i] = v - x[0] if scale == _RELATIVE else v
    return 0


def blend(x: ptr32, start: int, y: ptr32, at: int, count: int, parts: int) -> int:
    """Move y a share of 1 / `parts` towards x: 1 copies, and 1, 2, 3... in turn make a mean."""
    for i in range(count):
        if parts == 1:  # y may be scratch, with anything in it
            y[at + i] = x[start + i]
        else:
            y[at + i] += (x[start + i] - y[at + i] + (parts >> 1)) // parts
    return 0
