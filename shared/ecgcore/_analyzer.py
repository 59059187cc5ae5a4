"""The streaming analyser: collects samples into seconds, and runs each second through the pipeline."""

from ecgcore._compat import TYPE_CHECKING, zeros
from ecgcore._decision import Decision
from ecgcore._units import DELAY, FS, MISSING, NO_IMPEDANCE
from ecgcore.kernels import intake

if TYPE_CHECKING:
    from collections.abc import Sequence

CPR_MODES = ("off", "on", "auto")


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
        self._samples = zeros(FS)
        self._flags = zeros(FS)
        self._impedance = zeros(FS)
        self._filled = 0
        self._t = 0
        self._digest = 0
        self._raw = zeros(FS + DELAY)
        self._intake = zeros(12)
        self._features = zeros(4)
        self.display = zeros(FS)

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
        decisions: tuple[Decision, ...] = ()
        taken = 0
        while taken < count:
            taken = self._take(samples, flags, impedance, taken, count)
            if self._filled == FS:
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
        stop = min(stop, FS - shift)
        own_samples, own_flags, own_impedance = self._samples, self._flags, self._impedance
        for i in range(start, stop):
            own_samples[i + shift] = samples[i]
            own_flags[i + shift] = 0 if flags is None else flags[i]
            own_impedance[i + shift] = NO_IMPEDANCE if impedance is None else impedance[i]
        self._filled = stop + shift
        return stop

    def _step(self) -> None:
        """Analyse the second just collected. This allocates nothing."""
        self._filled = 0
        self._t += 1
        intake.tally(self._samples, self._flags, self._raw, self._intake)
        intake.bridge(self._raw, self.display, self._intake)
        self._digest = intake.digest(self._raw, FS + DELAY, self._digest)

    def _decision(self) -> Decision:
        noise = ("missing",) if self._flags[0] & MISSING else ()
        return Decision(
            self._t, "wait", "unknown", noise, None, (), "analysing", 4, False, None, None, self._digest
        )
