"""Measures of a waveform's shape and periodicity. Signals are microvolts within +-16383."""

from ecgcore._compat import kernel, ptr32, uint10
from ecgcore._units import WINDOW_FS


@kernel
def waves(x: ptr32, count: uint10, floor: uint10, heights: ptr32, gaps: ptr32) -> int:
    """Find peaks of alternating sign at 50 Hz, and return how many. Each gap is from the peak before.

    The wave detector of Jekova and Krasteva: the threshold is a quarter of the last peak, never under
    `floor`, and back at `floor` after a second. Of neighbouring peaks of one sign the larger stays.
    """
    found = 0
    peak = 0
    at = 0
    before = 0
    threshold = floor
    for i in range(count):
        v = x[i]
        size = v if v > 0 else 0 - v
        if size >= threshold or (size >= floor and i - at > WINDOW_FS):
            if found == 0 or (v ^ heights[found - 1]) < 0:
                found += 1
                peak = 0
                before = at
            if size > peak:
                peak = size
                at = i
                heights[found - 1] = v
                gaps[found - 1] = i - before
                threshold = size >> 2 if (size >> 2) > floor else floor
    return found


@kernel
def mismatch(x: ptr32, y: ptr32, count: uint10, lag: uint10, sign: int) -> int:
    """The sum of |x[i] + sign * y[i - lag]|. Largest intermediate: 2^23."""
    total = 0
    for i in range(lag, count):
        v = x[i] + sign * y[i - lag]
        total += v if v > 0 else 0 - v
    return total


@kernel
def correlate(x: ptr32, stop: uint10, count: uint10, lags: uint10, scaled: ptr32, out: ptr32) -> int:
    """Compare the `count` <= 50 values before `stop` with those 0 to `lags` - 1 earlier.

    Writes 2 sum(ab) / (sum(aa) + sum(bb)) in Q10. The values are first scaled to within +-1024, so the
    largest intermediate is 2^27.
    """
    size = count + lags
    bits = 1
    for i in range(stop - size, stop):
        bits |= x[i] if x[i] > 0 else 0 - x[i]
    shift = 0
    while bits >> shift:
        shift += 1
    own = 0
    for i in range(size):  # newest first
        v = (x[stop - 1 - i] * 1024) >> shift
        scaled[i] = v
        if i < count:
            own += v * v
    other = own
    for lag in range(lags):
        total = 0
        i = count
        while i:
            i -= 1
            total += scaled[i] * scaled[i + lag]
        out[lag] = total * 8 // (((own + other) >> 8) + 1)
        other += scaled[lag + count] * scaled[lag + count] - scaled[lag] * scaled[lag]
    return 0
