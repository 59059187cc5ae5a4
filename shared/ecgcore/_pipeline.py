"""The stages, and the order in which a second passes through them."""

from ecgcore import _decision as words
from ecgcore._arrest.advice import advice_for, prompt_for, reason_for
from ecgcore._arrest.cpr import Cpr
from ecgcore._arrest.naming import Naming
from ecgcore._arrest.shock import Shock
from ecgcore._arrest.ventricles import BEATING, Ventricles
from ecgcore._compat import TYPE_CHECKING, ptr32, zeros
from ecgcore._context import CLEAR, COMPRESSIONS, FIBRILLATION
from ecgcore._evidence import EVIDENCE_SLOTS, UNDER_COMPRESSIONS_SLOTS
from ecgcore._fitted.coefficients import HIGH_PASS_1, LOW_PASS_30
from ecgcore._heart.atrial import Atrial
from ecgcore._heart.beats import BEAT_SLOTS, BEFORE_MS, KIND, PREMATURE, TRUSTED, WIDTH_MS, Beats
from ecgcore._heart.kinds import Kinds
from ecgcore._heart.organised import Organised
from ecgcore._heart.rhythm import Rhythm
from ecgcore._heart.trust import Trust
from ecgcore._maths.filters import new_filter, run_filter
from ecgcore._maths.stats import digest
from ecgcore._signal.display import StagedFilter
from ecgcore._signal.intake import RAIL_COUNT, Intake
from ecgcore._signal.mains import Mains
from ecgcore._signal.noise import Noise
from ecgcore._signal.quality import Quality
from ecgcore._signal.shape import Shape
from ecgcore._units import FS, WINDOW_S

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence
    from typing import Any

    from ecgcore._buffers import Scratch, Second

_BEATING_MS = 2500  # a beat this recent may be what clipped


