"""How far the beats can be believed. The rate, the kinds, the runs, AF, asystole and the veto all read this.

A network judges each beat: is it a real complex, with none missed or made up since the one before? It sees
the beat, the one before it, and the mean of the last few. A second's trust is the running mean of its odds.
"""

from ecgcore import _thresholds as limits
from ecgcore._compat import TYPE_CHECKING, ptr32, zeros
from ecgcore._decision import USUAL_BEAT, VENTRICULAR_BEAT
from ecgcore._heart import beats as found_slots
from ecgcore._layout import Layout
from ecgcore._maths.network import SURE_Q8, note, score
from ecgcore._maths.stats import blend, copy, limited, log2_q8
from ecgcore._signal.intake import GAPS, MISSING_COUNT

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ecgcore._buffers import Second
    from ecgcore._heart.beats import Beats
    from ecgcore._signal.intake import Intake

_AVERAGED_BEATS = 5
_FALL_BEATS = 3  # trust is quicker to lose than to gain
_STALE_S = 4  # with no beat for this long, the earlier ones vouch for nothing
# Two clear beats in a row withdraw a shock. They are over six times as steep as the line beside them.
CLEAR_BEATS = 2
_CLEAR_CONTRAST_Q8 = 700
_SLOWEST_VT_MS = 400
# While samples are being lost, an interval that is a third too long may have had a beat in a gap.
_GAPS_HELD_S = 4
_HIDDEN_BEAT_Q8 = 110

# Of a beat's slots in `Beats.found`, those that are also seen of the beat before, those whose mean is seen
# too, and those that are seen only of the beat itself.
_REMEMBERED = ("energy", "bend", "certainty", "ventricular", "class_p_size")
_AVERAGED = _REMEMBERED + ("floor", "class_likeness", "usual_likeness", "height", "width", "like_last")
_OF_CLASS = found_slots.BEAT_NAMES[found_slots.CLASS_T_SIZE : found_slots.MEAN_P_WAVE]
_MEASURED_NAMES = _AVERAGED + ("before", "rival", "largest", "p_likeness") + _OF_CLASS
_PLACES = bytes([found_slots.BEAT_NAMES.index(name) for name in _MEASURED_NAMES])
_MEASURED_SLOTS = len(_MEASURED_NAMES)
_LAST_SLOTS = len(_REMEMBERED)
_MEAN_SLOTS = 3 + len(_AVERAGED)

TRUST_FEATURES = Layout()
_RR = TRUST_FEATURES.slot("rr")
_RR_STEP = TRUST_FEATURES.slot("rr_step")  # from the interval before
_RR_ROUND = TRUST_FEATURES.slot("rr_round")  # from the nearer of the two before that, as in bigeminy
_MEASURED = TRUST_FEATURES.slots(_MEASURED_NAMES)
_LAST = TRUST_FEATURES.slots(["last_" + name for name in _REMEMBERED])
_MEAN = TRUST_FEATURES.slots(["mean_" + name for name in ("rr", "rr_step", "rr_round") + _AVERAGED])
_COUNT = TRUST_FEATURES.slot("beats")
_TRUST_SLOTS = TRUST_FEATURES.size


