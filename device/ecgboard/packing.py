"""Samples in about six bits each, with no loss. docs/protocol.md has the code, as the log's version 1."""

from ecgboard.kernels import CHUNK
from ecgcore import FS
from ecgcore._compat import kernel, ptr8, ptr32, zeros
from ecgcore._layout import Layout

_TAPS = 4  # enough to foresee mains hum as well as the ECG
_LARGEST_STEP = 1 << 14
_LARGEST_WEIGHT = 1 << 11
_LARGEST_ERROR = 1 << 20
_ESCAPE = 24
_WHOLE_BITS = 30

_CODER = Layout()
_BITS = _CODER.slot()  # written in this second
_LAST = _CODER.slot()
_FORESEEN_Q8 = _CODER.slot()  # the step to the next sample
_MEAN_Q2 = _CODER.slot()  # of the recent folded errors
_STEPS = _CODER.slots(_TAPS)  # newest first
_WEIGHTS_Q8 = _CODER.slots(_TAPS)
_CODER_SLOTS = _CODER.size


@kernel
def pack(samples: ptr32, out: ptr8, coder: ptr32) -> int:
    """Add a tenth of a second, each sample within +-2^29, to bytes that were 0. The sums stay under 2^28."""
    at = coder[_BITS]
    for i in range(CHUNK):
        step = samples[i] - coder[_LAST]
        coder[_LAST] = samples[i]
        error = step - (coder[_FORESEEN_Q8] >> 8)
        folded = error if error >= 0 else -error
        folded = 2 * _LARGEST_ERROR if folded > _LARGEST_ERROR else 2 * folded - (1 if error < 0 else 0)

        # Rice's code: the high part as so many 0s and a 1, and then the low bits.
        width = 0
        while coder[_MEAN_Q2] >> (width + 3):
            width += 1
        high = folded >> width
        low = folded - (high << width)
        if high >= _ESCAPE:
            high = _ESCAPE
            width = _WHOLE_BITS
            low = samples[i] + (1 << (_WHOLE_BITS - 1))
        at += high
        out[at >> 3] |= 1 << (at & 7)  # type: ignore[index]
        place = at + 1
        at = place + width
        while low:
            out[place >> 3] |= ((low & 255) << (place & 7)) & 255  # type: ignore[index]
            low >>= 8 - (place & 7)
            place = (place | 7) + 1
        coder[_MEAN_Q2] += (folded if folded < _LARGEST_STEP else _LARGEST_STEP) - (coder[_MEAN_Q2] >> 2)

        # Each weight moves by the signs of the error and of its own step.
        step = _LARGEST_STEP if step > _LARGEST_STEP else -_LARGEST_STEP if step < -_LARGEST_STEP else step
        nudge = 2 if error > 0 else -2 if error < 0 else 0
        foreseen = 0
        for tap in range(_TAPS):
            older = coder[_STEPS + tap]
            weight = coder[_WEIGHTS_Q8 + tap] + (nudge if older > 0 else -nudge if older < 0 else 0)
            if weight <= _LARGEST_WEIGHT and weight >= -_LARGEST_WEIGHT:
                coder[_WEIGHTS_Q8 + tap] = weight
            coder[_STEPS + tap] = step
            foreseen += coder[_WEIGHTS_Q8 + tap] * step
            step = older
        coder[_FORESEEN_Q8] = foreseen
    coder[_BITS] = at
    return 0


class Packer:
    """One channel of one file."""

    def __init__(self) -> None:
        self._coder = zeros(_CODER_SLOTS)
        self._out = bytearray(FS * (_ESCAPE + 1 + _WHOLE_BITS) // 8 + 1)

    def add(self, samples: ptr32) -> None:
        pack(samples, self._out, self._coder)

    def end_second(self) -> bytearray:
        size = (self._coder[_BITS] + 7) >> 3
        packed = self._out[:size]
        self._out[:size] = bytes(size)
        self._coder[_BITS] = 0
        return packed
