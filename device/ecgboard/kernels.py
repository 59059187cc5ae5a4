"""The sampler's per-reading loop, under the rules of `ecgcore.kernels`."""

from ecgcore._compat import const, ptr8, ptr32
from ecgcore._compat import ptr32 as ptr16

_CHUNK = const(25)
_OVERSAMPLING = const(3)
_RAIL = const(2)
_MISSING = const(8)

# Slots of a channel's scale.
_ZERO = const(0)  # of a sum of readings
_FACTOR = const(1)  # under 2^13
_SHIFT = const(2)
_LOW = const(3)  # readings at or past these two are at the rail
_HIGH = const(4)
_INVALID = const(5)  # if not 0, stands in for a sample that has a flag


def decimate(ring: ptr16, at: int, stride: int, scale: ptr32, out: ptr32, flags: ptr8) -> int:
    """Sum 15-bit readings in threes into 25 scaled samples, and leave 0xFFFF in their place.

    A reading with bit 15 set is missing. Largest intermediate: 3 * 2^15 * 2^13.
    """
    for i in range(_CHUNK):
        total = 0
        flag = 0
        for _ in range(_OVERSAMPLING):
            reading = ring[at]
            ring[at] = 0xFFFF
            at += stride
            if reading & 0x8000:
                flag |= _MISSING
            else:
                total += reading
                if reading <= scale[_LOW] or reading >= scale[_HIGH]:
                    flag |= _RAIL
        total = (total - scale[_ZERO]) * scale[_FACTOR] >> scale[_SHIFT]
        if flag & _MISSING:
            total = 0
        if flag and scale[_INVALID]:
            total = scale[_INVALID]
        out[i] = total
        flags[i] = flag  # type: ignore[index]
    return 0
