"""The QRS detector.

It keeps the design of Naumov and Lebedeva: a smoothed derivative, pulses of rising and of falling slope that
merge into a complex with a width, and a noise level. They decide by adaptive thresholds on the slopes, and
report 93.38 %. Here any peak above the noise level is a candidate. A small network then weighs each
against the beats so far and against the signal on both sides of it, which costs 0.4 s of delay.
"""

from ecgcore import _thresholds as limits
from ecgcore._compat import TYPE_CHECKING, ptr32, zeros
from ecgcore._context import FIBRILLATION
from ecgcore._decision import MOST_BEATS
from ecgcore._heart.qrs import (
    COMPLEX,
    COMPLEX_SLOTS,
    ENERGY,
    SAMPLE_MS,
    WIDTH,
    alike,
    centre_ms,
    envelope,
    measure,
    next_peak,
)
from ecgcore._heart.template import MEAN_LOOKS, TEMPLATE, area
from ecgcore._layout import LOGARITHM, RELATIVE, Layout
from ecgcore._maths.filters import slide
from ecgcore._maths.network import note, score
from ecgcore._maths.pairs import pack_pairs, unpack_pairs
from ecgcore._maths.stats import blend, copy, largest, limited, logs, sort
from ecgcore._units import HALF_FS, LATE_MS

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ecgcore._buffers import Scratch, Second

_SPAN = 2 * HALF_FS  # candidates are sought in the second from SCAN on
_CARRIED_PAIRS = (HALF_FS + 1) // 2
_SCAN = 75
_NEAR = 15  # 120 ms
_MIDDLE = 28
_FAR = 44
_LEVEL_SAMPLES = 29  # of the envelope, for its floor

_LEAST_ENVELOPE = 130  # about 40 uV of QRS
_OVERSHADOWED = 3  # a wave this much weaker than one just after it is its P wave
_REFRACTORY_MS = 190
_FORGET_MS = 2500  # a silence after which the levels fall, as they must after a huge artefact
_LONGEST_MS = 6000

_R_TO_S = 13
_QRS_BEFORE = 7
_QRS_SAMPLES = 15
_TEMPLATE_BEATS = 6
_SURE_Q8 = 2048

# The features of a candidate.
CANDIDATE = Layout()
_ITSELF = CANDIDATE.part(COMPLEX)
_FLOOR = CANDIDATE.slot("floor", RELATIVE)
_BUSY = CANDIDATE.slot("busy", RELATIVE)
_STRONGEST = CANDIDATE.slot("strongest", RELATIVE)
_PAST_FLOOR = CANDIDATE.slot("past_floor", RELATIVE)
_CLUTTER = CANDIDATE.slot("clutter", RELATIVE)
_BEFORE = CANDIDATE.slot("before", RELATIVE)
_SOON = CANDIDATE.slot("soon", RELATIVE)
_LATER = CANDIDATE.slot("later", RELATIVE)
_LARGEST = CANDIDATE.slot("largest", RELATIVE)  # of the recent beats, which P waves between slow ones are not
_BODY = CANDIDATE.slot("body", RELATIVE)  # the area of the wave itself
_TAIL = CANDIDATE.slot("tail", RELATIVE)  # and that of its T wave, which a P wave or a pacing spike lacks
_LAST_ENERGY = CANDIDATE.slot("last_energy", RELATIVE)
_SINCE = CANDIDATE.slot("since", LOGARITHM)
_USUAL_RR = CANDIDATE.slot("usual_rr", LOGARITHM)
_SCATTER = CANDIDATE.slot("scatter", LOGARITHM)
_SINCE_TO_NEXT = CANDIDATE.slot("since_to_next", LOGARITHM)
_LAST_RR = CANDIDATE.slot("last_rr", LOGARITHM)
_CANDIDATE_SCALES = CANDIDATE.scales
_LOGGED = CANDIDATE.size
_LIKENESS = CANDIDATE.slot("likeness")
_NEXT_LIKENESS = CANDIDATE.slot("next_likeness")
_LAST_LIKENESS = CANDIDATE.slot("last_likeness")
# In a run of wide beats each is like its neighbours, though none is like the template. A T wave is not.
_LIKE_LAST = CANDIDATE.slot("like_last")
_LIKE_NEXT = CANDIDATE.slot("like_next")
_LAST_WIDTH = CANDIDATE.slot("last_width")
_AGAINST_LEVELS = CANDIDATE.slots(["usual_" + name for name in COMPLEX.names])
_CANDIDATE_SLOTS = CANDIDATE.size

