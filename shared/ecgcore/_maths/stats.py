"""Statistics of a buffer. Shares are in Q10 (1024 is all) and logarithms in Q8 (256 is a doubling)."""

from ecgcore._compat import kernel, ptr8, ptr32, uint10
from ecgcore._layout import RELATIVE, Layout

# What `summarise` writes, all of the rectified signal.
SUMMARY = Layout()
MEAN_Q4 = SUMMARY.slot("mean", RELATIVE)
PEAK_Q4 = SUMMARY.slot("peak", RELATIVE)
_ABOVE_MEAN = SUMMARY.slot("above_mean")  # C2 of Jekova and Krasteva, c2 of Naumov and Lebedeva
_ABOVE_HALF = SUMMARY.slot("above_half")  # C1, and THR of Didon et al.
_NEAR_MEAN = SUMMARY.slot("near_mean")  # C3: within one mean absolute deviation of the mean
_FLAT = SUMMARY.slot("flat")  # under 2/27 of the peak
_DEVIATION = SUMMARY.slot("deviation")  # mean absolute deviation over mean
_CROSSINGS = SUMMARY.slot("crossings")  # changes of sign, per sample


def limited(value: int, limit: int) -> int:
    return limit if value > limit else -limit if value < -limit else value


def ones(bits: int) -> int:
    count = 0
    while bits:
        count += bits & 1
        bits >>= 1
    return count


@kernel
def summarise(x: ptr32, count: uint10, slope: uint10, rectified: ptr32, out: ptr32, at: uint10) -> int:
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
        if (v ^ last) < 0:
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
    out[at + MEAN_Q4] = total * 16 // count
    out[at + PEAK_Q4] = peak * 16
    out[at + _ABOVE_MEAN] = above_mean * 1024 // count
    out[at + _ABOVE_HALF] = above_half * 1024 // count
    out[at + _NEAR_MEAN] = near * 1024 // count
    out[at + _FLAT] = flat * 1024 // count
    out[at + _DEVIATION] = excess * 64 // ((total >> 5) + 1)
    out[at + _CROSSINGS] = crossings * 1024 // count
    return 0


@kernel
def largest(x: ptr32, start: int, stop: int, sign: int) -> int:
    """The index of the first largest value, or with `sign` = -1 of the first smallest."""
    best = x[start] * sign
    for i in range(start + 1, stop):
        if x[i] * sign > best:
            best = x[i] * sign
            start = i
    return start


@kernel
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


@kernel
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


@kernel
def log2_q8(value: int) -> int:
    """log2(1 + value). A parabola stands in for it between powers of two, to within 0.02."""
    value += 1
    whole = 8 if value >> 8 else 0
    while (value >> whole) > 1:
        whole += 1
    value = (value >> (whole - 8) if whole > 8 else value << (8 - whole)) - 256
    return value + whole * 256 + ((value * (256 - value) * 89) >> 16)


@kernel
def logs(x: ptr32, scales: ptr8, count: int) -> int:
    """Replace values by `log2_q8` where their scale says so; relative ones then lose x[0].

    A kernel cannot call another, so the logarithm is written out again.
    """
    for i in range(count):
        scale = scales[i]
        if scale:
            v = x[i] + 1
            whole = 8 if v >> 8 else 0
            while (v >> whole) > 1:
                whole += 1
            v = (v >> (whole - 8) if whole > 8 else v << (8 - whole)) - 256
            v += whole * 256 + ((v * (256 - v) * 89) >> 16)
            x[i] = v - x[0] if scale == RELATIVE else v
    return 0


@kernel
def copy(source: ptr32, start: uint10, target: ptr32, at: int, count: uint10) -> int:
    for i in range(count):
        target[at + i] = source[start + i]
    return 0


@kernel
def blend(source: ptr32, start: uint10, target: ptr32, at: uint10, count: uint10, parts: int) -> int:
    """Move the target a share of 1 / `parts` towards the source: 1, 2, 3... in turn make a mean."""
    for i in range(count):
        if parts == 1:  # the target may be scratch, with anything in it
            target[at + i] = source[start + i]
        else:
            target[at + i] += (source[start + i] - target[at + i] + (parts >> 1)) // parts
    return 0


@kernel
def digest(values: ptr32, count: int, running: int) -> int:
    """Fold the low 24 bits of each value into a 24-bit digest. The odd factor keeps any single change."""
    for i in range(count):
        running = (running * 33 + (values[i] & 0xFFFFFF)) & 0xFFFFFF
    return running