class Trust:
    def __init__(self, network: bytes, thresholds: "Sequence[int]") -> None:
        self.network = network
        self.beat_q8 = thresholds[limits.TRUST_BEAT]
        self.second_q8 = thresholds[limits.TRUST_SECOND]
        self.kind_q8 = thresholds[limits.TRUST_KIND]
        self.sure_q8 = thresholds[limits.TRUST_SURE]
        self.unlike_q8 = thresholds[limits.TRUST_UNLIKE]
        self.features = zeros(_TRUST_SLOTS)
        self.count = 0  # beats in the means
        self.second_rr = self.third_rr = 0  # the intervals before the last
        self.beats = 0  # trusted, in the last second
        self.quiet_s = 0  # with no beat
        self.gaps_s = 0
        self.odds = 0
        self.sound = 0  # the recent beats are, on the whole, the heart's
        self.sure = 0  # and there is no doubt of it
        self.possible = 0  # they may be, at least
        self.clear_run = 0  # beats in a row that leave no doubt

    def weigh_trust(self, beats: "Beats", second: "Second", intake: "Intake", scratch: ptr32) -> None:
        """Mark each of the second's beats as trusted or not. One in doubt is not called ectopic."""
        found, features = beats.found, self.features
        second.trust[0] = self.beats = 0
        self.gaps_s = _GAPS_HELD_S if intake.counts[MISSING_COUNT] else max(0, self.gaps_s - 1)
        for i in range(beats.count):
            at = i * found_slots.BEAT_SLOTS
            before_ms = found[at + found_slots.BEFORE_MS]
            self._describe_beat(found, at)
            note(second.trust, len(second.trust), features, _TRUST_SLOTS, before_ms)
            odds = limited(score(self.network, features, scratch), SURE_Q8)
            self._follow(odds, found[at + found_slots.FLOOR], found[at + found_slots.RR_MS])
            self._mark(found, at, odds, intake.marked(GAPS, before_ms + 40, before_ms - 40))
        self.quiet_s = 0 if beats.count else min(self.quiet_s + 1, _STALE_S)
        if self.quiet_s == _STALE_S:
            self.odds = self.clear_run = 0
        self.sound = 1 if self.odds > (min(0, self.second_q8) if self.sound else self.second_q8) else 0
        self.sure = 1 if self.odds > self.sure_q8 else 0
        self.possible = 1 if self.odds > (self.unlike_q8 if self.possible else 0) else 0

    def _follow(self, odds: int, floor: int, rr_ms: int) -> None:
        parts = self.count if odds > self.odds else min(self.count, _FALL_BEATS)
        parts = min(parts, max(2, 1000 * _STALE_S // (rr_ms + 1) + 1))  # slow beats cannot wait for five
        self.odds += (odds - self.odds) // parts
        clear = odds > self.sure_q8 and floor < -_CLEAR_CONTRAST_Q8 and not 0 < rr_ms < _SLOWEST_VT_MS
        self.clear_run = min(self.clear_run + 1, CLEAR_BEATS) if clear else 0

    def _mark(self, found: ptr32, at: int, odds: int, cut: int) -> None:
        """A beat that a gap has `cut` has lost its shape, and so is of no special kind."""
        kind, trusted = found[at + found_slots.LOOKS_LIKE], odds > self.beat_q8
        if kind == VENTRICULAR_BEAT:  # it is odd by nature, so its neighbours count too
            trusted = self.count > 2 and odds + self.odds > 2 * self.kind_q8
        hidden = self.gaps_s and self.features[_RR] > self.features[_MEAN + _RR] + _HIDDEN_BEAT_Q8
        if hidden or (cut and kind != USUAL_BEAT):
            trusted = False
        found[at + found_slots.KIND] = (
            USUAL_BEAT if cut or (kind == VENTRICULAR_BEAT and not trusted) else kind
        )
        found[at + found_slots.TRUSTED] = 1 if trusted else 0
        self.beats += found[at + found_slots.TRUSTED]

    def _describe_beat(self, found: ptr32, at: int) -> None:
        features, rr_ms = self.features, found[at + found_slots.RR_MS]
        self.count = min(self.count + 1, _AVERAGED_BEATS) if rr_ms else 1
        copy(features, _MEASURED, features, _LAST, _LAST_SLOTS)
        for i in range(_MEASURED_SLOTS):
            features[_MEASURED + i] = found[at + _PLACES[i]]
        rr = log2_q8(rr_ms or 800)
        features[_RR_STEP] = min(abs(rr - features[_RR]), 256) if self.count > 2 else 0
        away = min(abs(rr - self.second_rr), abs(rr - self.third_rr), 256)
        features[_RR_ROUND] = away if self.count > 3 else 0
        self.third_rr, self.second_rr, features[_RR] = self.second_rr, features[_RR], rr
        blend(features, _RR, features, _MEAN, _MEAN_SLOTS, self.count)
        if not rr_ms:
            copy(features, _MEASURED, features, _LAST, _LAST_SLOTS)
        features[_COUNT] = 64 * self.count
