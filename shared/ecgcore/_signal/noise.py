"""Whether something is in the way of the analysis, and what to call it.

It follows Jekova and Krasteva, with departures where their thresholds do badly on cudb, vfdb and mitdb (the
shares below are of clean seconds; `ecgtwin evaluate` has the outcome):

- Saturation is three samples at the rail, but a clipped peak of under 160 ms is let through when it is a
  beat or part of a shockable rhythm. The paper admits this false alarm.
- Baseline wander is judged at 0.31 Hz, as at 1 Hz nothing stays on one side for 1.5 s. It then occurs in
  13 % of asystole, so it counts only when it is also larger than the ECG by far.
- The tremor ratio compares time spent in slow and in fast swings; as a count of extrema, every QRS is
  tremor. A ratio under 3 holds in 2 % of VF and 64 % of asystole. So it counts only when the noise network
  agrees, or when it is under 1 and the signal is no asystole.
- The criteria for a single steep artefact assume that it blinds the wave detector for the whole window,
  which ours recovers from; they caught 3 % of added knocks. A fourth takes a second that is three times as
  steep and as tall as the others. None applies unless that second towers over the rest and over the
  patient's recent beats, which spares the sparse ones of an escape rhythm.
- The noise network catches what the rules miss, mostly electrode motion. The nearest rule names it.
"""

from ecgcore import _thresholds as limits
from ecgcore._compat import TYPE_CHECKING, ptr32
from ecgcore._context import ABSENT, COMPRESSIONS, DISTURBED, NO_CONTACT
from ecgcore._decision import (
    IS_FAULT,
    IS_LEAD_OFF,
    IS_MISSING,
    IS_SATURATION,
    IS_SPIKE,
    IS_TREMOR,
    IS_WANDER,
    NOISE_BITS,
)
from ecgcore._maths.network import score
from ecgcore._maths.stats import limited
from ecgcore._signal.intake import (
    BRIDGED_SAMPLES,
    LEAD_OFF_COUNT,
    MISSING_COUNT,
    RAIL_COUNT,
    RAIL_LONGEST,
    STILL_COUNT,
)
from ecgcore._signal.shape import HIGH_RANGE, MOST_RANGE
from ecgcore._units import COARSE_UV, WINDOW_S

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ecgcore._signal.quality import Quality
    from ecgcore._signal.shape import Shape

LEAD_OFF_SAMPLES = 5
_RAIL_SAMPLES = 3
_CLIPPED_PEAK_SAMPLES = 40
_STILL_SAMPLES = 240  # a patient is never this quiet
_STILL_SECONDS = 3  # a slow rhythm made on a computer may be, for a while
# A signal that stands still for half a second after a huge swing is at a rail that nobody flagged.
_STUCK_SAMPLES = 125
_OVERLOAD_UV = 8000
_OPEN_LEAD_HUM_UV = 2500
NO_BODY_UV = 25  # even asystole is larger
_HUM_OVER_REST = 8
_HARMLESS_UV = 110  # too small to be shocked, so noise in it changes nothing
_WANDER_SAMPLES = 375
_WANDER_HELD_S = 3
_WANDER_OVER_ECG = 2
_TREMOR_SAMPLES = 62  # a ratio of 3
_HEAVY_TREMOR_SAMPLES = 125

_ABSENT_S = 10

_NOISE_LIMIT_Q8 = 1024
_ONE_SECOND = (1 << NOISE_BITS) - 1
_KEPT_SECONDS = (1 << ((WINDOW_S - 1) * NOISE_BITS)) - 1


