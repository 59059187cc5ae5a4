"""The verdict: three networks' odds, behind plain rules that they cannot overrule.

Noise follows Jekova and Krasteva, with departures where their thresholds do badly on cudb, vfdb and mitdb
(the shares below are of clean seconds; `ecgtwin evaluate` has the outcome):

- Saturation is three samples at the rail, but a clipped peak of under 160 ms is let through when it is a
  beat or part of a shockable rhythm. The paper admits this false alarm.
- Baseline wander is judged at 0.31 Hz, as at 1 Hz nothing stays on one side for 1.5 s. It then occurs in
  13 % of asystole, so it counts only when it is also larger than the ECG by far.
- The tremor ratio compares time spent in slow and in fast swings; as a count of extrema, every QRS is
  tremor. A ratio under 3 holds in 2 % of VF and 64 % of asystole. So it stops a shock from being advised
  afresh, and is otherwise reported only when the ratio is under 1 and the signal is no asystole.
- The criteria for a single steep artefact assume that it blinds the wave detector for the whole window,
  which ours recovers from; they caught 3 % of added knocks. A fourth takes a second that is three times as
  steep and as tall as the others. None applies unless every second holds some ECG, which spares the
  sparse beats of an agonal rhythm.
- The noise network catches what the rules miss, mostly electrode motion. The nearest rule names it.
"""

from ecgcore import _models
from ecgcore._compat import TYPE_CHECKING, const, ptr32
from ecgcore.kernels.network import score

if TYPE_CHECKING:
    from ecgcore._cpr import Cpr
    from ecgcore._features import Features
    from ecgcore._quality import Quality
    from ecgcore._rhythm import Rhythm

_SECONDS = const(4)

_RAIL_COUNT = const(0)
_RAIL_LONGEST = const(1)
_LEAD_OFF_COUNT = const(2)
_MISSING_COUNT = const(3)
_STILL_COUNT = const(4)
_ECHO = const(83)

# Places in ADVICE, RHYTHMS and PROMPTS of `_decision`, and bits for its NOISE.
_WAIT = const(0)
_NO_SHOCK = const(1)
_SHOCK = const(2)
_CONTINUE_CPR = const(3)
_STOP_CPR = const(4)
_UNKNOWN = const(0)
_VF = const(1)
_VT = const(2)
_ASYSTOLE = const(3)
_CHECK_PADS = const(5)
_STOP_MOTION = const(6)
_DO_NOT_TOUCH = const(7)
_IS_LEAD_OFF = const(1)
_IS_MISSING = const(2)
_IS_SATURATION = const(4)
_IS_WANDER = const(8)
_IS_SPIKE = const(16)
_IS_TREMOR = const(32)
_NOISE_BITS = const(6)

_GAP_SAMPLES = const(5)  # fewer lost samples in a second are bridged without a word
_RAIL_SAMPLES = const(3)
_CLIPPED_PEAK_SAMPLES = const(40)
_STILL_SAMPLES = const(240)  # a patient is never this quiet
_STILL_SECONDS = const(3)  # a slow rhythm made on a computer may be, for a while
_OPEN_LEAD_HUM_UV = const(2500)
_WANDER_SAMPLES = const(375)
_WANDER_OVER_ECG = const(2)
_TREMOR_SAMPLES = const(62)  # a ratio of 3
_HEAVY_TREMOR_SAMPLES = const(125)

# Peak to peak in a second. Kerber et al. put asystole under 100 uV and coarse VF over 200 uV.
_FLAT_UV = const(100)
_KEEP_SHOCK_UV = const(170)
_COARSE_UV = const(200)
_NO_BEAT_MS = const(4500)

# Log odds in Q8, chosen on out-of-fold results. VF seldom ends by itself, so doubt does not withdraw a shock.
_SHOCK_ON_Q8 = const(224)
_SHOCK_OFF_Q8 = const(-768)
_SHOCK_LIMIT_Q8 = const(1536)
_NOISY_Q8 = const(100)
_NOISE_LIMIT_Q8 = const(1024)
_VT_Q8 = const(256)  # for VT that is too slow to shock
_VT_BPM = const(100)
_VT_ECHO = const(800)  # a shockable rhythm that repeats this well is VT...
_VT_PERIOD_MS = const(215)  # ...unless it is as fast as flutter


