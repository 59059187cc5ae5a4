"""When a beat came, against the patient's own rhythm. Intervals are logarithms in Q8, so 36 is a tenth."""

from ecgcore._compat import zeros
from ecgcore._layout import Layout
from ecgcore._maths.stats import limited, log2_q8

_LONGEST_MS = 2500
_FIRST_MS = 800
_SETTLED_BEATS = 6
_REMEMBERED_BEATS = 32
_LARGEST_PULL_Q8 = 40  # so that the usual interval is more a median than a mean
_SUDDEN_Q8 = 76  # a run of early beats is a fifth faster than the rhythm that it breaks into
# After so many beats a run is the new rhythm, unless it is a tachycardia.
_LONGEST_SLOW_RUN = 6
_TACHYCARDIA_MS = 545

TIMING = Layout()
_RR = TIMING.slot("rr")
RR_CHANGE = TIMING.slot("rr_change")
EARLINESS = TIMING.slots(("rr_0", "rr_1", "rr_2", "rr_3"))  # this interval and three more, less the usual one
_AGAINST_LONG = TIMING.slot("rr_against_long")  # less the usual one of the last half minute
_SCATTER = TIMING.slot("rr_scatter")
_LONG_SCATTER = TIMING.slot("rr_long_scatter")
_SURPRISE = TIMING.slot("rr_surprise")  # how early, in scatters
TIMING_SLOTS = TIMING.size


class Timing:
    def __init__(self) -> None:
        self.values = zeros(TIMING_SLOTS)
        self.beats = 0
        self.usual = self.long = log2_q8(_FIRST_MS)
        self.scatter_q12 = self.long_scatter_q12 = 256  # of the change from one interval to the next
        self.run = 0  # early beats in a row, of which the first came suddenly

    def time_beat(self, rr_ms: int) -> None:
        """Write the values. `rr_ms` is 0 if the beat before is not known."""
        values = self.values
        rr = log2_q8(min(rr_ms, _LONGEST_MS)) if rr_ms else self.usual
        if rr_ms and not self.beats:
            self.usual = self.long = values[_RR] = rr
        change, early = limited(rr - values[_RR], 512) if rr_ms else 0, rr - self.usual
        for i in range(EARLINESS + 3, EARLINESS, -1):
            values[i] = values[i - 1]
        values[_RR], values[RR_CHANGE], values[EARLINESS] = rr, change, limited(early, 256)
        values[_AGAINST_LONG] = limited(rr - self.long, 256)
        values[_SCATTER] = log2_q8((self.scatter_q12 >> 4) + 3)
        values[_LONG_SCATTER] = log2_q8((self.long_scatter_q12 >> 4) + 3)
        values[_SURPRISE] = limited(64 * early // ((self.scatter_q12 >> 4) + 8), 640)
        sudden = self.run or (change < -_SUDDEN_Q8 and self.beats >= _SETTLED_BEATS)
        lasts = self.run < _LONGEST_SLOW_RUN or rr_ms < _TACHYCARDIA_MS
        self.run = min(self.run + 1, _LONGEST_SLOW_RUN) if early < -_SUDDEN_Q8 and sudden and lasts else 0

    def learn_rhythm(self) -> None:
        """The last interval lay between two of the patient's usual beats."""
        if self.run > 1:
            return
        rr, step = self.values[_RR], 16 * abs(self.values[RR_CHANGE])
        beats = self.beats = min(self.beats + 1, _REMEMBERED_BEATS)
        pull = _LARGEST_PULL_Q8 if beats > _SETTLED_BEATS else 256
        self.usual += limited(rr - self.usual, pull) // min(beats, 3)
        self.long += limited(rr - self.long, 128) // beats
        if beats > 1:
            self.scatter_q12 = _towards(self.scatter_q12, step, min(beats, _SETTLED_BEATS))
            self.long_scatter_q12 = _towards(self.long_scatter_q12, step, beats)


def _towards(scatter: int, step: int, parts: int) -> int:
    return scatter + limited(step - scatter, (scatter >> 1) + 32) // parts
