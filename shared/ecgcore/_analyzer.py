"""The streaming analyser: collects samples into seconds, and runs each second through the pipeline."""

from array import array

from ecgcore import _coefficients
from ecgcore._advice import Advice
from ecgcore._beats import Beats
from ecgcore._compat import TYPE_CHECKING, const, zeros
from ecgcore._conditioning import STAGE_THRESHOLDS, Filter, StagedFilter, notch
from ecgcore._cpr import Cpr
from ecgcore._decision import ADVICE, INTERVALS, NOISE, PROMPTS, RHYTHMS, Beat, Decision
from ecgcore._features import Features
from ecgcore._quality import Quality
from ecgcore._rhythm import Rhythm
from ecgcore._units import MISSING, NO_IMPEDANCE
from ecgcore.kernels.intake import bridge, digest, tally
from ecgcore.kernels.stats import blend

if TYPE_CHECKING:
    from collections.abc import Sequence

CPR_MODES = ("off", "on", "auto")

_FS = const(250)
_SECONDS = const(4)
_DELAY = const(12)
_SCRATCH = const(270)
_PULSE_BINS = const(5)
_INTAKE_SLOTS = const(11)
_FEATURE_COUNT = const(112)
_BEFORE_MS = const(0)
_WIDTH_MS = const(1)
_BEAT = const(5)
_CPR_FEATURES = const(209)


class Analyzer:
    """Turns ECG at 250 samples a second, in microvolts, into one `Decision` a second.

    `mains` is 50, 60, or 0 for both. `cpr` is "off", "on" (compressions are being given now) or "auto";
    it may be changed between calls with `set_cpr`. `stages` replaces the three noise thresholds of the
    display filter. After each decision, `display` holds the last second of cleaned ECG.
    """

    def __init__(self, mains: int = 0, cpr: str = "off", stages: "Sequence[int] | None" = None) -> None:
        if mains not in (0, 50, 60):
            raise ValueError("mains must be 50, 60, or 0 for both")
        self.set_cpr(cpr)
        self.display = zeros(_FS)
        self._samples = zeros(_SCRATCH)  # they are kept from DELAY on
        self._flags = zeros(_FS)
        self._impedance = zeros(_FS)
        self._filled = 0
        self._t = 0
        self._digest = 0
        self._carry = array("i", (MISSING,) * _DELAY)  # before the first sample there were none
        self._intake = zeros(_INTAKE_SLOTS)
        self._notch = notch(mains)
        self._band = Filter(_coefficients.HIGH_PASS_1 + _coefficients.LOW_PASS_30)
        self._staged = StagedFilter(STAGE_THRESHOLDS if stages is None else stages)
        self._quality = Quality()
        self._features = Features(_FEATURE_COUNT, _SECONDS)
        self._beats = Beats()
        self._rhythm = Rhythm()
        self._cpr = Cpr()
        self._advice = Advice()

    def set_cpr(self, mode: str) -> None:
        """Change the compression mode, from the next decision on."""
        if mode not in CPR_MODES:
            raise ValueError("cpr must be 'off', 'on' or 'auto'")
        self._cpr_mode = CPR_MODES.index(mode)

    def feed(
        self,
        samples: "Sequence[int]",
        flags: "Sequence[int] | None" = None,
        impedance: "Sequence[int] | None" = None,
        count: int = -1,
    ) -> "tuple[Decision, ...]":
        """Take samples (the first `count`, if given) and return the decisions that they complete.

        `flags` has a sum of PACE, RAIL, LEAD_OFF and MISSING for each sample. `impedance` is in milliohms,
        with NO_IMPEDANCE where it dropped out. Nothing is allocated until a second is complete.
        """
        if count < 0:
            count = len(samples)
        if (
            count > len(samples)
            or (flags is not None and count > len(flags))
            or (impedance is not None and count > len(impedance))
        ):
            raise ValueError("too few samples, flags or impedance values")
        decisions: tuple[Decision, ...] = ()
        taken = 0
        while taken < count:
            taken = self._take(samples, flags, impedance, taken, count)
            if self._filled == _FS:
                self._step()
                decisions += (self._decision(),)
        return decisions

    def _take(
        self,
        samples: "Sequence[int]",
        flags: "Sequence[int] | None",
        impedance: "Sequence[int] | None",
        start: int,
        stop: int,
    ) -> int:
        """Copy samples until `stop` or the end of the second, and return how far that got."""
        shift = self._filled - start
        stop = min(stop, _FS - shift)
        own_samples, own_flags, own_impedance = self._samples, self._flags, self._impedance
        absent = NO_IMPEDANCE
        for i in range(start, stop):
            own_samples[i + shift + _DELAY] = samples[i]
            own_flags[i + shift] = 0 if flags is None else flags[i]
            own_impedance[i + shift] = absent if impedance is None else impedance[i]
        self._filled = stop + shift
        return stop

    def _step(self) -> None:
        """Analyse the second just collected. This allocates nothing."""
        self._filled = 0
        self._t += 1
        # Once the input is taken in, its three buffers serve as the ECG and as scratch.
        a, b, ecg = self._samples, self._flags, self._impedance
        intake, quality, features = self._intake, self._quality, self._features
        cpr, beats, advice = self._cpr, self._beats, self._advice

        cpr.compressions.take(self._impedance)
        blend(self._carry, 0, a, 0, _DELAY, 1)
        tally(a, b, intake)
        running = digest(a, _FS, self._digest)
        bridge(a, b, intake)
        blend(a, _FS, self._carry, 0, _DELAY, 1)

        self._notch.run(b, ecg, _FS)
        quality.measure(b, ecg, intake)
        self._staged.run(ecg, self.display, quality.noise_per_mille, a, b)
        self._band.run(ecg, ecg, _FS)

        features.update(ecg, a, b)
        quality.describe(ecg, features, a)
        cpr.update(self._t, self._cpr_mode, ecg, features, a, b)
        beats.update(ecg, advice.connected(intake, quality), features.values, a, b)
        self._rhythm.update(self._t, beats, intake[_PULSE_BINS], advice.blind, a, b)
        cpr.decide(features, a, b)
        advice.decide(self._t, self._cpr_mode, intake, quality, features, self._rhythm, cpr, a)

        running = digest(self.display, _FS, running)
        running = digest(features.values, _FEATURE_COUNT, running)
        running = digest(cpr.values, _CPR_FEATURES if cpr.count else 0, running)
        self._digest = digest(beats.found, beats.count * _BEAT, running)

    def _decision(self) -> Decision:
        advice, found, labels = self._advice, self._beats.found, self._rhythm.labels
        rhythm, pushing, marks = RHYTHMS[advice.rhythm], self._cpr.pushing, self._cpr.compressions
        return Decision(
            self._t,
            ADVICE[advice.advice],
            rhythm,
            tuple([NOISE[i] for i in range(len(NOISE)) if advice.noise >> i & 1]) if advice.noise else (),
            advice.bpm or None,
            tuple(
                [
                    Beat(found[i * _BEAT + _BEFORE_MS], found[i * _BEAT + _WIDTH_MS], INTERVALS[labels[i]])
                    for i in range(0 if pushing or rhythm == "vf" else self._beats.count)
                ]
            ),
            PROMPTS[advice.prompt],
            self._staged.stage,
            pushing == 1,
            60000 // marks.period_ms
            if pushing and marks.count > 1 and (marks.impedance or self._cpr.count)
            else None,
            self._rhythm.atrial.start if rhythm == "afib" else None,
            self._digest,
        )
