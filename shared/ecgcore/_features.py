"""What the last four seconds of ECG look like, as numbers for the networks.

`_feature_names.py` names every slot. The papers average over 6.4 to 10 s; four seconds let a shock be
advised in time. Their amplitudes are kept as logarithms, relative to the mean size of the ECG, which makes
c5 (a fourth root in Naumov and Lebedeva) the slot `band_mean`.
"""

from ecgcore import _coefficients
from ecgcore._compat import const, ptr32, zeros
from ecgcore._conditioning import Filter
from ecgcore.kernels.filters import append, shift_add_band
from ecgcore.kernels.shapes import correlate, mismatch, waves
from ecgcore.kernels.stats import blend, largest, logs, sort, summarise, variation

_SECONDS = const(4)
_WINDOW_FS = const(50)
_WINDOW = const(200)
_HALF_FS = const(125)
_ENVELOPE = const(40)  # values of about 100 ms each
_LAGS = const(41)  # up to 0.8 s
_SHORTEST_LAG = const(5)
_PUSH_LAG_MIN = const(17)  # 176 compressions a minute

_WAVE_FLOOR_UV = const(150)  # Jekova and Krasteva's; lowered to the mean size for a small signal
_WAVE_LEAST_UV = const(30)

# Slots. Each of FULL to LOW is the eight values of `summarise`.
_LEVEL = const(0)
_FULL = const(1)
_SLOPE = const(9)
_MID = const(17)
_BAND = const(25)
_QRS = const(33)
_FAST = const(41)
_LOW = const(49)
_SLOPE_RANKS = const(57)
_QRS_RANKS = const(62)
_RANGES = const(67)
_LAST_RANGE = const(71)
_ASYMMETRY = const(72)
_WAVES = const(73)  # count, AMOD, TMOD
_MID_WAVES = const(76)
_EVEN_PEAKS = const(79)
_LEAKAGE = const(80)
_PERIOD = const(81)
_TROUGH = const(82)
_ECHO = const(83)
_ECHO_LAG = const(84)
_PUSH_ECHO = const(85)
_PUSH_LAG = const(86)
_ECHOES = const(87)  # the autocorrelation at 40, 80... 200 ms: the outline of the spectrum
_SHAPE_COUNT = const(92)
_MEAN_Q4 = const(0)
_PEAK_Q4 = const(1)
_SCALES = b"\1" + b"\2\2\0\0\0\0\0\0" * 7 + b"\2" * 15 + b"\0" + b"\1" * 6 + b"\0\0\1\0\0\1" + b"\0" * 7

# A row holds one second's BAND to FAST, and then its autocorrelation.
_ROW_SUMMARIES = const(24)
_ROW = const(_ROW_SUMMARIES + _LAGS)


