"""The staged filter, which smooths the displayed waveform as much as its noise calls for.

After Figon, Irzmanski and Josko, "ECG signal quality improvement techniques". They choose a stage once, from
the first two seconds. Here the estimate runs on, and is smoothed so that the stage does not chatter. Every
stage has the same delay, and a change fades in, so it makes no click.
"""

from array import array

from ecgcore._compat import TYPE_CHECKING, kernel, ptr32, uint10, zeros
from ecgcore._fitted.coefficients import STAGES
from ecgcore._maths.stats import copy
from ecgcore._units import FIR_DELAY, FS

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ecgcore._buffers import Scratch

# Per mille: the quartiles from `ecgtwin filter --fit --seconds 600` on mitdb and cinc2017.
_STAGE_THRESHOLDS = (35, 53, 79)
_UNFILTERED = len(STAGES)  # stage 1 smooths most
_HISTORY = 2 * FIR_DELAY
_FADE_SHIFT = 6  # a change of stage takes 64 samples


class StagedFilter:
    def __init__(self, thresholds: "Sequence[int] | None") -> None:
        if thresholds is None:
            thresholds = _STAGE_THRESHOLDS
        if len(thresholds) != 3 or not 0 <= thresholds[0] <= thresholds[1] <= thresholds[2] <= 1000:
            raise ValueError("stages must be 3 rising numbers, 0 to 1000")
        self.thresholds = array("i", thresholds)
        self.history = zeros(_HISTORY)
        self.noise = -1  # per mille
        self.stage = _UNFILTERED

    def show(self, ecg: ptr32, display: ptr32, noise_per_mille: int, scratch: "Scratch") -> None:
        """Filter a second from `ecg` to `display`."""
        line, taps = scratch.one, scratch.other
        copy(self.history, 0, line, 0, _HISTORY)
        copy(ecg, 0, line, _HISTORY, FS)
        copy(line, FS, self.history, 0, _HISTORY)
        self.noise = noise_per_mille if self.noise < 0 else (2 * self.noise + noise_per_mille + 1) // 3
        symmetric_fir(line, display, taps, self._load_taps(taps), 0)
        stage = _UNFILTERED
        for i in range(3):
            if self.noise >= self.thresholds[i]:
                stage -= 1
        if stage != self.stage:
            self.stage = stage
            symmetric_fir(line, display, taps, self._load_taps(taps), 1)

    def _load_taps(self, taps: ptr32) -> int:
        """Copy the stage's taps, and return how many lie on each side of the centre."""
        half, side = STAGES[self.stage - 1], 0
        for i in range(FIR_DELAY + 1):
            taps[i] = half[i]
            if half[i]:
                side = i
        return side


@kernel
def symmetric_fir(line: ptr32, y: ptr32, taps: ptr32, side: uint10, fade: uint10) -> int:
    """Filter a second with 20 samples of history before it. `taps`, in Q12, run from the centre outwards.

    With `fade`, the result takes over gradually from what y holds. Largest intermediate: 2^27.
    """
    for i in range(FS):
        centre = i + FIR_DELAY
        total = taps[0] * line[centre] + 2048
        k = side
        while k:
            total += taps[k] * (line[centre - k] + line[centre + k])
            k -= 1
        total >>= 12
        if fade and i < (1 << _FADE_SHIFT):
            total = y[i] + (((total - y[i]) * i) >> _FADE_SHIFT)
        y[i] = total
    return 0
