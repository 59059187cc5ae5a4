"""The summary of a record, gathered a second at a time in constant memory."""

from collections import Counter
from collections.abc import Iterable, Iterator

from ecgcore import Decision
from ecgcore._decision import RHYTHMS
from ecgtwin._files.writers.beats import Intervals, Variability
from ecgtwin._files.writers.episodes import PATTERNS, clock
from ecgtwin._files.writers.record import beat_letter, beat_time

VERSION = 1
_RUN_BEATS = 3  # the fewest ventricular beats in a row that make a run
_AF_EPISODE_S = 30  # the shortest that the guidelines count
_LITTLE_AF = 0.05  # of the time; with more, the rest is not taken for sinus rhythm


def share(part: int, whole: int) -> str:
    """Only none is 0 %, and only all is 100 %."""
    percent = 100 * part / whole
    return "<1 %" if 0 < percent < 1 else ">99 %" if 99 < percent < 100 else f"{percent:.0f} %"


class _Pauses:
    """The longest time without a beat, within the stretches where a beat would have been seen."""

    def __init__(self) -> None:
        self.ended = self._open = (0.0, 0.0)  # a length and a start; an open one is asystole so far
        self._watched_from = 0.0
        self._quiet_from: float | None = None

    @property
    def longest(self) -> tuple[float, float]:
        return max(self.ended, self._open)

    def follow(self, decision: Decision) -> None:
        for beat in decision.beats:
            at = max(beat_time(decision, beat), self._watched_from)
            if not beat.trusted:  # it may be no beat, or one before it may have been missed
                self.ended, self._quiet_from, self._watched_from = self.longest, None, at
                continue
            if self._quiet_from is not None:
                self.ended = max(self.ended, (at - self._quiet_from, self._quiet_from))
            self._quiet_from, self._open = at, (0.0, 0.0)
        if decision.rhythm == "asystole":
            if self._quiet_from is None:
                self._quiet_from = self._watched_from
            self._open = (decision.t - self._quiet_from, self._quiet_from)

    def interrupt(self, t: int) -> None:
        self.ended, self._quiet_from, self._watched_from = self.longest, None, t


class _Runs:
    """Ventricular beats in a row."""

    def __init__(self) -> None:
        self.couplets = self.count = 0
        self.longest = (0, 0.0, 0.0)  # its beats, and the times of the first and the last
        self._beats, self._from = 0, 0.0

    def extend(self, t: float) -> None:
        self._beats, self._from = self._beats + 1, self._from if self._beats else t
        self.couplets += (self._beats == 2) - (self._beats == _RUN_BEATS)
        self.count += self._beats == _RUN_BEATS
        if self._beats >= _RUN_BEATS and self._beats > self.longest[0]:
            self.longest = (self._beats, self._from, t)

    def end(self) -> None:
        self._beats = 0


class _AfEpisodes:
    """An episode runs from its `af_start`. Seconds with no name add nothing to it, and do not end it."""

    def __init__(self) -> None:
        self.count = self.longest_s = 0
        self._length_s = self._last_t = 0

    def follow(self, decision: Decision) -> None:
        if decision.rhythm == "afib":
            known = self._length_s or decision.af_start is None
            since = decision.t - 1 if known else max(decision.af_start or 0, self._last_t)
            before_s, self._last_t = self._length_s, decision.t
            self._length_s += decision.t - since
            if self._length_s >= _AF_EPISODE_S:
                self.count += before_s < _AF_EPISODE_S
                self.longest_s = max(self.longest_s, self._length_s)
        elif decision.rhythm != "unknown":
            self._length_s = 0


