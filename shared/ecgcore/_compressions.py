"""Following chest compressions in the impedance or in the ECG, and filtering them out of the ECG.

A compression is marked where the reference, band-passed around the compression rate, rises through zero
after a deep enough trough. The marks steer the phase of the adaptive filter: fully when they come from the
impedance, and by a third when they come from the ECG, where the heart's own signal jostles them.
"""

from ecgcore import _coefficients
from ecgcore._compat import const, ptr32, zeros
from ecgcore._conditioning import Filter
from ecgcore._units import NO_IMPEDANCE
from ecgcore.kernels.compressions import cancel
from ecgcore.kernels.filters import append
from ecgcore.kernels.stats import largest

_FS = const(250)
_WINDOW_FS = const(50)
_FULL_UV = const(16383)
_IMPEDANCE_LIMIT = const(1 << 28)
_TURN = const(65536)
_PHASE = const(24)
_ADVANCE = const(25)
_STEP = const(26)
_EIGHTHS = const(28)
_CANCEL_SLOTS = const(36)
_STEP_WITH_IMPEDANCE = const(
    6
)  # the fundamental settles in 1.4 s; this gave the best SNR on the fitting mixes
_STEP_FROM_ECG = const(13)

_LEAST_TROUGH = const(40)  # milliohms in the band: above the pulse, below a weak compression
_FASTEST_MS = const(310)
_SLOWEST_MS = const(900)
_PAUSE_MS = const(1100)
_LONG_AGO_MS = const(20000)


class Compressions:
    def __init__(self) -> None:
        self.x = zeros(_WINDOW_FS)  # this second's reference
        self.band = Filter(_coefficients.BAND_1_4)
        self.state = zeros(_CANCEL_SLOTS)
        self.impedance = 0  # whether the reference is the impedance
        self.last = NO_IMPEDANCE
        self.level = self.before = 0
        self.low = 0  # the trough since the last mark
        self.size = 0  # the usual trough
        self.silent_ms = _LONG_AGO_MS  # from the last mark to the end of the second
        self.count = 0  # marks in a row, up to 3
        self.period_ms = 550

    def take(self, impedance: ptr32) -> None:
        """Make the reference from the impedance, at 50 Hz and without its offset, if most of it is there."""
        last, level, x = self.last, self.level, self.x
        valid = 0
        if largest(impedance, 0, _FS, 1) == largest(impedance, 0, _FS, -1):  # absent, or stuck
            last = NO_IMPEDANCE
        else:
            for i in range(_WINDOW_FS):
                z = impedance[5 * i]
                level -= level >> 4
                if -_IMPEDANCE_LIMIT <= z <= _IMPEDANCE_LIMIT:
                    valid += 1
                    if last != NO_IMPEDANCE:
                        level += z - last
                        if not -_FULL_UV <= level <= _FULL_UV:
                            level = _FULL_UV if level > 0 else -_FULL_UV
                    last = z
                else:
                    last = NO_IMPEDANCE
                x[i] = level
        self.last, self.level = last, level
        valid = 1 if 4 * valid > 3 * _WINDOW_FS else 0
        if valid != self.impedance:  # marks in one signal say nothing of the other
            self.impedance, self.size, self.low = valid, 0, 0
            self.silent_ms = _LONG_AGO_MS

    def update(self, ecg: ptr32, filtering: int) -> None:
        """Mark this second's compressions, and with `filtering` take them out of `ecg`."""
        x, impedance = self.x, self.impedance
        if not impedance:
            append(x, _WINDOW_FS, ecg, _WINDOW_FS, 5)
        self.band.run(x, x, _WINDOW_FS)
        for i in range(_EIGHTHS, _CANCEL_SLOTS):
            self.state[i] = self.state[i] * 7 >> 3 if filtering else 0
        last_ms, before, low = -self.silent_ms, self.before, self.low
        done = 0
        for i in range(_WINDOW_FS):
            now = x[i]
            if now < low:
                low = now
            if before < 0 <= now and -low > max(_LEAST_TROUGH if impedance else 5, self.size >> 2):
                at_ms = 20 * i + 20 - 20 * now // (now - before)
                gap_ms = at_ms - last_ms
                if gap_ms > (_FASTEST_MS if impedance else self.period_ms * 5 >> 3):
                    self.size += (min(-low, 2 * self.size + 200) - self.size) >> 1
                    self.count = min(self.count + 1, 3) if gap_ms < _SLOWEST_MS else 1
                    if gap_ms < _SLOWEST_MS:
                        self.period_ms += (max(gap_ms, _FASTEST_MS) - self.period_ms) // (
                            2 if impedance else 6
                        )
                    if filtering:
                        done = self._filter(ecg, done, at_ms, 1 if impedance else 3)
                    last_ms, low = at_ms, 0
            before = now
        self.before, self.low = before, low
        self.silent_ms = min(1000 - last_ms, _LONG_AGO_MS)
        if self.silent_ms > _PAUSE_MS:
            self.count = 0
            self.size >>= 1
        if filtering:  # the impedance shows a pause, in which there is nothing to subtract
            self._filter(ecg, done, min(1000, last_ms + self.period_ms * 5 // 4) if impedance else 1000, 0)

    def _filter(self, ecg: ptr32, start: int, at_ms: int, parts: int) -> int:
        """Filter from the pair `start` up to a time. A mark there removes 1 / `parts` of the phase error."""
        state = self.state
        stop = max(start, at_ms >> 3)
        advance = 8 * _TURN // self.period_ms
        if parts:
            reached = state[_PHASE] + (advance * (at_ms - 8 * start) >> 3)
            error = ((_TURN // 2 - reached) % _TURN - _TURN // 2) // parts
            if stop - start > 8:
                advance += error // (stop - start)
            else:
                state[_PHASE] += error
        state[_ADVANCE], state[_STEP] = advance, _STEP_WITH_IMPEDANCE if self.impedance else _STEP_FROM_ECG
        cancel(ecg, start, stop, _coefficients.SINE, state)
        return stop
