"""What to call the rhythm. VF, VT and asystole are named at once; the milder names change reluctantly."""

from ecgcore import _evidence as slots
from ecgcore import _thresholds as limits
from ecgcore._compat import TYPE_CHECKING, ptr32
from ecgcore._decision import AFIB, ASYSTOLE, BRADY, IS_FAULT, IVR, NORMAL, PACED, TACHY, UNKNOWN, VF, VT
from ecgcore._maths.network import score
from ecgcore._maths.stats import limited
from ecgcore._signal.noise import NO_BODY_UV
from ecgcore._signal.shape import HIGH_RANGE, LAST_RANGE, LEAST_RANGE, LOW_RANGE, MOST_RANGE
from ecgcore._units import COARSE_UV, FLAT_UV

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ecgcore._arrest.shock import Shock
    from ecgcore._heart.rhythm import Rhythm
    from ecgcore._signal.shape import Shape

_VT_LIMIT_Q8 = 1536
_VT_HOLD_S = 3
_USUAL_BEATS_BPM = 150  # up to this rate, the patient's usual beats are no VT however wide they are
# A shockable rhythm is VT if its beats are alike and it is slower than flutter. A network did worse than this
# on unseen patients, because the databases disagree on where VT ends.
_MONOMORPHIC_Q10 = 760
_STILL_MONOMORPHIC_Q10 = 650
_REPEATING_Q10 = 950
_VT_PERIOD_MS = 250
_PERIODIC_Q10 = 700  # the signal repeats well enough for its period to be the rate

_NO_BEAT_MS = 3900
_NO_SMALL_BEAT_MS = 2500
_AGONAL_BPM = 28
_VANISHED_PARTS = 5
_P_WAVE_UV = 300
_JOLT_UV = 3000  # an amplifier is silent for some seconds after a swing this large
_DEAF_S = 6
_LONGEST_DEAF_S = 15  # the longer the trouble, the longer its recovery
# Beats that are neither alike nor clear of their surroundings are noise.
_TRUSTED_Q10 = 680
_TRUSTED_Q8 = 560

_BRADY_BPM = 60
_TACHY_BPM = 100
_BAND_MARGIN_BPM = 2
_BAND_PRESSURE = 50  # beats a minute beyond the margin, summed over the seconds, that change the band


