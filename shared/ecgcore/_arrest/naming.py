"""What to call the rhythm. VF, VT and asystole are named at once; the milder names change reluctantly."""

from ecgcore import _evidence as slots
from ecgcore import _thresholds as limits
from ecgcore._compat import TYPE_CHECKING, ptr32
from ecgcore._decision import AFIB, ASYSTOLE, BRADY, IVR, NORMAL, PACED, TACHY, UNKNOWN, VF, VT
from ecgcore._heart.rhythm import LAST_EIGHT
from ecgcore._maths.network import score
from ecgcore._maths.stats import limited, ones
from ecgcore._units import COARSE_UV

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ecgcore._arrest.asystole import Asystole
    from ecgcore._arrest.shock import Shock
    from ecgcore._heart.rhythm import Rhythm
    from ecgcore._heart.trust import Trust
    from ecgcore._signal.shape import Shape

_VT_LIMIT_Q8 = 1536
_VT_HOLD_S = 3
_USUAL_BEATS_BPM = 150  # up to this rate, the patient's usual beats are no VT however wide they are
# A shockable rhythm is VT if its beats are alike and it is slower than flutter. The databases disagree too
# much on where VT ends for a network to learn it.
_MONOMORPHIC_Q10 = 760
_STILL_MONOMORPHIC_Q10 = 650
_VT_PERIOD_MS = 250
_PERIODIC_Q10 = 700  # the signal repeats well enough for its period to be the rate

_AGONAL_BPM = 28
_BRADY_BPM = 60
_TACHY_BPM = 100
_BAND_MARGIN_BPM = 2
_BAND_REACH_BPM = 10  # the name is never farther than this from the rate
_BAND_PRESSURE = 50  # beats a minute beyond the margin, summed over the seconds, that change the band


class Naming:
    def __init__(self, network: bytes, thresholds: "Sequence[int]") -> None:
        self.vt_on_q8 = thresholds[limits.VT_ON]
        self.vt_off_q8 = thresholds[limits.VT_OFF]
        self.network = network
        self.vt_odds = 0
        self.vt_s = 0  # for how much longer a run keeps the name
        self.band = UNKNOWN
        self.pressure = 0
        self.name = UNKNOWN
        self.bpm = 0

    def weigh_vt(self, evidence: ptr32, scratch: ptr32, first: int) -> None:
        odds = limited(score(self.network, evidence, scratch), _VT_LIMIT_Q8)
        self.vt_odds += (odds - self.vt_odds) >> (0 if first else 1)

    def withhold(self) -> None:
        self.name = UNKNOWN
        self.bpm = self.vt_s = 0

    def name_rhythm(
        self,
        shock: "Shock",
        shape: "Shape",
        rhythm: "Rhythm",
        trust: "Trust",
        asystole: "Asystole",
        evidence: ptr32,
    ) -> None:
        was, likeness, trusted = self.name, evidence[slots.SEEN_AT + slots.SEEN_LIKENESS], trust.sound
        repeats_bpm = 60000 // shape.period_ms if evidence[slots.AUTOCORRELATION] > _PERIODIC_Q10 else 0
        slow = trusted and 0 < max(rhythm.bpm, repeats_bpm) <= (
            _TACHY_BPM if rhythm.ventricular & LAST_EIGHT else _USUAL_BEATS_BPM
        )
        large = shape.middle_uv > COARSE_UV and not asystole.dwarfed
        wide_and_fast = large and not slow and self.vt_odds > (self.vt_off_q8 if was == VT else self.vt_on_q8)
        self.vt_s = _VT_HOLD_S if rhythm.run and large else max(0, self.vt_s - 1)
        self.bpm = 0
        if shock.fibrillating:
            alike = likeness > (_STILL_MONOMORPHIC_Q10 if was == VT else _MONOMORPHIC_Q10)
            self.name = VT if alike and shape.period_ms > _VT_PERIOD_MS else VF
        elif self.vt_s or wide_and_fast:
            self.name = VT
        elif asystole.is_silent(shape.ranges_uv, evidence, rhythm, trusted and rhythm.bpm >= _AGONAL_BPM):
            self.name = UNKNOWN if asystole.deaf_s or shock.doubtful else ASYSTOLE
        elif rhythm.bpm and trusted and not shock.doubtful:
            self.bpm = rhythm.bpm
            self._follow_rate(rhythm.bpm)
            self.name = self._beating_name(rhythm, was)
        else:
            self.name = UNKNOWN
        if self.name == VT:
            bpm = repeats_bpm if repeats_bpm > _TACHY_BPM else rhythm.run_bpm or rhythm.bpm * trusted
            self.bpm = bpm if bpm > _TACHY_BPM else 0  # once a short run has ended, the rate is not the VT's

    def _beating_name(self, rhythm: "Rhythm", was: int) -> int:
        if ones(rhythm.paced) >= (2 if was == PACED else min(6, max(4, rhythm.count))):
            return PACED
        if rhythm.bpm <= _TACHY_BPM and ones(rhythm.ventricular & 63) >= (4 if was == IVR else 6):
            return IVR
        return AFIB if rhythm.atrial.start >= 0 else self.band

    def _follow_rate(self, bpm: int) -> None:
        band = BRADY if bpm < _BRADY_BPM else TACHY if bpm > _TACHY_BPM else NORMAL
        edge = _BRADY_BPM if self.band == BRADY or (self.band == NORMAL and band == BRADY) else _TACHY_BPM
        self.pressure = 0 if band == self.band else self.pressure + max(1, abs(bpm - edge) - _BAND_MARGIN_BPM)
        if self.band == UNKNOWN or self.pressure >= _BAND_PRESSURE or abs(bpm - edge) > _BAND_REACH_BPM:
            self.band, self.pressure = band, 0