class Advice:
    def __init__(self) -> None:
        self.recent = 0  # the noise bits of the window's four seconds, newest lowest
        self.still_s = 0
        self.shock_odds = 0
        self.noise_odds = 0
        self.shockable = 0
        self.advice = _WAIT
        self.rhythm = _UNKNOWN
        self.noise = 0
        self.prompt = _WAIT
        self.bpm = 0
        self.blind = 0  # whether the beats found just now are no heartbeats

    def connected(self, intake: ptr32, quality: "Quality") -> int:
        """Note whether this second came from a patient at all."""
        self.still_s = min(self.still_s + 1, _STILL_SECONDS) if intake[_STILL_COUNT] >= _STILL_SAMPLES else 0
        now = 0
        if intake[_MISSING_COUNT] >= _GAP_SAMPLES:
            now = _IS_MISSING
        elif self.still_s >= (1 if self.shockable else _STILL_SECONDS) and not intake[_RAIL_COUNT]:
            now = _IS_LEAD_OFF
        if intake[_LEAD_OFF_COUNT] >= _GAP_SAMPLES or quality.hum_uv > _OPEN_LEAD_HUM_UV:
            now |= _IS_LEAD_OFF
        self.recent = (self.recent & (1 << 3 * _NOISE_BITS) - 1) << _NOISE_BITS | now
        return 0 if now else 1

    def decide(
        self,
        t: int,
        mode: int,
        intake: ptr32,
        quality: "Quality",
        features: "Features",
        rhythm: "Rhythm",
        cpr: "Cpr",
        a: ptr32,
    ) -> None:
        if cpr.pushing or cpr.wait_ms > 1000:  # start afresh when the window is clean
            self.shock_odds = self.noise_odds = 0
        elif t >= _SECONDS:
            self.shock_odds += (_odds(_models.SHOCK, features, _SHOCK_LIMIT_Q8, a) - self.shock_odds) >> 1
            self.noise_odds += (_odds(_models.NOISE, features, _NOISE_LIMIT_Q8, a) - self.noise_odds) // 3
        ranges = features.ranges_uv
        middle_uv = (ranges[1] + ranges[2]) >> 1
        touched = cpr.pushing or cpr.wait_ms
        noise = self._faults(intake, touched or rhythm.silent_ms < 2500 or self.shock_odds > 0)
        if noise:
            self.shock_odds = min(self.shock_odds, _SHOCK_ON_Q8)
            self.noise_odds = min(self.noise_odds, 0)  # advice must return as soon as the window is clean
            cpr.count = 0
        elif touched:
            noise = _IS_WANDER if cpr.pushing and not mode else 0  # nobody announced these compressions
        elif t >= _SECONDS and ranges[_SECONDS - 2] > _KEEP_SHOCK_UV:  # under the gate it changes nothing
            noise = self._noise(quality, middle_uv)

        if self.shockable:
            shockable = self.shock_odds > _SHOCK_OFF_Q8 and middle_uv > _KEEP_SHOCK_UV
        else:
            shockable = self.shock_odds > _SHOCK_ON_Q8 and middle_uv > _COARSE_UV and t > _SECONDS
            if shockable and quality.tremor_samples > _TREMOR_SAMPLES and not noise:
                noise = _IS_TREMOR
        self.shockable = 1 if shockable and not (noise or touched) and ranges[_SECONDS] > _FLAT_UV else 0

        self.noise, self.bpm, self.rhythm = noise, 0, _UNKNOWN
        self.advice = self.prompt = _WAIT
        if noise & (_IS_LEAD_OFF | _IS_MISSING | _IS_SATURATION):
            self.prompt = _CHECK_PADS
        elif cpr.pushing and mode:
            self.prompt = _STOP_CPR if cpr.shockable > 0 else _CONTINUE_CPR
            self.advice = _WAIT if cpr.shockable < 0 else self.prompt
        elif touched or noise:
            self.prompt = _DO_NOT_TOUCH if touched or noise & _IS_SPIKE else _STOP_MOTION
        elif t > _SECONDS:
            self.advice = self.prompt = _SHOCK if self.shockable else _NO_SHOCK
            self._name(features, rhythm, middle_uv, a)
        self.blind = 1 if cpr.pushing or self.rhythm == _VF or self.rhythm == _ASYSTOLE else 0

    def _faults(self, intake: ptr32, explained: int) -> int:
        """What the window has lost for good. `explained` says that something known may clip its peaks."""
        railed = intake[_RAIL_LONGEST]
        if railed >= (_CLIPPED_PEAK_SAMPLES if explained and self.noise_odds <= 0 else _RAIL_SAMPLES):
            self.recent |= _IS_SATURATION
        noise = 0
        for second in range(_SECONDS):
            noise |= self.recent >> second * _NOISE_BITS & (1 << _NOISE_BITS) - 1
        return noise

    def _noise(self, quality: "Quality", middle_uv: int) -> int:
        noise = 0
        suspect = self.noise_odds > _NOISY_Q8
        if quality.wander_samples >= _WANDER_SAMPLES:
            if suspect or quality.swing_uv > _WANDER_OVER_ECG * max(middle_uv, _COARSE_UV):
                noise = _IS_WANDER
        if quality.steep_artefact:
            noise |= _IS_SPIKE
        if quality.tremor_samples > (_TREMOR_SAMPLES if suspect else _HEAVY_TREMOR_SAMPLES):
            if suspect or middle_uv > _COARSE_UV:
                noise |= _IS_TREMOR
        if suspect and not noise:
            return _IS_TREMOR if 2 * quality.tremor_samples > _TREMOR_SAMPLES else _IS_WANDER
        return noise

    def _name(self, features: "Features", rhythm: "Rhythm", middle_uv: int, a: ptr32) -> None:
        ranges = features.ranges_uv
        if self.shockable or (self.shock_odds > _SHOCK_ON_Q8 and middle_uv > _FLAT_UV + 50):
            regular = features.values[_ECHO] > _VT_ECHO and features.period_ms > _VT_PERIOD_MS
            self.rhythm = _VT if regular else _VF
            self.bpm = 60000 // features.period_ms if regular else 0
        elif ranges[_SECONDS - 1] < _FLAT_UV or (middle_uv < _COARSE_UV and rhythm.silent_ms > _NO_BEAT_MS):
            self.rhythm = _ASYSTOLE
        else:
            self.rhythm, self.bpm = rhythm.name, rhythm.bpm
            if self.bpm > _VT_BPM and score(_models.VT, features.values, a) > _VT_Q8:
                self.rhythm = _VT


def _odds(table: bytes, features: "Features", limit: int, a: ptr32) -> int:
    return max(-limit, min(limit, score(table, features.values, a)))
