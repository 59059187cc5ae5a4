"""The mains notches. Each follows the hum's real frequency, which a board's own clock can put off by 1 %."""

from ecgcore._compat import kernel, ptr32
from ecgcore._fitted.coefficients import NOTCH_50, NOTCH_60
from ecgcore._maths.filters import A1, B1, SECTION_SLOTS, new_filter, run_filter
from ecgcore._maths.shapes import mismatch
from ecgcore._maths.stats import limited
from ecgcore._units import FS

_GAIN = NOTCH_50[0]  # B1 is this times -2 cos(frequency)
_B1_50 = NOTCH_50[1]
_B1_60 = NOTCH_60[1]
_REACH = 390  # of B1: a hertz
_FOLLOWED_UV = 60  # less hum does no harm, and the QRS would pull at the estimate
_FROM = FS - 75


class Mains:
    def __init__(self, hz: int) -> None:
        self.notches = new_filter((() if hz == 60 else NOTCH_50) + (() if hz == 50 else NOTCH_60))
        self.hum_uv = 0

    def remove_hum(self, wide: ptr32, clean: ptr32) -> None:
        notches = self.notches
        run_filter(wide, clean, FS, notches, 0)
        self.hum_uv = mismatch(wide, clean, FS, 0, -1) * 11 // (7 * FS)  # a sine's mean size is 2 / pi
        if self.hum_uv > _FOLLOWED_UV:
            wanted = -((_GAIN * limited(twice_cosine_q12(wide, clean), 2 << 12)) >> 12)
            at = 1
            while at < notches[0]:
                nominal = _B1_50 if notches[at + B1] < (_B1_50 + _B1_60) // 2 else _B1_60
                if abs(wanted - nominal) < _REACH:
                    notches[at + B1] = notches[at + A1] = (notches[at + B1] + 2 * wanted) // 3
                at += SECTION_SLOTS


@kernel
def twice_cosine_q12(wide: ptr32, clean: ptr32) -> int:
    """Of the hum's step of phase, from the end of the second. Largest intermediate: 2^29.

    The two neighbours of any sample of a sine add up to that sample times twice this cosine.
    """
    neighbours = 0
    middles = 1
    older = wide[_FROM - 2] - clean[_FROM - 2]
    middle = wide[_FROM - 1] - clean[_FROM - 1]
    for i in range(_FROM, FS):
        newer = wide[i] - clean[i]
        neighbours += older + newer if middle > 0 else 0 - older - newer
        middles += middle if middle > 0 else 0 - middle
        older = middle
        middle = newer
    while middles >> 15 or neighbours >> 17 > 0 or neighbours >> 17 < -1:
        middles = (middles >> 1) | 1
        neighbours >>= 1
    return neighbours * 4096 // middles
