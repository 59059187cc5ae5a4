"""From beats to a heart rate, interval labels and the name of an organised rhythm."""

from ecgcore._atrial import Atrial
from ecgcore._compat import TYPE_CHECKING, const, ptr32, zeros

if TYPE_CHECKING:
    from ecgcore._beats import Beats

_BEFORE_MS = const(0)
_WIDTH_MS = const(1)
_RR_MS = const(2)
_QRS_LIKENESS = const(3)
_P_LIKENESS = const(4)
_BEAT = const(5)
_MOST_BEATS = const(6)

# Places in INTERVALS and RHYTHMS of `_decision`.
_NN = const(0)
_NV = const(1)
_VV = const(2)
_VN = const(3)
_UNKNOWN = const(0)
_VT = const(2)
_AFIB = const(4)
_IVR = const(5)
_NORMAL = const(6)
_BRADY = const(7)
_TACHY = const(8)
_PACED = const(9)

_RATE_SPAN_MS = const(5000)  # the rate is that of the last 8 intervals, or of as few as fill this
_OVERDUE_MS = const(3500)
_BRADY_BPM = const(60)
_TACHY_BPM = const(100)
_IVR_BPM = const(110)  # the clinical limit with accelerated IVR; the paper's band is only 55 to 60
_WIDE_VT_BPM = const(120)
_WIDE_MS = const(120)  # the paper asks for three normal half-widths
_NO_P_Q10 = const(520)  # wide beats after a steadier P wave than this are a bundle branch block
_PULSE_BIN_MS = const(40)


class Rhythm:
    def __init__(self) -> None:
        self.atrial = Atrial()
        self.labels = zeros(_MOST_BEATS)
        self.label = _NN
        self.wide = 0  # a bit for each beat, newest lowest
        self.paced = 0
        self.p_wave = 0  # how steady it has been, in Q10
        self.pulses = 0  # the intake's bins of the second before
        self.silent_ms = _OVERDUE_MS
        self.bpm = 0  # not known
        self.name = _UNKNOWN

    def update(self, t: int, beats: "Beats", pulses: int, blind: int, a: ptr32, b: ptr32) -> None:
        """`blind` says that the last beats came from VF, asystole or compressions, and are no rhythm."""
        atrial, found = self.atrial, beats.found
        if blind:
            atrial.forget()
        self.silent_ms = min(self.silent_ms + 1000, 10 * _OVERDUE_MS)
        for i in range(beats.count):
            at = i * _BEAT
            self.silent_ms = found[at + _BEFORE_MS]
            if found[at + _RR_MS] and not blind:
                atrial.add(found[at + _RR_MS], found[at + _QRS_LIKENESS], found[at + _P_LIKENESS])
            else:
                atrial.forget()
            self.label = self.labels[i] = self._label()
            self.wide = (self.wide << 1 | (1 if found[at + _WIDTH_MS] >= _WIDE_MS else 0)) & 255
            self.p_wave += (found[at + _P_LIKENESS] - self.p_wave) >> 2
            self.paced = (self.paced << 1 | self._follows_pulse(self.silent_ms, pulses)) & 255
        self.pulses = pulses
        self.bpm = self._rate()
        atrial.update(t, a, b)
        self.name = self._name()

    def _label(self) -> int:
        """The rules of Naumov and Lebedeva, with two gaps filled.

        The two pairs that make four intervals NN must also resemble each other, or no couplet would be VV.
        And an NV may follow a VN, as in bigeminy, if it is early against the mean of the last two intervals.
        """
        rr, count = self.atrial.rr, self.atrial.count
        steady = count >= 4 and _similar(rr[0], rr[1]) and _similar(rr[1], rr[2]) and _similar(rr[2], rr[3])
        if steady or count < 2:
            return _NN
        if self.label == _NV or self.label == _VV:
            return _VN if 4 * rr[0] > 5 * rr[1] else _VV
        usual_twice = rr[1] + rr[2 if self.label == _VN else 1]
        return _NV if 8 * rr[0] <= 3 * usual_twice else _NN

    def _follows_pulse(self, before_ms: int, pulses: int) -> int:
        """Whether a pace pulse came in the 280 ms before this R peak; the atrium may be the paced chamber."""
        last = (2053 - before_ms) // _PULSE_BIN_MS
        for place in range(last - 7, last + 1):
            if (self.pulses >> place if place < 25 else pulses >> place - 25) & 1:
                return 1
        return 0

    def _rate(self) -> int:
        rr = self.atrial.rr
        count = span_ms = 0
        while count < min(self.atrial.count, 8) and span_ms < _RATE_SPAN_MS:
            span_ms += rr[count]
            count += 1
        if count < 2 or self.silent_ms > max(_OVERDUE_MS, 1500 + span_ms // count):
            return 0
        return (60000 * count + (span_ms >> 1)) // span_ms

    def _name(self) -> int:
        if not self.bpm:
            return _UNKNOWN
        if _ones(self.paced) >= 6:
            return _PACED
        if self.atrial.start >= 0:
            return _AFIB
        if _ones(self.wide & 31) >= 4:
            if self.bpm > _WIDE_VT_BPM:
                return _VT
            if self.bpm <= _IVR_BPM and self.p_wave < _NO_P_Q10:
                return _IVR
        return _BRADY if self.bpm < _BRADY_BPM else _TACHY if self.bpm > _TACHY_BPM else _NORMAL


def _similar(one: int, other: int) -> bool:
    """Neither interval is more than 12.5 % from their mean."""
    return 8 * abs(one - other) <= one + other


def _ones(bits: int) -> int:
    count = 0
    while bits:
        count += bits & 1
        bits >>= 1
    return count
