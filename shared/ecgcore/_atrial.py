"""Atrial fibrillation, from the intervals between beats and from the P wave.

The core is the 12-beat pattern match of Naumov and Lebedeva. Their `rate` grows with regularity, so here a
low value means AF. Alone it takes ectopic beats for AF. One network therefore also sees how well intervals
repeat two, three and four beats later, and whether short ones are made up for. A second one adds whether
the beats are alike and have a steady P wave.
"""

from ecgcore import _models
from ecgcore._compat import const, ptr32, zeros
from ecgcore.kernels.network import score
from ecgcore.kernels.qrs import pattern_distances
from ecgcore.kernels.stats import blend, logs, sort

_INTERVALS = const(24)
_PATTERN = const(12)
_LEAST_MATCHES = const(6)  # A_min
_LEAST_TOLERANCE_MS = const(16)  # four samples
_LIKE_Q10 = const(600)

_ON_Q8 = const(64)
_OFF_Q8 = const(-192)
_EVIDENCE_LIMIT_Q8 = const(1024)

# Features. Times are relative to the median interval.
_MEDIAN_RR = const(0)
_TOLERANCE = const(1)
_QUARTILES = const(2)  # distance from the median of the 10, 25, 75 and 90 % intervals
_STEPS = const(6)  # the quartiles of the change after 1, 2, 3 and 4 beats
_LIKE_STEP = const(18)
_PATTERN_RATE = const(19)
_DOUBLE_MATCHES = const(20)
_SINGLE_MATCHES = const(21)
_AF_LOGGED = const(22)
_TURNS = const(22)
_MADE_UP = const(23)
_INTERVAL_ODDS = const(24)
_P_STEADINESS = const(25)
_QRS_STEADINESS = const(26)
_ODD_BEATS = const(27)
_AF_FEATURES = const(28)
_SCALES = b"\1" + b"\2" * 18 + b"\1\1\1"


class Atrial:
    def __init__(self) -> None:
        self.rr = zeros(_INTERVALS)  # newest first
        self.values = zeros(_AF_FEATURES)
        self.count = 0
        self.like = 0  # a bit for each beat that resembles the usual one, newest lowest
        self.evidence = 0
        self.start = -1  # the second in which the present episode began

    def add(self, rr_ms: int, qrs_likeness: int, p_likeness: int) -> None:
        rr, values = self.rr, self.values
        for i in range(_INTERVALS - 1, 0, -1):
            rr[i] = rr[i - 1]
        rr[0] = rr_ms
        self.count = min(self.count + 1, _INTERVALS)
        like = 1 if qrs_likeness > _LIKE_Q10 else 0
        self.like = (self.like << 1 | like) & (1 << _INTERVALS) - 1
        parts = min(self.count, 12)
        values[_ODD_BEATS] += (1024 - 1024 * like - values[_ODD_BEATS]) // parts
        if like:
            parts = min(parts, 8)
            values[_P_STEADINESS] += (p_likeness - values[_P_STEADINESS]) // parts
            values[_QRS_STEADINESS] += (qrs_likeness - values[_QRS_STEADINESS]) // parts

    def forget(self) -> None:
        self.count = self.evidence = 0
        self.start = -1

    def update(self, t: int, a: ptr32, b: ptr32) -> None:
        """Weigh the intervals so far. `a` and `b` are scratch."""
        if self.count < _PATTERN:
            return
        self.describe(a, b)
        odds = max(-_EVIDENCE_LIMIT_Q8, min(_EVIDENCE_LIMIT_Q8, score(_models.AF, self.values, a)))
        self.evidence += (odds - self.evidence) // (5 if self.count == _INTERVALS else 3)
        if self.evidence < _OFF_Q8:
            self.start = -1
        elif self.evidence > _ON_Q8 and self.start < 0:
            span_ms = 1000  # an episode begins with the first beat of the pattern that showed it
            for i in range(_PATTERN):
                span_ms += self.rr[i]
            self.start = max(0, t - span_ms // 1000)

    def describe(self, a: ptr32, b: ptr32) -> None:
        rr, values, count = self.rr, self.values, self.count
        blend(rr, 0, a, 0, count, 1)
        sort(a, count)
        median = values[_MEDIAN_RR] = a[count >> 1]
        values[_QUARTILES] = median - a[count // 10] + 4
        values[_QUARTILES + 1] = median - a[count >> 2] + 4
        values[_QUARTILES + 2] = a[3 * count >> 2] - median + 4
        values[_QUARTILES + 3] = a[9 * count // 10] - median + 4
        for lag in range(1, 5):
            size = count - lag
            for i in range(size):
                a[i] = abs(rr[i] - rr[i + lag]) + 4
            sort(a, size)
            for i in range(3):
                values[_STEPS + 3 * (lag - 1) + i] = a[(i + 1) * size >> 2]
        size = turns = made_up = 0
        for i in range(count - 2):
            step = rr[i] - rr[i + 1]
            if self.like >> i & 7 == 7:
                a[size] = abs(step) + 4
                size += 1
            if step * (rr[i + 1] - rr[i + 2]) < 0:
                turns += 1
            if 8 * step > median and 16 * abs(rr[i] + rr[i + 1] - 2 * rr[i + 2]) < median:
                made_up += 1
        sort(a, size)
        values[_LIKE_STEP] = a[size >> 1] if size > 2 else values[_STEPS]
        values[_TURNS] = 1024 * turns // (count - 2)
        values[_MADE_UP] = 1024 * made_up // (count - 2)
        self._pattern_match(a, b)
        logs(values, _SCALES, _AF_LOGGED)
        values[_INTERVAL_ODDS] = max(-2048, min(2048, score(_models.AF_INTERVALS, values, a)))

    def _pattern_match(self, double: ptr32, single: ptr32) -> None:
        """Sorting gives at once the tolerances at which the paper's search reaches 6 and 7 matches."""
        values = self.values
        pairs = pattern_distances(self.rr, 0, double, single)
        sort(double, pairs)
        tolerance = max(_LEAST_TOLERANCE_MS, (double[_LEAST_MATCHES - 1] + double[_LEAST_MATCHES] + 3) >> 1)
        doubles = singles = mean = 0
        for i in range(pairs):
            if single[i] < tolerance:
                singles += 1
            if double[i] < tolerance:
                doubles += 1
        for i in range(_PATTERN):
            mean += self.rr[i]
        mean //= 4 * _PATTERN  # in samples, as in the paper
        values[_TOLERANCE], values[_DOUBLE_MATCHES], values[_SINGLE_MATCHES] = tolerance, doubles, singles
        values[_PATTERN_RATE] = doubles * mean * mean * 2 // (singles * tolerance)
