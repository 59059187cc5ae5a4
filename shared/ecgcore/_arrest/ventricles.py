"""The one finding about the heart: it beats, is in VT, fibrillates, is still, or is not known.

The advice and the name both follow from it. It holds the only long memory that the advice uses, which is the
size of the last ventricular activity of any kind. Waves under 200 uV are fine VF in a patient who is first
seen in them, or whose VF has faded. After a sudden fall they are the atria, and that is standstill.
"""

from ecgcore import _evidence as slots
from ecgcore import _thresholds as limits
from ecgcore._compat import TYPE_CHECKING, ptr32
from ecgcore._context import ABSENT, CLEAR, COMPRESSIONS, DISTURBED, FIBRILLATION, HELD_VT, NO_CONTACT
from ecgcore._heart.rhythm import LAST_EIGHT, TACHY_BPM
from ecgcore._layout import Layout
from ecgcore._maths.network import smoothed
from ecgcore._signal.noise import NO_BODY_UV
from ecgcore._signal.shape import HIGH_RANGE, LAST_RANGE, LEAST_RANGE, LOW_RANGE, MOST_RANGE
from ecgcore._units import COARSE_UV, FLAT_UV, RAPID_BPM, RECURRING_Q10, WINDOW_S

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ecgcore._arrest.shock import Shock
    from ecgcore._heart.rhythm import Rhythm
    from ecgcore._heart.trust import Trust
    from ecgcore._signal.shape import Shape

_FINDINGS = Layout()
UNSEEN = _FINDINGS.slot()
BEATING = _FINDINGS.slot()
TACHYCARDIA = _FINDINGS.slot()
FIBRILLATING = _FINDINGS.slot()
STILL = _FINDINGS.slot()

_REMEMBERED_S = 8  # sizes are means over this long
_NO_BEAT_MS = 3900
_FEW_BEATS_Q8 = 160  # a second; more waves than this, if they may be complexes, are no asystole
_JOLT_UV = 3000  # an amplifier is silent for some seconds after a swing this large
_DEAF_MS = 6000
_LONGEST_DEAF_MS = 15000  # the longer the trouble, the longer its recovery

_REGULAR_Q10 = 860
_ALIKE_Q10 = 790  # beats that are this like their classes are monomorphic
_FASTEST_VT_BPM = 245
_USUAL_BEATS_BPM = 150  # up to this rate, the patient's usual beats are no VT however wide they are
_VT_HOLD_S = 3


