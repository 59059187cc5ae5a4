"""The stages, and the order in which a second passes through them."""

from ecgcore import _decision as words
from ecgcore._arrest.advice import Advice
from ecgcore._arrest.asystole import Asystole
from ecgcore._arrest.cpr import Cpr
from ecgcore._arrest.naming import Naming
from ecgcore._arrest.shock import Shock
from ecgcore._compat import TYPE_CHECKING, ptr32, zeros
from ecgcore._evidence import EVIDENCE_SLOTS, UNDER_COMPRESSIONS_SLOTS
from ecgcore._fitted.coefficients import HIGH_PASS_1, LOW_PASS_30
from ecgcore._heart.atrial import Atrial
from ecgcore._heart.beats import BEAT_SLOTS, BEFORE_MS, KIND, PREMATURE, TRUSTED, WIDTH_MS, Beats
from ecgcore._heart.kinds import Kinds
from ecgcore._heart.organised import Organised
from ecgcore._heart.rhythm import Rhythm
from ecgcore._heart.trust import CLEAR_BEATS, Trust
from ecgcore._maths.filters import new_filter, run_filter
from ecgcore._maths.stats import digest
from ecgcore._signal.display import StagedFilter
from ecgcore._signal.intake import RAIL_COUNT, Intake
from ecgcore._signal.mains import Mains
from ecgcore._signal.noise import Noise
from ecgcore._signal.quality import Quality
from ecgcore._signal.shape import LAST_RANGE, Shape
from ecgcore._units import FLAT_UV, FS, WINDOW_S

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
        self.asystole = Asystole()
        self.advice = Advice()
        self.naming = Naming(networks["vt"], thresholds)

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
        self.shape.measure_shape(ecg, evidence, scratch)
        self.quality.measure_band(ecg, self.shape, evidence, scratch.one)
        if self.t >= WINDOW_S:
            self.cpr.weigh_compressions(evidence, self.shape.period_ms, self.shock.odds, scratch.one)
        self.cpr.follow_compressions(ecg, scratch)
        connected = self.noise.check_contact(
            counts, self.mains.hum_uv, self.quality.swing_uv, self.shape, self.shock.shockable
        )
        self.organised.watch_bends(ecg, evidence, scratch)
        self.beats.find_beats(second, connected, scratch)
        self.kinds.sort_beats(self.beats, second, self.intake, scratch.one, scratch.other)
        self.trust.weigh_trust(self.beats, second, self.intake, scratch.one)
        self.organised.watch_beats(self.beats, evidence, scratch.one)
        self.rhythm.follow_beats(self.t, self.beats, self.trust.sure, scratch)
        self.cpr.look_beneath(self.shape, evidence, scratch)

    def _judge(self, scratch: ptr32) -> None:
        """From the evidence to noise flags, advice and a name."""
        cpr, noise, shock = self.cpr, self.noise, self.shock
        naming, rhythm, trust = self.naming, self.rhythm, self.trust
        asystole = self.asystole
        if cpr.compressing or cpr.wait_ms > 1000:  # start afresh when the window is clean
            shock.forget_shock()
            noise.odds = naming.vt_odds = 0
        elif self.t >= WINDOW_S:
            shock.weigh_shock(self.shape, self.evidence, scratch)
            noise.weigh_noise(self.evidence, scratch)
            naming.weigh_vt(self.evidence, scratch, self.t == WINDOW_S)
        if noise.find_faults(
            self.intake.counts, cpr.hands_on or rhythm.silent_ms < _BEATING_MS or shock.odds > 0
        ):
            cpr.filtered_s = 0
        elif cpr.compressing and cpr.mode == words.MODE_OFF:  # nobody announced these compressions
            noise.flags = words.IS_WANDER
        elif self.t >= WINDOW_S and not cpr.hands_on:
            noise.find_motion(self.quality, self.shape, shock.odds > shock.over_motion_q8, trust.sure)
            if noise.flags and not trust.sure:
                rhythm.trusted = 0  # so that no interval from this time goes into a later rate
        self._watch_heart()
        if self.t > WINDOW_S:
            veto = self.organised.veto or asystole.dwarfed
            shock.settle(self.shape, veto, trust.sound, noise.flags or cpr.hands_on)
        plain = self.organised.veto or self.shape.middle_uv < FLAT_UV
        if self.advice.advise(self.t > WINDOW_S, noise.flags, plain, shock, cpr):
            naming.name_rhythm(shock, self.shape, rhythm, trust, asystole, self.evidence)
        else:
            naming.withhold()
        rhythm.blind = 1 if cpr.compressing or naming.name == words.VF or asystole.standstill else 0

    def _watch_heart(self) -> None:
        """Note complexes that have stopped, and clear ones that have returned."""
        asystole, flags, shock = self.asystole, self.noise.flags, self.shock
        replaced = shock.fibrillating or self.cpr.compressing
        asystole.follow_size(self.shape, self.beats, self.trust.sound and not flags, replaced)
        # A window that is still filling can pass for an open lead, and the flag outlasts that.
        asystole.follow_trouble(self.shape.ranges_uv[LAST_RANGE], flags if self.t >= 2 * WINDOW_S else 0)
        if shock.shockable and self.trust.clear_run == CLEAR_BEATS:
            shock.withdraw()

    def _report(self, verdict: ptr32) -> None:
        advice, naming, found = self.advice, self.naming, self.beats.found
        verdict[words.VERDICT_T] = self.t
        verdict[words.VERDICT_ADVICE] = advice.advice
        verdict[words.VERDICT_RHYTHM] = naming.name
        verdict[words.VERDICT_NOISE] = self.noise.flags
        verdict[words.VERDICT_BPM] = naming.bpm
        verdict[words.VERDICT_PROMPT] = advice.prompt
        verdict[words.VERDICT_STAGE] = self.staged.stage
        verdict[words.VERDICT_COMPRESSIONS] = self.cpr.compressing
        verdict[words.VERDICT_CPR_RATE] = self.cpr.per_minute()
        verdict[words.VERDICT_AF_START] = self.rhythm.atrial.start
        verdict[words.VERDICT_DIGEST] = self.digest
        beating = naming.bpm and naming.name != words.VT
        verdict[words.VERDICT_ECTOPY] = self.rhythm.ectopy if beating else words.NO_ECTOPY
        has_rhythm = 1 if self.rhythm.atrial.start < 0 else 0  # for a beat to be early against
        count = 0 if self.cpr.compressing or naming.name == words.VF else self.beats.count
        verdict[words.VERDICT_BEAT_COUNT] = count
        for i in range(count):
            at = words.VERDICT_BEATS + i * words.SAID_SLOTS
            verdict[at + words.SAID_BEFORE_MS] = found[i * BEAT_SLOTS + BEFORE_MS]
            verdict[at + words.SAID_WIDTH_MS] = found[i * BEAT_SLOTS + WIDTH_MS]
            verdict[at + words.SAID_INTERVAL] = self.rhythm.labels[i]
            verdict[at + words.SAID_KIND] = found[i * BEAT_SLOTS + KIND]
            verdict[at + words.SAID_TRUSTED] = found[i * BEAT_SLOTS + TRUSTED]
            verdict[at + words.SAID_PREMATURE] = found[i * BEAT_SLOTS + PREMATURE] & has_rhythm
