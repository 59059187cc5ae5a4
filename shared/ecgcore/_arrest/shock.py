"""Whether the rhythm is shockable: a network's odds, behind plain rules that it cannot overrule.

A clear case is decided on the last two windows. A doubtful or a fine one is settled by the mean of the last
six, which span nine seconds; until then the answer is to wait, and the longer that lasts the less it takes.
Trusted beats, or ventricular standstill, veto a shock and withdraw one that stands.
"""

from ecgcore import _evidence as slots
from ecgcore import _thresholds as limits
from ecgcore._compat import TYPE_CHECKING, ptr32
from ecgcore._context import COMPRESSIONS
from ecgcore._heart.trust import CLEAR_BEATS
from ecgcore._maths.network import SURE_Q8, score
from ecgcore._signal.shape import LOW_RANGE
from ecgcore._units import COARSE_UV, FLAT_UV, RAPID_BPM, RECURRING_Q10

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ecgcore._heart.trust import Trust
    from ecgcore._signal.shape import Shape

# Peak to peak at 1 to 30 Hz: the median of the window's seconds, as Kerber et al. measure VF.
_LEAST_UV = 115
_KEEP_UV = 90
_FEWEST_WAVES = 9  # half-waves in the window; a small signal with fewer is a dying heart's, or drift
_SMALL_UV = 600

# A large, regular, sine-like wave at 183 to 350 a minute is rapid VT, even where the network hesitates.
_REPEATING_Q10 = 940
_SINE_LEAKAGE = 400
_RAPID_MS = 60000 // RAPID_BPM - 5
_FASTEST_MS = 170

# To veto a shock, beats must be this like their classes, and slower than 160 a minute. Real ones are not
# always trusted. So it also does if they stand clear of the line, and are mostly of one shape or are wide, as
# the notches in VF are not.
_ALIKE_Q10 = 810
_SLOW_BEATS_Q8 = 680
_ONE_KIND_Q10 = 560
_WIDE_Q8 = 1024  # 120 ms
_CLEAR_Q8 = 400

_LOWEST_Q8 = -768
_REMEMBERED = 6
_SETTLED_AFTER = 5
_LONGEST_DOUBT_S = 10  # artefact seldom leans towards VF for so long, so less then settles it


