"""From beats to a heart rate, interval labels and what the beats say the rhythm is."""

from ecgcore._compat import TYPE_CHECKING, ptr32, zeros
from ecgcore._context import DISTURBED, FIBRILLATION, NO_CONTACT
from ecgcore._decision import (
    BIGEMINY,
    FREQUENT,
    MOST_BEATS,
    NN,
    NO_ECTOPY,
    NV,
    PACED_BEAT,
    TRIGEMINY,
    VENTRICULAR_BEAT,
    VN,
    VV,
)
from ecgcore._heart import beats as found_slots
from ecgcore._maths.stats import ones, sort

if TYPE_CHECKING:
    from ecgcore._buffers import Scratch
    from ecgcore._heart.atrial import Atrial
    from ecgcore._heart.beats import Beats

TACHY_BPM = 100
_KEPT_INTERVALS = 12
_RATE_INTERVALS = 8
_RATE_SPAN_MS = 5000  # the rate is that of the last 8 between trusted beats, or of as few as fill this
_ECTOPIC_BEATS = 3  # of the last eight, that explain odd intervals; noise may make up one or two
_OVERDUE_MS = 3500
_RUN_BEATS = 5
_RUN = (1 << _RUN_BEATS) - 1
# Its beats differ and crowd each other. So two must be ventricular, or one with three more that look so, and
# the rest need only be in doubt.
_CERTAIN_IN_RUN = 2
_LIKELY_IN_RUN = 4
_VT_RUN_MS = (_RUN_BEATS - 1) * 60000 // TACHY_BPM
# Patterns of ventricular beats, as a bit for each beat. Three rounds make one.
_REMEMBERED = (1 << 28) - 1
LAST_EIGHT = 255
_TWO_ROUNDS = (1 << 7) - 1
_EVERY_SECOND = 0b010101
_EVERY_THIRD = 0b001001001
_FREQUENT_BEATS = 4  # of those remembered; one fewer keeps the word