class Naming:
    def __init__(self, network: bytes, thresholds: "Sequence[int]") -> None:
        self.vt_on_q8 = thresholds[limits.VT_ON]
        self.vt_off_q8 = thresholds[limits.VT_OFF]
        self.network = network
        self.vt_odds = 0
        self.vt_s = 0  # for how much longer a run keeps the name
        self.usual_uv = 0
        self.vanished = 0  # the complexes have gone, though P waves that pass for beats may go on
        self.deaf_s = 0  # for how much longer a flat line may be the amplifier's
        self.band = UNKNOWN
        self.pressure = 0
        self.name = UNKNOWN
        self.bpm = 0

    def weigh_vt(self, evidence: ptr32, scratch: ptr32, first: int) -> None:
        odds = limited(score(self.network, evidence, scratch), _VT_LIMIT_Q8)
        self.vt_odds += (odds - self.vt_odds) >> (0 if first else 1)

    def follow_size(self, ranges: ptr32, noise: int) -> None:
        recent_uv = ranges[HIGH_RANGE] if ranges[LAST_RANGE] < ranges[MOST_RANGE] else ranges[MOST_RANGE]
        self.vanished = 1 if _VANISHED_PARTS * recent_uv < self.usual_uv and recent_uv < _P_WAVE_UV else 0
        if noise & IS_FAULT or ranges[LAST_RANGE] > max(_JOLT_UV, 2 * self.usual_uv):
            self.deaf_s = max(self.deaf_s, _DEAF_S)
        if noise:
            self.deaf_s = min(self.deaf_s + 1, _LONGEST_DEAF_S)
        elif self.deaf_s and ranges[LAST_RANGE] > NO_BODY_UV:
            self.deaf_s -= 1
        self.usual_uv += (min(ranges[HIGH_RANGE], 2 * self.usual_uv + 200) - self.usual_uv) >> (
            5 if self.vanished else 3
        )

    def withhold(self) -> None:
        self.name = UNKNOWN
        self.bpm = self.vt_s = 0

    def name_rhythm(self, shock: "Shock", shape: "Shape", rhythm: "Rhythm", evidence: ptr32) -> None:
        was, likeness = self.name, evidence[slots.SEEN_AT + slots.SEEN_LIKENESS]
        trusted = likeness > _TRUSTED_Q10 or evidence[slots.SEEN_AT + slots.SEEN_CONTRAST] > _TRUSTED_Q8
        repeats_bpm = 60000 // shape.period_ms if evidence[slots.AUTOCORRELATION] > _PERIODIC_Q10 else 0
        slow = trusted and 0 < max(rhythm.bpm, repeats_bpm) <= (
            _TACHY_BPM if rhythm.ventricular else _USUAL_BEATS_BPM
        )
        wide_and_fast = not slow and self.vt_odds > (self.vt_off_q8 if was == VT else self.vt_on_q8)
        self.vt_s = _VT_HOLD_S if rhythm.run_bpm else max(0, self.vt_s - 1)
        self.bpm = 0
        if shock.fibrillating:
            alike = likeness > (_STILL_MONOMORPHIC_Q10 if was == VT else _MONOMORPHIC_Q10)
            alike = alike or evidence[slots.AUTOCORRELATION] > _REPEATING_Q10
            self.name = VT if alike and shape.period_ms > _VT_PERIOD_MS else VF
        elif self.vt_s or (wide_and_fast and shape.ranges_uv[LEAST_RANGE] > COARSE_UV):
            self.name = VT
        elif self._is_silent(rhythm, shape.ranges_uv, trusted):
            self.name = UNKNOWN if self.deaf_s or shock.doubtful else ASYSTOLE
        elif rhythm.bpm and trusted:
            self.bpm = rhythm.bpm
            self._follow_rate(rhythm.bpm)
            self.name = self._beating_name(rhythm, was)
        else:
            self.name = UNKNOWN
        if self.name == VT:
            self.bpm = repeats_bpm if repeats_bpm > _TACHY_BPM else rhythm.run_bpm or rhythm.bpm

    def _is_silent(self, rhythm: "Rhythm", ranges: ptr32, trusted: int) -> int:
        beating = trusted and rhythm.bpm >= _AGONAL_BPM
        if self.vanished or (self.name == ASYSTOLE and not beating and ranges[LEAST_RANGE] < COARSE_UV):
            return 1
        if ranges[LOW_RANGE] >= COARSE_UV:
            return 0
        if not trusted and rhythm.count > 2:
            return 1
        small = ranges[MOST_RANGE] < FLAT_UV
        return max(rhythm.silent_ms, rhythm.pause_ms) > (_NO_SMALL_BEAT_MS if small else _NO_BEAT_MS)

    def _beating_name(self, rhythm: "Rhythm", was: int) -> int:
        if _ones(rhythm.paced) >= (2 if was == PACED else min(6, max(4, rhythm.count))):
            return PACED
        if rhythm.bpm <= _TACHY_BPM and _ones(rhythm.ventricular & 63) >= (4 if was == IVR else 6):
            return IVR
        return AFIB if rhythm.atrial.start >= 0 else self.band

    def _follow_rate(self, bpm: int) -> None:
        band = BRADY if bpm < _BRADY_BPM else TACHY if bpm > _TACHY_BPM else NORMAL
        edge = _BRADY_BPM if band == BRADY or self.band == BRADY else _TACHY_BPM
        self.pressure = 0 if band == self.band else self.pressure + max(1, abs(bpm - edge) - _BAND_MARGIN_BPM)
        if self.band == UNKNOWN or self.pressure >= _BAND_PRESSURE:
            self.band, self.pressure = band, 0


def _ones(bits: int) -> int:
    count = 0
    while bits:
        count += bits & 1
        bits >>= 1
    return count
