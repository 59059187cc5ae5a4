"""Finding and measuring QRS complexes at 125 Hz. Signals are microvolts within +-16383."""

from ecgcore._compat import kernel, ptr32, uint10, uint20
from ecgcore._layout import LOGARITHM, RELATIVE, Layout
from ecgcore._units import HALF_FS

SAMPLE_MS = 1000 // HALF_FS
_ENVELOPE_SAMPLES = 10  # 80 ms
_REACH = 12  # a candidate is the highest point within 96 ms
_CORE = 9  # its slopes and its R peak lie within 72 ms
_HALF_WIDTH_MAX = 17
_PULSE_GAP = 3  # pulses up to 24 ms apart belong to one complex

# A complex. `measure` writes all but the first.
COMPLEX = Layout()
ENERGY = COMPLEX.slot("energy", LOGARITHM)
RISE = COMPLEX.slot("rise", RELATIVE)
FALL = COMPLEX.slot("fall", RELATIVE)
BEND = COMPLEX.slot("bend", RELATIVE)
HEIGHT = COMPLEX.slot("height", RELATIVE)
WIDTH = COMPLEX.slot("width", LOGARITHM)
COMPLEX_SLOTS = COMPLEX.size


@kernel
def envelope(x: ptr32, count: int, slopes: ptr32, out: ptr32) -> int:
    """The smoothed derivative, and its size summed over the 80 ms around each sample."""
    total = 0
    for i in range(1, count - 1):
        v = x[i + 1] - x[i - 1]
        slopes[i] = v
        total += v if v > 0 else 0 - v
        if i > _ENVELOPE_SAMPLES:
            v = slopes[i - _ENVELOPE_SAMPLES]
            total -= v if v > 0 else 0 - v
            out[i - _ENVELOPE_SAMPLES // 2] = total
    return 0


@kernel
def next_peak(level: ptr32, start: int, stop: int, floor: int) -> int:
    """The first sample from `start` that reaches `floor` and tops its neighbours, or `stop`."""
    for i in range(start, stop):
        v = level[i]
        if v >= floor:
            k = 1
            while v > level[i - k] and v >= level[i + k]:
                if k == _REACH:
                    return i
                k += 1
    return stop


@kernel
def centre_ms(slopes: ptr32, near: int) -> int:
    """The centre of the slopes around a sample. Unlike a peak, it does not jump between an R and an S."""
    total = 1
    moment = 0
    for i in range(near - 8, near + 9):
        v = slopes[i]
        v = v if v > 0 else 0 - v
        total += v
        moment += v * (i - near)
    return SAMPLE_MS * near + SAMPLE_MS * moment // total


@kernel
def measure(x: ptr32, slopes: ptr32, centre: uint10, noise: uint20, out: ptr32) -> int:
    """Describe the complex around `centre`, and return its R peak: the point farthest from its baseline.

    A pulse is a stretch of slope beyond the threshold for its sign, which follows the complex's own
    steepest slope of that sign and the noise. Close pulses merge, and their span is the width in samples.
    """
    rise = 0
    fall = 0
    bend = 0
    height = -1
    peak = centre
    baseline = (x[centre - _REACH] + x[centre + _REACH]) >> 3  # mostly the high-pass's own zero
    for i in range(centre - _CORE, centre + _CORE + 1):
        v = slopes[i]
        if v > rise:
            rise = v
        elif v < fall:
            fall = v
        v = x[i - 1] + x[i + 1] - 2 * x[i]
        v = v if v > 0 else 0 - v
        if v > bend:
            bend = v
        v = x[i] - baseline
        v = v if v > 0 else 0 - v
        if v > height:
            height = v
            peak = i
    out[RISE] = rise
    out[FALL] = 0 - fall
    out[BEND] = bend
    out[HEIGHT] = height
    rise = rise // 8 + noise
    fall = 0 - (0 - fall) // 8 - noise
    width = 1
    step = -1
    while step < 2:
        edge = 0
        i = 1
        while i <= edge + _PULSE_GAP and i <= _HALF_WIDTH_MAX:
            v = slopes[centre + i * step]
            if v > rise or v < fall:
                edge = i
            i += 1
        width += edge
        step += 2
    out[WIDTH] = width
    return peak


@kernel
def alike(one: ptr32, at: int, other: ptr32, start: uint10, count: uint10) -> int:
    """1 - sum|a - b| / sum(|a| + |b|) in Q10, for up to 50 values of +-2^18. Largest intermediate: 2^29."""
    apart = 0
    total = 32
    for i in range(count):
        a = one[at + i]
        b = other[start + i]
        apart += a - b if a > b else b - a
        total += (a if a > 0 else 0 - a) + (b if b > 0 else 0 - b)
    shift = 6 if total >> 19 else 0
    return 1024 - (apart >> shift) * 1024 // (total >> shift)
