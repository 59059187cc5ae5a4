"""The QRS detector.

It keeps the design of Naumov and Lebedeva: a smoothed derivative, adaptive thresholds for rising and for
falling slopes, pulses merged into a complex with a width, and a noise level. They report 93.38 % with
thresholds alone. Here the thresholds are low and only nominate candidates. A small network then weighs each
against the beats so far and against the signal on both sides of it, which costs 0.4 s of delay.
"""

from ecgcore import _models
from ecgcore._compat import const, ptr32, zeros
from ecgcore.kernels.filters import append
from ecgcore.kernels.network import score
from ecgcore.kernels.qrs import envelope, likeness, measure, next_peak
from ecgcore.kernels.stats import blend, largest, logs, sort

_HALF_FS = const(125)
_SAMPLE_MS = const(8)
_SPAN = const(250)  # two seconds; candidates are sought in the one from SCAN on
_SCAN = const(75)
_NEAR = const(15)  # 120 ms
_MIDDLE = const(28)
_FAR = const(44)
_LATE_MS = const(53)  # the intake's look-ahead and the filters' delay

_LEAST_ENVELOPE = const(130)  # about 40 uV of QRS
_THRESHOLD_PARTS = const(12)  # of the slopes of recent beats
_OVERSHADOWED = const(3)  # a wave this much weaker than one just after it is its P wave
_REFRACTORY_MS = const(190)
_FORGET_MS = const(2500)  # a silence after which the levels fall, as they must after a huge artefact
_LONGEST_MS = const(6000)

# The features of a candidate. The first six have a running level, and are compared with it.
_ENERGY = const(0)
_RISE = const(1)
_FALL = const(2)
_BEND = const(3)
_HEIGHT = const(4)
_WIDTH = const(5)
_MEASURES = const(6)
_FLOOR = const(6)
_BUSY = const(7)
_STRONGEST = const(8)
_BEFORE = const(9)
_SOON = const(10)
_LATER = const(11)
_LAST_ENERGY = const(12)
_SINCE = const(13)
_USUAL_RR = const(14)
_SCATTER = const(15)
_SINCE_TO_NEXT = const(16)
_LAST_RR = const(17)
_LOGGED = const(18)
_LIKENESS = const(18)
_NEXT_LIKENESS = const(19)
_LAST_LIKENESS = const(20)
_AGAINST_LEVELS = const(21)
_CANDIDATE = const(27)
_SCALES = b"\1\2\2\2\2\1\2\2\2\2\2\2\2\1\1\1\1\1"

_R_TO_S = const(13)
_QRS_BEFORE = const(7)
_QRS_SAMPLES = const(15)
_P_BEFORE = const(28)  # the P wave is sought from 220 to 30 ms before the complex
_P_SAMPLES = const(24)

# A found beat.
_BEFORE_MS = const(0)
_WIDTH_MS = const(1)
_RR_MS = const(2)  # 0 when the beat before is not known
_QRS_LIKENESS = const(3)
_P_LIKENESS = const(4)
_BEAT = const(5)
_MOST_BEATS = const(6)

# What the shock decision is told, averaged over a few seconds.
_BEAT_FEATURES = const(104)
_SEEN_BEATS = const(0)
_SEEN_CANDIDATES = const(1)
_SEEN_CERTAINTY = const(2)
_SEEN_DOUBT = const(3)
_SEEN_LIKENESS = const(4)
_SEEN_P_LIKENESS = const(5)
_SEEN_WIDTH = const(6)
_SEEN_CONTRAST = const(7)
_SEEN = const(8)
_SURE_Q8 = const(2048)