class Noise:
    def __init__(self, network: bytes, thresholds: "Sequence[int]") -> None:
        self.on_q8 = thresholds[limits.NOISE_ON]
        self.off_q8 = thresholds[limits.NOISE_OFF]
        self.network = network
        self.recent = 0  # the faults of each second in the window, newest lowest
        self.still_s = 0
        self.odds = 0
        self.suspect = 0
        self.wander_s = 0
        self.lost_s = 0  # with no contact
        self.flags = 0  # the verdict, as IS_... bits

    def check_contact(self, counts: ptr32, hum_uv: int, swing_uv: int, shape: "Shape", shockable: int) -> int:
        """Note whether this second came from a patient. Returns whether beats could show."""
        self.still_s = min(self.still_s + 1, _STILL_SECONDS) if counts[STILL_COUNT] >= _STILL_SAMPLES else 0
        now = 0
        if counts[STILL_COUNT] >= _STUCK_SAMPLES and swing_uv > _OVERLOAD_UV and not counts[LEAD_OFF_COUNT]:
            now = IS_SATURATION
        if counts[MISSING_COUNT] > BRIDGED_SAMPLES:
            now = IS_MISSING
        elif self.still_s >= (1 if shockable else _STILL_SECONDS) and not (now or counts[RAIL_COUNT]):
            now = IS_LEAD_OFF
        only_hum = shape.middle_uv < NO_BODY_UV and hum_uv > _HUM_OVER_REST * (
            shape.ranges_uv[MOST_RANGE] + 4
        )
        if counts[LEAD_OFF_COUNT] >= LEAD_OFF_SAMPLES or hum_uv > _OPEN_LEAD_HUM_UV or only_hum:
            now |= IS_LEAD_OFF
        self.recent = ((self.recent & _KEPT_SECONDS) << NOISE_BITS) | now
        return 0 if now or counts[RAIL_LONGEST] >= _CLIPPED_PEAK_SAMPLES else 1

    def weigh_noise(self, context: int, evidence: ptr32, scratch: ptr32) -> None:
        if context == COMPRESSIONS:
            self._end_suspicion()
        else:
            self.odds += (limited(score(self.network, evidence, scratch), _NOISE_LIMIT_Q8) - self.odds) // 3

    def _end_suspicion(self) -> None:
        """The advice must return as soon as the window is clean."""
        self.odds, self.suspect = min(self.odds, self.off_q8), 0

    def find_faults(self, counts: ptr32, explained: int, unannounced: int) -> int:
        """Flag what the window has lost for good, and compressions that are `unannounced`.

        `explained` says that something known may be clipping.
        """
        if counts[RAIL_LONGEST] >= (_CLIPPED_PEAK_SAMPLES if explained and self.odds <= 0 else _RAIL_SAMPLES):
            self.recent |= IS_SATURATION
        self.flags = 0
        for second in range(WINDOW_S):
            self.flags |= (self.recent >> (second * NOISE_BITS)) & _ONE_SECOND
        if self.flags:
            self._end_suspicion()
        elif unannounced:
            self.flags = IS_WANDER
        return self.flags

    def in_context(self, context: int) -> int:
        """The second's context, now that its flags are known."""
        self.lost_s = min(self.lost_s + 1, _ABSENT_S) if self.flags & IS_FAULT else 0
        if self.lost_s:
            return ABSENT if self.lost_s == _ABSENT_S else NO_CONTACT
        return context or (DISTURBED if self.flags else context)

    def find_motion(
        self, quality: "Quality", shape: "Shape", fibrillating: int, beating: int, heart_uv: int
    ) -> None:
        """Flag wander, tremor, or a spike that is far larger than the heart's own waves.

        Plain VF is not held up by the first two, nor are sound beats by tremor.
        """
        self.suspect = suspect = 1 if self.odds > (self.off_q8 if self.suspect else self.on_q8) else 0
        self.wander_s = (
            _WANDER_HELD_S if quality.wander_samples >= _WANDER_SAMPLES else max(0, self.wander_s - 1)
        )
        if shape.ranges_uv[HIGH_RANGE] <= _HARMLESS_UV:
            return
        if quality.steep_artefact and shape.ranges_uv[MOST_RANGE] > 2 * heart_uv:
            self.flags = IS_SPIKE
        if fibrillating and not suspect:
            return
        if self.wander_s and (
            suspect or quality.swing_uv > _WANDER_OVER_ECG * max(shape.middle_uv, COARSE_UV)
        ):
            self.flags |= IS_WANDER
        if quality.tremor_samples > (_TREMOR_SAMPLES if suspect else _HEAVY_TREMOR_SAMPLES):
            if suspect or (shape.middle_uv > COARSE_UV and not beating):
                self.flags |= IS_TREMOR
        if suspect and not self.flags:
            self.flags = IS_TREMOR if 2 * quality.tremor_samples > _TREMOR_SAMPLES else IS_WANDER