# A beat in `Beats.found`. Each slot is written by one stage.
_BEAT = Layout()
BEFORE_MS = _BEAT.slot()
SLOPES_MS = _BEAT.slot()  # how long they last
RR_MS = _BEAT.slot()  # 0 when the beat before is not known
CENTRE_MS = _BEAT.slot()  # in the two seconds; intervals run from centre to centre
MEASURES = _BEAT.part(COMPLEX)
_RIVAL = _BEAT.slot("rival")  # the best odds of a candidate that was turned down since the beat before
LIKE_LAST = _BEAT.slot("like_last")
_AGAINST_LARGEST = _BEAT.slot("largest")
SURROUNDINGS = _BEAT.size
CERTAINTY = _BEAT.slot("certainty")
FLOOR = _BEAT.slot("floor")
_STIRRING = _BEAT.slots(("before", "soon"))  # the strongest slopes around it
SURROUNDING_SLOTS = _BEAT.size - SURROUNDINGS
# From `kinds` and `comparison`.
WIDTH_MS = _BEAT.slot()
LOOKS_LIKE = _BEAT.slot()  # its kind, if it can be trusted
VENTRICULAR_ODDS = _BEAT.slot("ventricular")
CLASS_LIKENESS = _BEAT.slot("class_likeness")
USUAL_LIKENESS = _BEAT.slot("usual_likeness")
P_LIKENESS = _BEAT.slot("p_likeness")
P_SIZE = _BEAT.slot("p_size")
CLASS_P_SIZE = _BEAT.slot("class_p_size")
LOOKS_SLOTS = _BEAT.size - CLASS_LIKENESS
CLASS_T_SIZE = _BEAT.slot("class_t_size")
CLASS_T_SLOPE = _BEAT.slot("class_t_slope")
CLASS_T_BEND = _BEAT.slot("class_t_bend")
CLASS_SMOOTHNESS = _BEAT.slot("class_smoothness")
SPREADS = _BEAT.slots(("qrs_spread", "t_spread", "p_spread"))  # among the usual beats
CLASS_MEANS = _BEAT.slots(["class_" + name for name in TEMPLATE.names[MEAN_LOOKS:]])
MEAN_P_NAMES = ("p_recurs", "p_sharpness", "p_peakedness", "p_at_onset")
MEAN_P_WAVE = _BEAT.slots(MEAN_P_NAMES)
MEAN_P_SLOTS = _BEAT.size - MEAN_P_WAVE
PREMATURE = _BEAT.slot()
# From `trust`.
KIND = _BEAT.slot()
TRUSTED = _BEAT.slot()
BEAT_SLOTS = _BEAT.size
BEAT_NAMES = _BEAT.names