class Ventricles:
    def __init__(self, network: bytes, thresholds: "Sequence[int]") -> None:
        self.vt_on_q8 = thresholds[limits.VT_ON]
        self.vt_off_q8 = self.vt_odds = thresholds[limits.VT_OFF]
        self.network = network
        self.finding = UNSEEN
        self.context = CLEAR  # what the finding makes of a clear second
        self.bpm = 0  # not known
        self.slow_vt = 0  # its beats are sure, so its rate settles any doubt
        self.size_uv = 0  # of the last ventricular activity; 0 if that says nothing of the present rhythm
        self.fallen_s = 0  # for how long the signal has been under half of that, with no beat to trust
        self.left_uv = 0  # and its mean size since
        self.are_complexes = 0  # the trusted beats. After a fall they may be the atria's, unless beyond doubt
        self.atria = 0  # what is left is the atria's, and is not to be shocked
        self.still = 0
        self.deaf_ms = 0  # for how much longer a flat line may be the amplifier's
        self.vt_s = 0  # for how much longer a run is VT

    def follow_size(self, context: int, shape: "Shape", trust: "Trust", shock: "Shock", rr_ms: int) -> None:
        """Note a sudden fall, and an overload. `shock` still has what the last second looked like.

        A slow beat counts for each second of `rr_ms`, or an escape rhythm would long pass for knocks.
        """
        ranges, size_uv = shape.ranges_uv, self.size_uv
        fallen = 2 * ranges[HIGH_RANGE] < size_uv and not (trust.sound and trust.beats and shock.unlike_vf)
        self.fallen_s = min(self.fallen_s + 1, _REMEMBERED_S) if fallen else 0
        self.left_uv += (ranges[LAST_RANGE] - self.left_uv) // max(1, self.fallen_s)
        limit_uv = min(size_uv // 3, COARSE_UV + (COARSE_UV >> 4) * self.atria)
        self.atria = 1 if fallen and self.left_uv < limit_uv and 2 * shape.middle_uv < 3 * limit_uv else 0
        shrunk = 2 * ranges[MOST_RANGE] < size_uv and ranges[MOST_RANGE] < 2 * COARSE_UV
        self.are_complexes = trust.sure * shock.unlike_vf if shrunk else trust.sound
        if context == COMPRESSIONS or context == ABSENT:
            self.size_uv = self.still = 0
        elif shock.fibrillating and not self.atria:
            self.size_uv += (shape.middle_uv - size_uv) // _REMEMBERED_S
        elif trust.beats and context <= DISTURBED and self.are_complexes and (trust.sure or not context):
            step_uv = min(ranges[MOST_RANGE], size_uv + 1000, _JOLT_UV) - size_uv
            self.size_uv += step_uv * max(1, min(rr_ms // 1000, WINDOW_S)) // WINDOW_S
        if context >= NO_CONTACT or ranges[LAST_RANGE] > max(_JOLT_UV, 2 * size_uv):
            self.deaf_ms = max(self.deaf_ms, _DEAF_MS)
        if context >= NO_CONTACT or (context == DISTURBED and self.deaf_ms):
            self.deaf_ms = min(self.deaf_ms + 1000, _LONGEST_DEAF_MS)
        else:  # a line that is too quiet for a body may yet be a simulator's, so even that wait must end
            self.deaf_ms = max(0, self.deaf_ms - (1000 if ranges[LAST_RANGE] > NO_BODY_UV else 500))

    def weigh_vt(self, context: int, evidence: ptr32, scratch: ptr32) -> None:
        if context == COMPRESSIONS:
            self.vt_odds = self.vt_off_q8
        else:
            self.vt_odds = smoothed(self.vt_odds, self.network, evidence, scratch, 2)

    def find(
        self, context: int, shock: "Shock", shape: "Shape", rhythm: "Rhythm", trust: "Trust", evidence: ptr32
    ) -> None:
        """Set the finding and the rate. Nothing is found unless the context is clear."""
        was_vt, repeating = self.finding == TACHYCARDIA, evidence[slots.AUTOCORRELATION]
        period_bpm = 60000 // shape.period_ms
        repeats_bpm = period_bpm if repeating > RECURRING_Q10 else 0
        bpm = rhythm.bpm * trust.sound
        usual_bpm = TACHY_BPM if rhythm.ventricular & LAST_EIGHT else _USUAL_BEATS_BPM
        slow = trust.sound and 0 < max(bpm, repeats_bpm) <= usual_bpm
        large = shape.middle_uv > COARSE_UV and not context
        wide_and_fast = large and not slow and self.vt_odds > (self.vt_off_q8 if was_vt else self.vt_on_q8)
        run = large and 0 < rhythm.run_bpm < _FASTEST_VT_BPM
        self.vt_s = _VT_HOLD_S if run else 0 if context or shock.fibrillating else max(0, self.vt_s - 1)
        self.finding, self.context = UNSEEN, CLEAR
        self.bpm = self.slow_vt = 0
        if context:
            return
        beats = bpm or (trust.sound if (rhythm.trusted & 3) == 3 else 0)
        stirring = trust.possible and evidence[slots.SEEN_AT + slots.SEEN_BEATS] > _FEW_BEATS_Q8
        if shock.fibrillating or stirring:
            self.still = 0
        else:
            self.still = self._is_still(shock, shape, rhythm, repeats_bpm, beats)
        if shock.fibrillating:
            margin = _REGULAR_Q10 // 12 if was_vt else 0
            alike = evidence[slots.SEEN_AT + slots.SEEN_LIKENESS] > _ALIKE_Q10 - margin and repeats_bpm
            regular = alike or repeating > _REGULAR_Q10 - margin
            self.finding = TACHYCARDIA if regular and period_bpm < _FASTEST_VT_BPM else FIBRILLATING
        elif (self.vt_s or wide_and_fast) and max(bpm, repeats_bpm) < _FASTEST_VT_BPM:
            turning = shock.doubtful or shock.rising  # VF may be beginning
            self.finding = TACHYCARDIA if repeats_bpm or trust.sound or not turning else UNSEEN
        elif self.still:
            self.finding = UNSEEN if self.deaf_ms or shock.doubtful else STILL
        elif bpm and not shock.doubtful and self.are_complexes:
            self.finding, self.bpm = BEATING, bpm
        if self.finding == TACHYCARDIA:  # once a short run has ended, the rate is not the VT's
            bpm = repeats_bpm if repeats_bpm > TACHY_BPM else rhythm.run_bpm * rhythm.run_is_sure or bpm
            self.bpm = bpm if bpm > TACHY_BPM else 0
            self.slow_vt = 1 if trust.sure and 0 < self.bpm <= RAPID_BPM else 0
            self.context = HELD_VT if self.vt_odds > self.vt_on_q8 else CLEAR
        elif self.finding == FIBRILLATING:
            self.context = FIBRILLATION

    def _is_still(self, shock: "Shock", shape: "Shape", rhythm: "Rhythm", recurring: int, beats: int) -> int:
        """The atria alone, or a quiet line. Two trusted `beats` end that, and an agonal complex does not."""
        ranges = shape.ranges_uv
        small = self.atria or (self.fallen_s and shock.unlike_vf and self.left_uv < 2 * COARSE_UV)
        if self.still and not beats and (small or ranges[LEAST_RANGE] < COARSE_UV):
            return 1
        # A wave of the ventricles' size may be theirs, though it was not trusted.
        beatless_ms = rhythm.unsure_ms if 2 * ranges[MOST_RANGE] < self.size_uv else rhythm.silent_ms
        if small and beatless_ms > _NO_BEAT_MS:
            return 1
        flat = ranges[MOST_RANGE] < FLAT_UV
        if ranges[LOW_RANGE] >= COARSE_UV or (recurring and not flat):
            return 0
        needed_ms = _NO_BEAT_MS if flat or self.fallen_s else 3 * _NO_BEAT_MS  # it may be a small ECG
        return 1 if max(rhythm.silent_ms, rhythm.pause_ms) > needed_ms else 0
