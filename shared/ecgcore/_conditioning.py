"""Chains of biquads, and the staged filter of the displayed waveform."""

from array import array

from ecgcore import _coefficients
from ecgcore._compat import TYPE_CHECKING, const, ptr32, zeros
from ecgcore.kernels.filters import biquad, symmetric_fir
from ecgcore.kernels.stats import blend

if TYPE_CHECKING:
    from collections.abc import Sequence

_FS = const(250)
_FIR_DELAY = const(10)
_COEFFICIENTS = const(5)
_SECTION_MEMORY = const(6)

# Per mille: the quartiles from `ecgtwin filter --fit --seconds 600` on mitdb and cinc2017.
STAGE_THRESHOLDS = (35, 53, 79)


class Filter:
    """One or two biquad sections in series."""

    def __init__(self, coefficients: "tuple[int, ...]") -> None:
        memory = (0,) * _SECTION_MEMORY
        self.first = array("i", coefficients[:_COEFFICIENTS] + memory)
        self.second = array(
            "i", coefficients[_COEFFICIENTS:] + memory if coefficients[_COEFFICIENTS:] else ()
        )

    def run(self, x: ptr32, y: ptr32, count: int) -> None:
        biquad(x, y, count, self.first)
        if len(self.second):
            biquad(y, y, count, self.second)

    def rerun(self, x: ptr32, y: ptr32, count: int) -> None:
        """Filter a whole window from rest. That costs time, and saves keeping a filtered window."""
        for i in range(_COEFFICIENTS, _COEFFICIENTS + _SECTION_MEMORY):
            self.first[i] = 0
            if len(self.second):
                self.second[i] = 0
        self.run(x, y, count)


def notch(mains: int) -> Filter:
    return Filter(
        (() if mains == 60 else _coefficients.NOTCH_50) + (() if mains == 50 else _coefficients.NOTCH_60)
    )


class StagedFilter:
    """Smooths the display as much as its noise calls for: stage 1 most, stage 4 not at all.

    After Figon, Irzmanski and Josko, "ECG signal quality improvement techniques". They choose a stage once,
    from the first two seconds. Here the estimate runs on, and is smoothed so that the stage does not
    chatter. Every stage has the same delay of ten samples, and a change fades in, so it makes no click.
    """

    def __init__(self, thresholds: "Sequence[int]") -> None:
        if len(thresholds) != 3 or not 0 <= thresholds[0] <= thresholds[1] <= thresholds[2] <= 1000:
            raise ValueError("stages must be 3 rising numbers, 0 to 1000")
        self.thresholds = array("i", thresholds)
        self.carry = zeros(2 * _FIR_DELAY)
        self.noise = -1
        self.stage = 4

    def run(self, x: ptr32, y: ptr32, noise_per_mille: int, a: ptr32, b: ptr32) -> None:
        """Filter a second from x to y. `a`, of 270 values, and `b` are scratch."""
        blend(self.carry, 0, a, 0, 2 * _FIR_DELAY, 1)
        blend(x, 0, a, 2 * _FIR_DELAY, _FS, 1)
        blend(a, _FS, self.carry, 0, 2 * _FIR_DELAY, 1)
        self.noise = noise_per_mille if self.noise < 0 else (2 * self.noise + noise_per_mille + 1) // 3
        self._filter(a, y, b, 0)
        stage = 4
        for i in range(3):
            if self.noise >= self.thresholds[i]:
                stage -= 1
        if stage != self.stage:
            self.stage = stage
            self._filter(a, y, b, 1)

    def _filter(self, x: ptr32, y: ptr32, b: ptr32, fade: int) -> None:
        half = _coefficients.STAGES[self.stage - 1]
        for i in range(len(half)):
            b[i] = half[i]
        symmetric_fir(x, y, b, len(half) - 1, fade)