class Totals:
    """docs/formats.md defines each figure."""

    def __init__(self, decisions: Iterable[Decision] = ()) -> None:
        self.rhythms_s: Counter[str] = Counter()
        self.patterns_s: Counter[str | None] = Counter()
        self.rates_s: Counter[int] = Counter()
        self.letters: Counter[str] = Counter()  # of the trusted beats
        self.usable_s = self.shocks = self.shock_s = self.first_shock = 0
        self.runs, self.pauses, self.af = _Runs(), _Pauses(), _AfEpisodes()
        self._intervals, self._variability = Intervals(), Variability()
        self._advice = ""
        for decision in decisions:
            self.add(decision)

    def add(self, decision: Decision) -> None:
        self.rhythms_s[decision.rhythm] += 1
        self.patterns_s[decision.ectopy] += 1
        self.af.follow(decision)
        if decision.hr:
            self.rates_s[decision.hr] += 1
        if decision.advice == "shock":
            self.shocks += self._advice != "shock"
            self.shock_s += 1
            self.first_shock = self.first_shock or decision.t
        self._advice = decision.advice

        usable = not decision.noise and not decision.compressions
        self.usable_s += usable
        if not usable or decision.rhythm in ("vf", "asystole"):
            self.runs.end()
        for timed in self._intervals.follow(decision):
            self._variability.add(timed)
            letter = beat_letter(timed.beat) if usable else "?"
            self.letters[letter] += letter != "?"
            if letter == "V":
                self.runs.extend(timed.t)
            else:
                self.runs.end()
        if usable and decision.advice == "no_shock" and decision.rhythm not in ("vf", "vt"):
            self.pauses.follow(decision)
        else:
            self.pauses.interrupt(decision.t)

    def counting(self, decisions: Iterable[Decision]) -> Iterator[Decision]:
        """Pass the decisions on, adding each."""
        for decision in decisions:
            self.add(decision)
            yield decision

    def _named_s(self) -> int:
        return self.rhythms_s.total() - self.rhythms_s["unknown"]

    def _in_af(self) -> bool:
        return bool(self.af.count) or self.rhythms_s["afib"] > _LITTLE_AF * self._named_s()

    def values(self) -> dict[str, int | float | None]:
        """The columns of `--format summary`. None is what could not be measured."""
        beats, named_s, rated_s = self.letters.total(), self._named_s(), self.rates_s.total()
        pause_s, pause_from = self.pauses.longest
        counts = {
            "supraventricular_beats": self.letters["S"],
            "ventricular_beats": self.letters["V"],
            "couplets": self.runs.couplets,
            "ventricular_runs": self.runs.count,
            "longest_run_beats": self.runs.longest[0],
        }
        return {
            "seconds": self.rhythms_s.total(),
            "usable_s": self.usable_s,
            "hr_min": min(self.rates_s, default=None),
            "hr_mean": round(sum(hr * s for hr, s in self.rates_s.items()) / rated_s, 1) if rated_s else None,
            "hr_max": max(self.rates_s, default=None),
            "nn_intervals": self._variability.count,
            "sdnn_ms": None if self._in_af() else self._variability.sdnn_ms(),
            "rmssd_ms": None if self._in_af() else self._variability.rmssd_ms(),
            "beats": beats,
            **{name: count if beats else None for name, count in counts.items()},
            "longest_pause_s": round(pause_s, 3) or None,
            "longest_pause_t": pause_from if pause_s else None,
            "af_burden_percent": round(100 * self.rhythms_s["afib"] / named_s, 2) if named_s else None,
            "af_episodes": self.af.count if named_s else None,
            "longest_af_s": self.af.longest_s or None,
            "shocks": self.shocks,
            "first_shock_t": self.first_shock or None,
            "shock_s": self.shock_s,
            **{f"{name}_s": self.rhythms_s[name] for name in RHYTHMS},
            **{f"{name}_s": self.patterns_s[name] for name in PATTERNS},
            "version": VERSION,
        }

    def figures(self) -> list[tuple[str, str]]:
        """Labels and their values in words, once a second has been added."""
        values, seconds, named_s = self.values(), self.rhythms_s.total(), self._named_s()
        (pause_s, pause_from), run_beats = self.pauses.longest, self.runs.longest[0]
        run = f", of up to {run_beats} beats" if run_beats else ""
        episode = f", the longest {clock(self.af.longest_s)}" if self.af.count else ""
        shocks = f", the first at {clock(self.first_shock)}, for {self.shock_s} s in all" * bool(self.shocks)
        variability = "SDNN {sdnn_ms:.0f} ms, RMSSD {rmssd_ms:.0f} ms"
        lines = [  # each with the value that it cannot do without
            ("usable signal", "seconds", f"{share(self.usable_s, seconds)} of {clock(seconds)}"),
            ("heart rate", "hr_mean", "lowest {hr_min}, mean {hr_mean:.0f}, highest {hr_max}"),
            ("variability", *(("seconds", "withheld in AF") if self._in_af() else ("rmssd_ms", variability))),
            ("longest pause", "longest_pause_s", f"{pause_s:.1f} s, from {clock(int(pause_from))}"),
            ("supraventricular", "couplets", "{supraventricular_beats} of {beats}"),
            ("ventricular beats", "couplets", "{ventricular_beats} of {beats}"),
            ("couplets", "couplets", "{couplets}"),
            ("ventricular runs", "couplets", "{ventricular_runs}" + run),
            ("AF burden", "af_episodes", share(self.rhythms_s["afib"], named_s or 1)),
            ("AF episodes", "af_episodes", f"{self.af.count} ({_AF_EPISODE_S} s or more){episode}"),
            ("shocks advised", "seconds", f"{self.shocks}{shocks}"),
        ]
        return [
            (label, "-" if values[key] is None else words.format(**values)) for label, key, words in lines
        ]

    def rhythms(self) -> list[tuple[str, str]]:
        """Each rhythm that occurred and its time, the longest first. Patterns, which overlap them, follow."""
        times = self.rhythms_s.most_common() + [(name, self.patterns_s[name]) for name in PATTERNS]
        return [(name, f"{clock(s)} ({share(s, self.rhythms_s.total())})") for name, s in times if s]

    def text(self) -> str:
        lines = [(f"time in {name}", time) for name, time in self.rhythms()] + self.figures()
        return "".join(f"  {label:19}{value}\n" for label, value in lines)