class Beats:
    def __init__(self) -> None:
        self.carry = zeros(_HALF_FS)
        self.candidate = zeros(_CANDIDATE)
        self.work = zeros(32)
        self.levels = zeros(_MEASURES)  # logarithms, like the candidate's
        self.qrs = zeros(_QRS_SAMPLES)
        self.p_wave = zeros(_P_SAMPLES)
        self.found = zeros(_MOST_BEATS * _BEAT)
        self.seen = zeros(_SEEN)
        self.count = 0
        self.learned = 0
        self.rise = self.fall = 0
        self.floor = self.busy = self.strongest = 0
        self.last_ms = -_LONGEST_MS  # from the start of the two seconds
        self.last_energy = self.last_likeness = 0
        self.last_rr_ms = self.usual_rr_ms = 800
        self.scatter_ms = 200

    def update(self, x: ptr32, usable: int, values: ptr32, slopes: ptr32, level: ptr32) -> None:
        """Find the beats of one more second of ECG in x. All three buffers are then used as scratch."""
        work, seen = self.work, self.seen
        append(level, _HALF_FS, x, _HALF_FS, 2)
        blend(self.carry, 0, x, 0, _HALF_FS, 1)
        blend(level, 0, x, _HALF_FS, _HALF_FS, 1)
        blend(level, 0, self.carry, 0, _HALF_FS, 1)
        envelope(x, _SPAN, slopes, level)
        for i in range(29):
            work[i] = level[10 + 8 * i]
        sort(work, 29)
        self.floor, self.busy = work[7], work[17]
        self.strongest = level[largest(level, 6, _SPAN - 6, 1)]
        self.last_ms = max(self.last_ms - 1000, -_LONGEST_MS) if usable else -_LONGEST_MS
        if _SCAN * _SAMPLE_MS - self.last_ms > _FORGET_MS:
            self.learned = self.rise = self.fall = 0
        self.count = 0
        for i in range(_SEEN):
            seen[i] = 0
        at = _SCAN - 1
        while usable:
            at = next_peak(level, at + 1, _SCAN + _HALF_FS, max(_LEAST_ENVELOPE, self.floor * 5 >> 2))
            if at == _SCAN + _HALF_FS:
                break
            self._consider(at, x, slopes, level)
        for i in range(_SEEN_LIKENESS, _SEEN):
            seen[i] = seen[i] // self.count if self.count else values[_BEAT_FEATURES + i] * 3 >> 2
        blend(seen, 0, values, _BEAT_FEATURES, _SEEN, 2)

    def _consider(self, at: int, x: ptr32, slopes: ptr32, level: ptr32) -> None:
        one = self.candidate
        if level[largest(level, at + _NEAR, at + _MIDDLE, 1)] > _OVERSHADOWED * level[at]:
            return
        peak = measure(x, slopes, at, self.floor >> 3, one)
        bend = 2 * x[peak] - x[peak - 1] - x[peak + 1]
        peak_ms = peak * _SAMPLE_MS + (max(-4, min(4, 4 * slopes[peak] // bend)) if bend else 0)
        since_ms = peak_ms - self.last_ms
        rise, fall, width = one[_RISE], one[_FALL], one[_WIDTH]
        if since_ms < _REFRACTORY_MS or (
            rise * _THRESHOLD_PARTS < self.rise and fall * _THRESHOLD_PARTS < self.fall
        ):
            return
        self._describe(at, peak, since_ms, slopes, level)
        odds = self._odds(peak_ms)
        seen = self.seen
        seen[_SEEN_CANDIDATES] += 256
        seen[_SEEN_DOUBT] += max(0, _SURE_Q8 // 2 - abs(odds))
        if odds <= 0:
            return
        self.learned = min(self.learned + 1, 8)
        blend(one, 0, self.levels, 0, _MEASURES, self.learned)
        self.rise += (min(rise, 2 * self.rise + 64) - self.rise) >> 2
        self.fall += (min(fall, 2 * self.fall + 64) - self.fall) >> 2
        known = self.last_ms > -_LONGEST_MS
        if known:
            rr_ms = self.last_rr_ms = min(since_ms, 2 * self.usual_rr_ms, 2500)
            self.scatter_ms += (abs(rr_ms - self.usual_rr_ms) - self.scatter_ms) >> 2
            self.usual_rr_ms += (rr_ms - self.usual_rr_ms + 2) >> 2
        self.last_ms, self.last_energy = peak_ms, level[at]
        found, to = self.found, self.count * _BEAT
        self.count += 1
        found[to + _WIDTH_MS] = width * _SAMPLE_MS
        found[to + _RR_MS] = since_ms if known else 0
        self.last_likeness = likeness(slopes, peak - _QRS_BEFORE, self.qrs, _QRS_SAMPLES, 1)
        found[to + _QRS_LIKENESS] = self.last_likeness
        found[to + _P_LIKENESS] = likeness(
            slopes, peak - _P_BEFORE - (width >> 1), self.p_wave, _P_SAMPLES, 1
        )
        seen[_SEEN_BEATS] += 256
        seen[_SEEN_CERTAINTY] += min(odds, _SURE_Q8) >> 1
        seen[_SEEN_LIKENESS] += self.last_likeness
        seen[_SEEN_P_LIKENESS] += found[to + _P_LIKENESS]
        seen[_SEEN_WIDTH] += width * 32
        seen[_SEEN_CONTRAST] -= one[_FLOOR]
        # The high-passes lower a wide R wave and deepen its S wave. The mark belongs on the R, and what was
        # taken for a P wave is then the R's own upstroke, unless something stirs before that.
        at = largest(x, peak - _R_TO_S, peak, 1 if x[peak] < 0 else -1)
        if width > _R_TO_S and 4 * abs(x[peak] + x[at]) < abs(x[peak]):
            peak_ms = at * _SAMPLE_MS
            if level[largest(level, at - _P_BEFORE, at - _NEAR - 2, 1)] < _LEAST_ENVELOPE:
                found[to + _P_LIKENESS] = 0
        found[to + _BEFORE_MS] = _SPAN * _SAMPLE_MS - peak_ms + _LATE_MS

    def _describe(self, at: int, peak: int, since_ms: int, slopes: ptr32, level: ptr32) -> None:
        one = self.candidate
        soon = largest(level, at + _NEAR, at + _MIDDLE, 1)
        later = largest(level, at + _MIDDLE, at + _FAR, 1)
        following = soon if level[soon] > level[later] else later
        one[_ENERGY] = level[at]
        one[_FLOOR], one[_BUSY], one[_STRONGEST] = self.floor, self.busy, self.strongest
        one[_BEFORE] = level[largest(level, at - _FAR, at - _NEAR, 1)]
        one[_SOON], one[_LATER] = level[soon], level[later]
        one[_LAST_ENERGY] = self.last_energy if self.learned else self.strongest
        one[_SINCE] = min(since_ms, _FORGET_MS)
        one[_USUAL_RR], one[_LAST_RR], one[_SCATTER] = self.usual_rr_ms, self.last_rr_ms, self.scatter_ms
        # How far off the usual interval the next strong slope would be, were this candidate no beat.
        one[_SINCE_TO_NEXT] = min(abs(since_ms + (following - at) * _SAMPLE_MS - self.usual_rr_ms), 1000) + 40
        logs(one, _SCALES, _LOGGED)
        one[_LIKENESS] = likeness(slopes, peak - _QRS_BEFORE, self.qrs, _QRS_SAMPLES, 0)
        following = min(following, _SPAN - _QRS_SAMPLES + _QRS_BEFORE - 1)
        one[_NEXT_LIKENESS] = likeness(slopes, following - _QRS_BEFORE, self.qrs, _QRS_SAMPLES, 0)
        one[_LAST_LIKENESS] = self.last_likeness
        for i in range(_MEASURES):
            one[_AGAINST_LEVELS + i] = one[i] - self.levels[i] if self.learned else 0
        if not self.learned:
            one[_AGAINST_LEVELS + _ENERGY] = -one[_STRONGEST]

    def _odds(self, peak_ms: int) -> int:
        """The verdict on `candidate`. Training listens here, and so needs to know which one it is."""
        return score(_models.BEAT, self.candidate, self.work)
