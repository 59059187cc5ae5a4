"""The regularization-dimension filter of Zhang, Hu, Hong, Jiang, He and Wang, "A fractal-based approach for
suppressing chest compression noise in ECG signal".

The dimension of a signal is 1 minus the slope of ln(curve length) against ln(kernel width). Running means
of three at 50 Hz stand in for the Gaussian: k of them have a width of 16 sqrt(k) ms. So the slope between
one pass and four is a difference of two binary logarithms, and because passes add up, one ladder of lengths
gives the dimension of every smoothed version as well.

The adaptive filter of `_compressions` measures better, so the analyser does not load this one.
"""

from ecgcore._compat import const, ptr32, zeros
from ecgcore.kernels.filters import append
from ecgcore.kernels.fractal import restore, smooth
from ecgcore.kernels.stats import logs

_FS = const(250)
_WINDOW_FS = const(50)
_WINDOW = const(200)
_WIDEST = const(24)  # passes: a kernel of 80 ms
_WIDE_PROBE = const(4)
_RUNGS = const(_WIDEST + _WIDE_PROBE + 1)
_SCALES = b"\1" * _RUNGS

DELAY = 125  # samples: the output keeps clear of the window's edge


class FractalFilter:
    def __init__(self) -> None:
        self.line = zeros(_FS + DELAY)
        self.window = zeros(_WINDOW)
        self.impedance = zeros(_WINDOW)
        self.work = zeros(_WINDOW)
        self.lengths = zeros(_RUNGS)
        self.smoother = 0  # whether the impedance was the smoother of the two: the paper's first branch

    def run(self, ecg: ptr32, impedance: ptr32) -> None:
        """Filter a second of ECG in place. `impedance` is that second at 50 Hz, within +-16383."""
        append(self.line, _FS + DELAY, ecg, _FS, 1)
        append(self.window, _WINDOW, ecg, _WINDOW_FS, 5)
        append(self.impedance, _WINDOW, impedance, _WINDOW_FS, 1)
        self._climb(self.impedance, _WIDE_PROBE)
        noise = self._dimension(0)
        self._climb(self.window, _RUNGS - 1)
        own = self._dimension(0)
        self.smoother = 1 if noise < own else 0
        # Either the noise is the smoothed ECG that is as irregular as the impedance, or it is what is left
        # above a smoothed ECG that lies as far on the other side.
        wanted = noise if self.smoother else 2 * own - noise
        best = 1
        for passes in range(2, _WIDEST + 1):
            if abs(self._dimension(passes) - wanted) < abs(self._dimension(best) - wanted):
                best = passes
        self._climb(self.window, best)
        restore(self.work, _WINDOW - (_FS + DELAY) // 5, self.line, ecg, self.smoother)

    def _climb(self, x: ptr32, passes: int) -> None:
        work, lengths = self.work, self.lengths
        for i in range(_WINDOW):
            work[i] = 16 * x[i]
        for i in range(1, passes + 1):
            lengths[i] = smooth(work, _WINDOW)
        logs(lengths, _SCALES, passes + 1)

    def _dimension(self, passes: int) -> int:
        """In Q8, of the signal after that many passes."""
        return 256 + self.lengths[passes + 1] - self.lengths[passes + _WIDE_PROBE]