class Rhythm:
    def __init__(self, atrial: "Atrial") -> None:
        self.atrial = atrial
        self.rr = zeros(_KEPT_INTERVALS)  # newest first
        self.count = 0
        self.labels = zeros(MOST_BEATS)
        self.label = NN
        self.ventricular = 0  # a bit for each beat, newest lowest
        self.likely = 0  # the same, for beats that look ventricular, trusted or not
        self.ectopy = NO_ECTOPY
        self.paced = self.trusted = 0
        self.usable = 0  # like `trusted`, but none from before a disturbance
        self.sure = 0  # the trust was, in the second before
        self.run_bpm = 0  # if the last second ended five fast ventricular beats in a row
        self.run_is_sure = 0  # none of them is in doubt
        self.silent_ms = 0
        self.unsure_ms = 0  # since the last trusted beat
        self.pause_ms = 0  # the longest interval that ended in the last second
        self.bpm = 0  # not known

    def follow_beats(self, context: int, t: int, beats: "Beats", sure: int, scratch: "Scratch") -> None:
        blind = FIBRILLATION <= context < NO_CONTACT  # the detector itself knows when contact is back
        if blind:
            self._start_afresh()
        overdue = not beats.count and self.silent_ms + 1000 > self.rr[0] + (self.rr[0] >> 3)
        if context == DISTURBED and (overdue or not self.sure):  # one may have been hidden
            self.usable = 0
        self.sure = sure
        self.silent_ms = min(self.silent_ms + 1000, 10 * _OVERDUE_MS)
        self.unsure_ms = min(self.unsure_ms + 1000, 10 * _OVERDUE_MS)
        self.run_bpm = self.pause_ms = 0
        for i in range(beats.count):
            self._add_beat(beats.found, i * found_slots.BEAT_SLOTS, blind)
            self.label = self.labels[i] = self._label()
        self.atrial.weigh_af(t, beats.doubt, scratch)
        self.ectopy = self._pattern()
        ectopic = ones(self.ventricular & LAST_EIGHT) >= _ECTOPIC_BEATS
        if self._in_rounds():  # to leave out the least trusted beat of each would bias the rate
            self.bpm = self._rate(_TWO_ROUNDS | self.usable, 1, scratch.one)
        else:
            self.bpm = self._rate(self.usable, sure or ectopic or self.atrial.start >= 0, scratch.one)

    def _start_afresh(self) -> None:
        self.count = self.ventricular = self.likely = self.paced = 0
        self.atrial.forget()

    def _add_beat(self, found: ptr32, at: int, blind: int) -> None:
        rr, kind, rr_ms = self.rr, found[at + found_slots.KIND], found[at + found_slots.RR_MS]
        self.silent_ms = found[at + found_slots.BEFORE_MS]
        trusted = found[at + found_slots.TRUSTED]
        self.trusted = ((self.trusted << 1) | trusted) & ((2 << _KEPT_INTERVALS) - 1)
        self.usable = ((self.usable << 1) | trusted) & ((2 << _KEPT_INTERVALS) - 1)
        if trusted:
            self.unsure_ms = self.silent_ms
        self.pause_ms = max(self.pause_ms, rr_ms)
        if blind or not rr_ms:
            self._start_afresh()
        else:
            for i in range(_KEPT_INTERVALS - 1, 0, -1):
                rr[i] = rr[i - 1]
            rr[0] = rr_ms
            self.count = min(self.count + 1, _KEPT_INTERVALS)
            if kind == VENTRICULAR_BEAT or self.ventricular & 1 or (self.usable & 3) != 3:
                self.atrial.leave_out()
            else:
                self.atrial.add_interval(found, at)
        self.ventricular = ((self.ventricular << 1) | (1 if kind == VENTRICULAR_BEAT else 0)) & _REMEMBERED
        self.paced = ((self.paced << 1) | (1 if kind == PACED_BEAT else 0)) & LAST_EIGHT
        likely = self.ventricular & 1 or found[at + found_slots.VENTRICULAR_ODDS] > 0
        self.likely = ((self.likely << 1) | (1 if likely else 0)) & _RUN
        self._look_for_run()

    def _look_for_run(self) -> None:
        rr, suspect = self.rr, self.likely | (_RUN ^ (self.trusted & _RUN))
        span_ms = rr[0] + rr[1] + rr[2] + rr[3]
        certain = ones(self.ventricular & _RUN)
        needed = 1 if ones(self.likely) >= _LIKELY_IN_RUN else _CERTAIN_IN_RUN
        if suspect == _RUN and certain >= needed and self.count >= _RUN_BEATS - 1 and span_ms < _VT_RUN_MS:
            self.run_bpm = 60000 * (_RUN_BEATS - 1) // span_ms
            self.run_is_sure = 1 if certain == _RUN_BEATS else 0

    def _pattern(self) -> int:
        six, nine = self.ventricular & 63, self.ventricular & 511
        if six == _EVERY_SECOND or six == _EVERY_SECOND << 1:
            return BIGEMINY
        if nine == _EVERY_THIRD or nine == _EVERY_THIRD << 1 or nine == _EVERY_THIRD << 2:
            return TRIGEMINY
        # A run counts as one beat here: it is no pattern of single beats.
        beats = ones(self.ventricular & (self.ventricular ^ (self.ventricular >> 1)))
        return FREQUENT if beats >= _FREQUENT_BEATS - (1 if self.ectopy else 0) else NO_ECTOPY

    def _label(self) -> int:
        """The rules of Naumov and Lebedeva, with two gaps filled.

        The two pairs that make four intervals NN must also resemble each other, or no couplet would be VV.
        And an NV may follow a VN, as in bigeminy, if it is early against the mean of the last two intervals.
        """
        rr, count = self.rr, self.count
        steady = count >= 4 and _similar(rr[0], rr[1]) and _similar(rr[1], rr[2]) and _similar(rr[2], rr[3])
        if steady or count < 2:
            return NN
        if self.label == NV or self.label == VV:
            return VN if 4 * rr[0] > 5 * rr[1] else VV
        usual_twice = rr[1] + rr[2 if self.label == VN else 1]
        return NV if 8 * rr[0] <= 3 * usual_twice else NN

    def _in_rounds(self) -> int:
        """Whether the last six intervals repeat in twos or in threes, as those that noise makes do not."""
        rr, twos, threes = self.rr, 0, 0
        for i in range(3):
            twos += 1 if _similar(rr[i], rr[i + 2]) and _similar(rr[i + 1], rr[i + 3]) else 0
            threes += 1 if _similar(rr[i], rr[i + 3]) else 0
        return self.count >= 6 and ones(self.usable & _TWO_ROUNDS) >= 3 and max(twos, threes) == 3

    def _rate(self, usable: int, irregular: int, used: ptr32) -> int:
        """Unless the rhythm is known to be `irregular`, an odd interval is more likely the noise's doing."""
        rr = self.rr
        count = span_ms = 0
        for i in range(self.count):
            if ((usable >> i) & 3) == 3 and count < _RATE_INTERVALS and span_ms < _RATE_SPAN_MS:
                used[count] = rr[i]
                span_ms += rr[i]
                count += 1
        if count and not irregular:
            sort(used, count)
            every, median = count, used[count >> 1]
            for i in range(every):
                if not _similar(used[i], median):
                    span_ms -= used[i]
                    count -= 1
            if 2 * count <= every:
                return 0
        if count < 2 or self.unsure_ms > max(_OVERDUE_MS, 1500 + span_ms // count):
            return 0
        return (60000 * count + (span_ms >> 1)) // span_ms


def _similar(one: int, other: int) -> bool:
    """Neither interval is more than 12.5 % from their mean."""
    return 8 * abs(one - other) <= one + other
