"""The sampler's per-reading loop."""

from ecgcore import FS, MISSING, RAIL
from ecgcore._compat import kernel, ptr8, ptr16, ptr32

CHUNK = FS // 10
OVERSAMPLING = 3

# A channel. It begins with its scale, as `ecgtwin flash` writes it.
_ZERO = 0  # of a sum of readings
_FACTOR = 1  # under 2^13
_SHIFT = 2
_LOW = 3  # readings at or past these two are at the rail
_HIGH = 4
_INVALID = 5  # if not 0, stands in for a sample that has a flag
_STRIDE = 6  # from one of its readings in the ring to the next
NEXT_READING = 7


@kernel
def decimate(ring: ptr16, channel: ptr32, out: ptr32, flags: ptr8) -> int:
    """Sum 15-bit readings in threes into 25 scaled samples, and leave 0xFFFF in their place.

    A reading with bit 15 set is missing. Largest intermediate: 3 * 2^15 * 2^13.
    """
    at = channel[NEXT_READING]
    for i in range(CHUNK):
        total = 0
        flag = 0
        for _ in range(OVERSAMPLING):
            reading = ring[at]
            ring[at] = 0xFFFF
            at += channel[_STRIDE]
            if reading & 0x8000:
                flag |= MISSING
            else:
                total += reading
                if reading <= channel[_LOW] or reading >= channel[_HIGH]:
                    flag |= RAIL
        total = ((total - channel[_ZERO]) * channel[_FACTOR]) >> channel[_SHIFT]
        if flag & MISSING:
            total = 0
        if flag and channel[_INVALID]:
            total = channel[_INVALID]
        out[i] = total
        flags[i] = flag  # type: ignore[index]
    return 0