class Features:
    """Keeps the windows of one signal, and writes its features to the start of `values`.

    `size` is that of `values`. The per-second summaries are averaged over `seconds`.
    """

    def __init__(self, size: int, seconds: int) -> None:
        self.values = zeros(size)
        self.window = zeros(_WINDOW)
        self.qrs_envelope = zeros(_ENVELOPE)
        self.rows = zeros(seconds * _ROW)
        self.row = 0
        self.band = zeros(4)
        self.low = Filter(_coefficients.BAND_2_3)
        self.mid = Filter(_coefficients.BAND_4_7)
        self.qrs = Filter(_coefficients.BAND_10_23)
        self.ranges_uv = zeros(_SECONDS + 1)  # peak to peak of each second, sorted; then the last one's
        self.rise_uv = 0  # the mean positive and negative peaks of the wave detector
        self.fall_uv = 0
        self.steepest_q4 = 0  # of the last second
        self.period_ms = 0

    def update(self, ecg: ptr32, a: ptr32, b: ptr32) -> None:
        """Take one second of 1 to 30 Hz ECG at 250 Hz. `a` and `b` are scratch."""
        self._add_second(ecg, a, b)
        for row in range(len(self.rows) // _ROW):
            blend(self.rows, row * _ROW, a, 0, _ROW, row + 1)
        blend(a, 0, self.values, _BAND, _ROW_SUMMARIES, 1)
        blend(a, _ROW_SUMMARIES, b, 0, _LAGS, 1)
        self._periodicity(b)
        self._sizes(a, b)
        self._waves(a, b)
        logs(self.values, _SCALES, _SHAPE_COUNT)

    def _add_second(self, ecg: ptr32, a: ptr32, b: ptr32) -> None:
        rows = self.rows
        self.row = (self.row + 1) % (len(rows) // _ROW)
        at = self.row * _ROW - _BAND
        shift_add_band(ecg, a, self.band)
        summarise(a, _HALF_FS, 0, b, rows, at + _BAND)
        append(a, _HALF_FS, ecg, _HALF_FS, 2)
        summarise(a, _HALF_FS, 1, b, rows, at + _FAST)
        self.steepest_q4 = rows[at + _FAST + _PEAK_Q4]
        self.qrs.run(a, a, _HALF_FS)
        summarise(a, _HALF_FS, 0, b, rows, at + _QRS)
        append(self.qrs_envelope, _ENVELOPE, b, 10, 12)
        append(self.window, _WINDOW, ecg, _WINDOW_FS, 5)
        correlate(self.window, _WINDOW, _WINDOW_FS, _LAGS, a, b)
        blend(b, 0, rows, self.row * _ROW + _ROW_SUMMARIES, _LAGS, 1)

    def _periodicity(self, echo: ptr32) -> None:
        """The rhythm's period is the first peak of the autocorrelation that comes near the highest."""
        values = self.values
        for i in range(5):
            values[_ECHOES + i] = echo[2 + 2 * i]
        values[_TROUGH] = echo[largest(echo, 1, _LAGS, -1)]
        first = _SHORTEST_LAG
        while first < _LAGS - 2 and echo[first] < echo[first - 1]:
            first += 1
        best = largest(echo, first, _LAGS - 1, 1)
        values[_ECHO] = echo[best]
        while first < best and (10 * echo[first] < 7 * echo[best] or echo[first] < echo[first + 1]):
            first += 1
        self.period_ms = values[_ECHO_LAG] = _peak_ms(echo, first)
        push = largest(echo, _PUSH_LAG_MIN, _LAGS - 1, 1)
        values[_PUSH_ECHO] = echo[push]
        values[_PUSH_LAG] = _peak_ms(echo, push)

    def _sizes(self, a: ptr32, b: ptr32) -> None:
        values, window, ranges = self.values, self.window, self.ranges_uv
        self.low.rerun(window, a, _WINDOW)
        summarise(a, _WINDOW, 0, b, values, _LOW)
        summarise(window, _WINDOW, 0, b, values, _FULL)
        summarise(window, _WINDOW, 1, b, values, _SLOPE)
        level = values[_LEVEL] = values[_FULL + _MEAN_Q4]
        append(a, _ENVELOPE - 1, b, _ENVELOPE - 1, 5)
        self._ranks(a, _ENVELOPE - 1, _SLOPE_RANKS)
        blend(self.qrs_envelope, 0, a, 0, _ENVELOPE, 1)
        self._ranks(a, _ENVELOPE, _QRS_RANKS)
        up = down = 0
        for second in range(_SECONDS):
            start = second * _WINDOW_FS
            high = window[largest(window, start, start + _WINDOW_FS, 1)]
            low = window[largest(window, start, start + _WINDOW_FS, -1)]
            ranges[second] = ranges[_SECONDS] = high - low
            up += abs(high)
            down += abs(low)
        sort(ranges, _SECONDS)
        for i in range(_SECONDS + 1):
            values[_RANGES + i] = 16 * ranges[i]
        values[_ASYMMETRY] = 1024 * abs(up - down) // (up + down + 1)
        # vT = 2 pi sum|x| / sum|dx|, and su: what is left when x meets itself half that period later.
        period_ms = values[_PERIOD] = min(126 * level // (values[_SLOPE + _MEAN_Q4] + 1), 2000)
        half = (period_ms + 20) // 40
        left = mismatch(window, window, _WINDOW, half, 1) // (_WINDOW - half)
        values[_LEAKAGE] = min(8192 * left // (level + 1), 2048)

    def _ranks(self, envelope: ptr32, count: int, at: int) -> None:
        """The envelope's values at about 10, 30, 50, 70 and 90 %: a baseline between beats shows here."""
        sort(envelope, count)
        for i in range(5):
            self.values[at + i] = 16 * envelope[4 + 8 * i]

    def _waves(self, heights: ptr32, gaps: ptr32) -> None:
        values = self.values
        self.mid.rerun(self.window, heights, _WINDOW)
        summarise(heights, _WINDOW, 0, gaps, values, _MID)
        self._modulation(heights, 1, _MID_WAVES, heights, gaps)
        floor = max(_WAVE_LEAST_UV, min(_WAVE_FLOOR_UV, values[_LEVEL] >> 4))
        count = self._modulation(self.window, floor, _WAVES, heights, gaps)
        rises = rise = fall = even = 0
        for i in range(count):
            if heights[i] > 0:
                rises += 1
                rise += heights[i]
            else:
                fall += heights[i]
        self.rise_uv = rise = rise // max(rises, 1)
        self.fall_uv = fall = fall // max(count - rises, 1)
        dominant = rise if rise + fall > 0 else fall
        for i in range(count):
            if 4 * abs(heights[i] - dominant) <= abs(dominant):
                even += 1
        values[_EVEN_PEAKS] = 2048 * even // (count + 1)

    def _modulation(self, x: ptr32, floor: int, at: int, heights: ptr32, gaps: ptr32) -> int:
        """Count the half-waves, and give Didon's AMOD and TMOD for them."""
        count = self.values[at] = waves(x, _WINDOW, floor, heights, gaps)
        self.values[at + 1] = variation(heights, 0, count)
        self.values[at + 2] = variation(gaps, 1, count)
        return count


def _peak_ms(echo: ptr32, lag: int) -> int:
    """Where a parabola through three lags peaks."""
    before, after = echo[lag - 1], echo[lag + 1]
    bend = 2 * echo[lag] - before - after
    return 20 * lag + (max(-10, min(10, 10 * (after - before) // bend)) if bend > 0 else 0)