class Shock:
    def __init__(self, network: bytes, thresholds: "Sequence[int]") -> None:
        self.clear_q8 = thresholds[limits.SHOCK_CLEAR]
        self.settled_q8 = thresholds[limits.SHOCK_SETTLED]
        self.lasting_q8 = thresholds[limits.SHOCK_LASTING]
        self.doubt_q8 = thresholds[limits.SHOCK_DOUBT]
        self.withdrawn_q8 = max(thresholds[limits.SHOCK_WITHDRAWN], _LOWEST_Q8 + 32)  # or it is never met
        self.unlike_q8 = thresholds[limits.SHOCK_UNLIKE]
        self.over_motion_q8 = thresholds[limits.SHOCK_OVER_MOTION]
        self.network = network
        self.odds = self.long_odds = 0
        self.windows = 0  # weighed since the last fresh start
        self.fibrillating = 0  # it looks shockable, though it may be too small to shock
        self.shockable = 0
        self.organised = 0  # VF can look so for a second, so it takes two to withdraw a shock
        self.possible = 0  # no rule forbids a shock
        self.doubtful = 0
        self.doubt_s = 0  # for how long a coarse signal with no trusted beat has leant towards VF
        self.unlike_vf = 0
        self.rising = 0  # the newest window is far more like VF than those before

    def weigh_shock(self, context: int, shape: "Shape", evidence: ptr32, scratch: ptr32) -> None:
        if context == COMPRESSIONS:  # start afresh, on the edge of doubt, when the window is clean
            self.odds, self.windows, self.rising = self.doubt_q8, 0, 0
            return
        now = max(_LOWEST_Q8, min(SURE_Q8, score(self.network, evidence, scratch)))
        sine_like = (
            evidence[slots.AUTOCORRELATION] > _REPEATING_Q10 and evidence[slots.LEAKAGE] < _SINE_LEAKAGE
        )
        if sine_like and _FASTEST_MS < shape.period_ms < _RAPID_MS and shape.middle_uv > _SMALL_UV:
            now = SURE_Q8
        self.windows = min(self.windows + 1, _REMEMBERED)
        self.rising = 1 if self.windows > 2 and now > max(self.unlike_q8, self.odds - _LOWEST_Q8 // 2) else 0
        self.odds += (now - self.odds) >> 1
        self.long_odds += (now - self.long_odds) // self.windows

    def settle(self, hindered: int, shape: "Shape", evidence: ptr32, trust: "Trust", atria: int) -> None:
        """VF seldom ends by itself, so mere doubt withdraws a shock only if the heart is seen beating."""
        if self.shockable and trust.clear_run == CLEAR_BEATS:
            self.odds = self.long_odds = _LOWEST_Q8  # the windows that still hold VF no longer count
        was_organised, self.organised = self.organised, self._is_organised(evidence, trust, shape.period_ms)
        veto = atria or (self.organised and (was_organised or not self.shockable))
        coarse = shape.middle_uv > COARSE_UV and shape.ranges_uv[LOW_RANGE] > _LEAST_UV  # and not by a jolt
        if self.shockable:
            likely, least_uv = self.odds > (self.unlike_q8 if trust.sound else self.withdrawn_q8), _KEEP_UV
        else:
            likely, least_uv = self._begins(coarse), _LEAST_UV
        if shape.middle_uv <= least_uv:  # a ripple's odds must not settle it when a jolt makes it larger
            self.windows = min(self.windows, 1)
        waving = shape.half_waves >= _FEWEST_WAVES or shape.middle_uv > _SMALL_UV
        possible = waving and not veto
        self.fibrillating = (
            1 if likely and possible and shape.middle_uv > (_KEEP_UV if self.shockable else FLAT_UV) else 0
        )
        self.possible = 1 if possible and shape.middle_uv > least_uv else 0
        self.shockable = 1 if likely and self.possible and not hindered else 0
        self.doubtful = 1 if self.possible and self.odds > self.doubt_q8 else 0
        leaning = self.possible and coarse and self.long_odds > self.doubt_q8
        lasts = leaning and not (hindered or trust.sound or trust.beats)
        self.doubt_s = min(self.doubt_s + 1, _LONGEST_DOUBT_S) if lasts else 0
        self.unlike_vf = 1 if self.odds < self.unlike_q8 else 0

    def _begins(self, coarse: bool) -> bool:
        needed = self.settled_q8 if self.doubt_s < _LONGEST_DOUBT_S else self.lasting_q8
        settled = self.windows >= _SETTLED_AFTER and self.long_odds > needed and self.odds > self.doubt_q8
        return settled or (coarse and self.odds > self.clear_q8)

    def _is_organised(self, evidence: ptr32, trust: "Trust", period_ms: int) -> int:
        seen, slow_period = slots.SEEN_AT, period_ms * _SLOW_BEATS_Q8 > 1000 << 8
        slow = evidence[seen + slots.SEEN_BEATS] < _SLOW_BEATS_Q8 or (trust.sound and slow_period)
        # A signal that repeats faster than its beats come may be a VT in which the detector misses some.
        none_missed = slow_period or evidence[slots.AUTOCORRELATION] < RECURRING_Q10
        one_kind = evidence[seen + slots.SEEN_USUAL_LIKENESS] > _ONE_KIND_Q10
        no_notches = one_kind or evidence[seen + slots.SEEN_WIDTH] > _WIDE_Q8
        plain = no_notches and none_missed and evidence[seen + slots.SEEN_CONTRAST] > _CLEAR_Q8
        trusted = trust.sure or (trust.sound and self.odds < self.clear_q8)
        return 1 if slow and evidence[seen + slots.SEEN_LIKENESS] > _ALIKE_Q10 and (trusted or plain) else 0