class Pipeline:
    """All that the analyser remembers from one second to the next. `step` allocates nothing."""

    def __init__(self, mains: int, stages: "Sequence[int] | None", networks: "Mapping[str, Any]") -> None:
        if mains not in (0, 50, 60):
            raise ValueError("mains must be 50, 60, or 0 for both")
        thresholds = networks["thresholds"]
        self.t = 0
        self.digest = 0
        self.context = CLEAR
        self.intake = Intake()
        self.mains = Mains(mains)
        self.band = new_filter(HIGH_PASS_1 + LOW_PASS_30)
        self.staged = StagedFilter(stages)
        self.evidence = zeros(EVIDENCE_SLOTS)
        self.quality = Quality()
        self.shape = Shape(WINDOW_S)
        self.noise = Noise(networks["noise"], thresholds)
        self.beats = Beats(networks["beat"], thresholds)
        self.kinds = Kinds(networks)
        self.trust = Trust(networks["trust"], thresholds)
        self.organised = Organised()
        self.rhythm = Rhythm(Atrial(networks["af"], thresholds))
        self.cpr = Cpr(networks["compressions"], networks["cpr"], thresholds)
        self.shock = Shock(networks["shock"], thresholds)
        self.ventricles = Ventricles(networks["vt"], thresholds)
        self.naming = Naming()

    def step(self, second: "Second", scratch: "Scratch") -> None:
        """Analyse a second, and write its display and its verdict."""
        self.t += 1
        self._condition(second, scratch)
        self._observe(second, scratch)
        self._judge(scratch.one)
        running = digest(second.display, FS, self.digest)
        running = digest(self.evidence, EVIDENCE_SLOTS, running)
        running = digest(self.cpr.averages, UNDER_COMPRESSIONS_SLOTS if self.cpr.filtered_s else 0, running)
        self.digest = digest(self.beats.found, self.beats.count * BEAT_SLOTS, running)
        self._report(second.verdict)

    def _condition(self, second: "Second", scratch: "Scratch") -> None:
        """Write the display, and leave ECG of 1 to 30 Hz in place of the samples."""
        ecg, wide = second.samples, scratch.other
        self.cpr.marks.take_impedance(second.impedance)
        self.digest = self.intake.admit(second, wide, scratch.one, self.digest)
        self.mains.remove_hum(wide, ecg)
        self.quality.measure_wide(ecg, self.intake.counts[RAIL_COUNT])
        self.staged.show(ecg, second.display, self.quality.noise_per_mille, scratch)
        run_filter(ecg, ecg, FS, self.band, 0)

    def _observe(self, second: "Second", scratch: "Scratch") -> None:
        """Gather the evidence: the shape, the signs of noise, compressions, and the beats."""
        ecg, evidence, counts = second.samples, self.evidence, self.intake.counts
        context = self.context  # of the second before
        self.shape.measure_shape(ecg, evidence, scratch)
        self.quality.measure_band(ecg, self.shape, evidence, scratch.one)
        if self.t >= WINDOW_S:
            self.cpr.weigh_compressions(evidence, self.shape.period_ms, self.shock.odds, scratch.one)
        self.cpr.follow_compressions(context, ecg, scratch)
        connected = self.noise.check_contact(
            counts, self.mains.hum_uv, self.quality.swing_uv, self.shape, self.shock.shockable
        )
        self.organised.watch_bends(ecg, evidence, scratch)
        visible = 0 if self.cpr.compressing else connected  # what the filter leaves is not worth the search
        self.beats.find_beats(context, second, visible, scratch)
        self.kinds.sort_beats(context, self.beats, second, self.intake, scratch.one, scratch.other)
        self.trust.weigh_trust(self.beats, second, self.intake, scratch.one)
        self.organised.watch_beats(self.beats, self.trust.odds, evidence, scratch.one)
        self.rhythm.follow_beats(context, self.t, self.beats, self.trust.sure, scratch)
        self.cpr.look_beneath(self.shape, evidence, scratch)

    def _judge(self, scratch: ptr32) -> None:
        """From the evidence to the context, the finding about the ventricles, and its name."""
        cpr, noise, shock = self.cpr, self.noise, self.shock
        ventricles, rhythm, trust = self.ventricles, self.rhythm, self.trust
        shape, evidence = self.shape, self.evidence
        context = COMPRESSIONS if cpr.in_window else CLEAR
        if self.t >= WINDOW_S:
            shock.weigh_shock(context, shape, evidence, scratch)
            noise.weigh_noise(context, evidence, scratch)
            ventricles.weigh_vt(context, evidence, scratch)
        explained = cpr.hands_on or rhythm.silent_ms < _BEATING_MS or shock.odds > 0
        if not noise.find_faults(self.intake.counts, explained, cpr.unannounced):
            if self.t >= WINDOW_S and not cpr.hands_on:
                plain_vf = shock.odds > shock.over_motion_q8
                noise.find_motion(self.quality, shape, plain_vf, trust.sound, ventricles.size_uv)
        context = noise.in_context(context)
        # A window that is still filling can pass for an open lead, and the flag outlasts that.
        settled = context if self.t >= 2 * WINDOW_S else CLEAR
        ventricles.follow_size(settled, shape, trust, shock, rhythm.pause_ms)
        if self.t > WINDOW_S:
            hindered = context or cpr.hands_on
            shock.settle(hindered, shape, evidence, trust, ventricles.atria)
            ventricles.find(hindered, shock, shape, rhythm, trust, evidence)
        self.context = context or ventricles.context
        self.naming.name_rhythm(ventricles.finding, rhythm)

    def _report(self, verdict: ptr32) -> None:
        cpr, ventricles, flags = self.cpr, self.ventricles, self.noise.flags
        reason = reason_for(self.t > WINDOW_S, flags, cpr, self.shock, ventricles)
        advice, found = advice_for(reason, cpr.shockable), self.beats.found
        verdict[words.VERDICT_T] = self.t
        verdict[words.VERDICT_REASON] = reason
        verdict[words.VERDICT_ADVICE] = advice
        verdict[words.VERDICT_PROMPT] = prompt_for(reason, advice, flags, cpr.hands_on)
        verdict[words.VERDICT_RHYTHM] = self.naming.name
        verdict[words.VERDICT_NOISE] = flags
        verdict[words.VERDICT_BPM] = ventricles.bpm
        verdict[words.VERDICT_STAGE] = self.staged.stage
        verdict[words.VERDICT_COMPRESSIONS] = self.cpr.compressing
        verdict[words.VERDICT_CPR_RATE] = self.cpr.per_minute()
        verdict[words.VERDICT_AF_START] = self.rhythm.atrial.start
        verdict[words.VERDICT_DIGEST] = self.digest
        beating = ventricles.finding == BEATING
        verdict[words.VERDICT_ECTOPY] = self.rhythm.ectopy if beating else words.NO_ECTOPY
        has_rhythm = 1 if self.rhythm.atrial.start < 0 else 0  # for a beat to be early against
        count = 0 if self.context == FIBRILLATION else self.beats.count
        verdict[words.VERDICT_BEAT_COUNT] = count
        for i in range(count):
            at = words.VERDICT_BEATS + i * words.SAID_SLOTS
            verdict[at + words.SAID_BEFORE_MS] = found[i * BEAT_SLOTS + BEFORE_MS]
            verdict[at + words.SAID_WIDTH_MS] = found[i * BEAT_SLOTS + WIDTH_MS]
            verdict[at + words.SAID_INTERVAL] = self.rhythm.labels[i]
            verdict[at + words.SAID_KIND] = found[i * BEAT_SLOTS + KIND]
            trusted = verdict[at + words.SAID_TRUSTED] = found[i * BEAT_SLOTS + TRUSTED]
            verdict[at + words.SAID_PREMATURE] = found[i * BEAT_SLOTS + PREMATURE] & has_rhythm & trusted