class Beats:
    def __init__(self, network: bytes, thresholds: "Sequence[int]") -> None:
        self.beat_q8 = thresholds[limits.BEAT]
        self.network = network
        self.carry = zeros(_CARRIED_PAIRS)  # the last second
        self.candidate = zeros(_CANDIDATE_SLOTS)
        self.work = zeros(max(_CANDIDATE_SLOTS, _LEVEL_SAMPLES))
        self.levels = zeros(COMPLEX_SLOTS)  # logarithms, like the candidate's
        self.qrs = zeros(_QRS_SAMPLES)  # the mean slopes of recent beats
        self.last_qrs = zeros(_QRS_SAMPLES)
        self.found = zeros(MOST_BEATS * BEAT_SLOTS)
        self.count = self.candidates = 0  # in the last second
        self.doubt = 0  # how near to even the candidates' odds were
        self.rival = -_SURE_Q8
        self.learned = 0
        self.floor = self.busy = self.strongest = 0
        # A huge, wide wave is a ventricular beat after quiet seconds, and motion after restless ones.
        self.past_floor = self.clutter = 0  # means of the floor, and of the strongest wave that was no beat
        self.refused = 0
        # The strongest recent beat may be a knock, so `largest` is what two have reached. Both fade in 15 s.
        self.lone = self.largest = 0
        self.last_ms = -_LONGEST_MS  # from the start of the two seconds
        self.off_peak_ms = 0  # from the last beat's peak to its centre
        self.last_energy = self.last_likeness = self.last_width = 0
        self.last_rr_ms = self.usual_rr_ms = 800
        self.scatter_ms = 200

    def find_beats(self, context: int, second: "Second", usable: int, scratch: "Scratch") -> None:
        """Fill `found`. It leaves two seconds at 125 Hz in the samples, and their slopes in `scratch.one`."""
        x, slopes, level = second.samples, scratch.one, scratch.other
        work = self.work
        slide(level, HALF_FS, x, HALF_FS, 2)
        level[HALF_FS] = 0  # to fill the last pair
        unpack_pairs(self.carry, 0, x, 0, _CARRIED_PAIRS)
        copy(level, 0, x, HALF_FS, HALF_FS)
        pack_pairs(level, 0, self.carry, 0, _CARRIED_PAIRS)
        envelope(x, _SPAN, slopes, level)
        for i in range(_LEVEL_SAMPLES):
            work[i] = level[10 + 8 * i]
        sort(work, _LEVEL_SAMPLES)
        self.past_floor += (self.floor - self.past_floor) >> 2
        self.clutter += (self.refused - self.clutter) >> 2
        self.refused = 0
        kept = 0 if context >= FIBRILLATION else 15
        self.lone, self.largest = (self.lone * kept) >> 4, (self.largest * kept) >> 4
        self.floor, self.busy = work[7], work[17]
        self.strongest = level[largest(level, 6, _SPAN - 6, 1)]
        self.last_ms = max(self.last_ms - 1000, -_LONGEST_MS) if usable else -_LONGEST_MS
        if _SCAN * SAMPLE_MS - self.last_ms > _FORGET_MS:
            self.learned = 0
        self.count = self.candidates = self.doubt = second.candidates[0] = 0
        at = _SCAN - 1
        while usable:
            at = next_peak(level, at + 1, _SCAN + HALF_FS, max(_LEAST_ENVELOPE, (self.floor * 5) >> 2))
            if at == _SCAN + HALF_FS:
                break
            self._consider(at, second, slopes, level)

    def _consider(self, at: int, second: "Second", slopes: ptr32, level: ptr32) -> None:
        x = second.samples
        one = self.candidate
        if level[largest(level, at + _NEAR, at + _MIDDLE, 1)] > _OVERSHADOWED * level[at]:
            return
        peak = measure(x, slopes, at, self.floor >> 3, one)
        bend = 2 * x[peak] - x[peak - 1] - x[peak + 1]
        peak_ms = peak * SAMPLE_MS + (limited(4 * slopes[peak] // bend, 4) if bend else 0)
        since_ms = peak_ms - self.last_ms
        width = one[WIDTH]
        if since_ms < _REFRACTORY_MS:
            return
        one[_BODY], one[_TAIL] = area(x, at - _NEAR // 2, _NEAR), area(x, at + _NEAR, _FAR - _NEAR)
        self._describe_candidate(at, peak, since_ms, slopes, level)
        before_ms = _SPAN * SAMPLE_MS - peak_ms + LATE_MS
        note(second.candidates, len(second.candidates), one, _CANDIDATE_SLOTS, before_ms)
        odds = score(self.network, one, self.work)
        self.candidates += 1
        self.doubt += max(0, _SURE_Q8 // 2 - abs(odds))
        if odds <= self.beat_q8:
            self.rival, self.refused = max(self.rival, odds), max(self.refused, level[at])
            if not self.learned and 4 * level[at] > 3 * self.strongest:  # if it recurs, the next will show it
                copy(slopes, at - _QRS_BEFORE, self.last_qrs, 0, _QRS_SAMPLES)
            return
        self.learned = min(self.learned + 1, 8)
        blend(one, 0, self.levels, 0, COMPLEX_SLOTS, self.learned)
        known = self.last_ms > -_LONGEST_MS
        if known:
            rr_ms = self.last_rr_ms = min(since_ms, 2 * self.usual_rr_ms, 2500)
            self.scatter_ms += (abs(rr_ms - self.usual_rr_ms) - self.scatter_ms) >> 2
            self.usual_rr_ms += (rr_ms - self.usual_rr_ms + 2) >> 2
        self.last_ms, self.last_energy = peak_ms, level[at]
        self.largest = max(self.largest, min(self.lone or level[at], level[at]))
        self.lone = max(self.lone, level[at])
        found, to = self.found, self.count * BEAT_SLOTS
        self.count += 1
        found[to + SLOPES_MS] = width * SAMPLE_MS
        found[to + CENTRE_MS] = centre_ms(slopes, at)
        off_peak_ms = found[to + CENTRE_MS] - peak_ms
        found[to + RR_MS] = max(since_ms + off_peak_ms - self.off_peak_ms, _REFRACTORY_MS) if known else 0
        self.off_peak_ms = off_peak_ms
        self.last_likeness, self.last_width = one[_LIKENESS], one[WIDTH]
        blend(slopes, peak - _QRS_BEFORE, self.qrs, 0, _QRS_SAMPLES, min(self.learned, _TEMPLATE_BEATS))
        copy(slopes, at - _QRS_BEFORE, self.last_qrs, 0, _QRS_SAMPLES)
        copy(one, _ITSELF, found, to + MEASURES, COMPLEX_SLOTS)
        found[to + CERTAINTY], found[to + FLOOR] = min(odds, _SURE_Q8), one[_FLOOR]
        found[to + LIKE_LAST], found[to + _AGAINST_LARGEST] = one[_LIKE_LAST], one[_LARGEST]
        found[to + _RIVAL], self.rival = self.rival, -_SURE_Q8
        copy(one, _BEFORE, found, to + _STIRRING, 2)
        # The high-passes lower a wide R wave and deepen its S wave. The mark belongs on the R.
        at = largest(x, peak - _R_TO_S, peak, 1 if x[peak] < 0 else -1)
        if width > _R_TO_S and 4 * abs(x[peak] + x[at]) < abs(x[peak]):
            before_ms += peak_ms - at * SAMPLE_MS
        found[to + BEFORE_MS] = before_ms

    def _describe_candidate(self, at: int, peak: int, since_ms: int, slopes: ptr32, level: ptr32) -> None:
        one = self.candidate
        soon = largest(level, at + _NEAR, at + _MIDDLE, 1)
        later = largest(level, at + _MIDDLE, at + _FAR, 1)
        following = soon if level[soon] > level[later] else later
        one[ENERGY] = level[at]
        one[_FLOOR], one[_BUSY], one[_STRONGEST] = self.floor, self.busy, self.strongest
        one[_PAST_FLOOR], one[_CLUTTER] = self.past_floor, self.clutter
        one[_BEFORE] = level[largest(level, at - _FAR, at - _NEAR, 1)]
        one[_SOON], one[_LATER] = level[soon], level[later]
        one[_LAST_ENERGY] = self.last_energy if self.learned else self.strongest
        one[_LARGEST] = max(self.largest, self.strongest)
        one[_SINCE] = min(since_ms, _FORGET_MS)
        one[_USUAL_RR], one[_LAST_RR], one[_SCATTER] = self.usual_rr_ms, self.last_rr_ms, self.scatter_ms
        # How far off the usual interval the next strong slope would be, were this candidate no beat.
        one[_SINCE_TO_NEXT] = min(abs(since_ms + (following - at) * SAMPLE_MS - self.usual_rr_ms), 1000) + 40
        logs(one, _CANDIDATE_SCALES, _LOGGED)
        one[_LIKENESS] = alike(slopes, peak - _QRS_BEFORE, self.qrs, 0, _QRS_SAMPLES)
        following = min(following, _SPAN - _QRS_SAMPLES + _QRS_BEFORE - 1) - _QRS_BEFORE
        one[_NEXT_LIKENESS] = alike(slopes, following, self.qrs, 0, _QRS_SAMPLES)
        one[_LIKE_NEXT] = alike(slopes, following, slopes, at - _QRS_BEFORE, _QRS_SAMPLES)
        one[_LIKE_LAST] = alike(slopes, at - _QRS_BEFORE, self.last_qrs, 0, _QRS_SAMPLES)
        one[_LAST_LIKENESS], one[_LAST_WIDTH] = self.last_likeness, self.last_width
        for i in range(COMPLEX_SLOTS):
            one[_AGAINST_LEVELS + i] = one[i] - self.levels[i] if self.learned else 0
        if not self.learned:
            one[_AGAINST_LEVELS + ENERGY] = -one[_STRONGEST]
