"""The summary of a record, gathered a second at a time in constant memory."""

from collections import Counter
from collections.abc import Iterable, Iterator

from ecgcore import Decision
from ecgtwin._files.writers.episodes import clock
from ecgtwin._files.writers.record import beat_time

_RUN_BEATS = 3  # the fewest ventricular beats in a row that make a run


def _share(part: int, whole: int) -> str:
    """Only none is 0 %, and only all is 100 %."""
    percent = 100 * part / whole
    return "<1 %" if 0 < percent < 1 else ">99 %" if 99 < percent < 100 else f"{percent:.0f} %"


class _Pauses:
    """The longest time without a beat, within the stretches where a beat would have been seen."""

    def __init__(self) -> None:
        self._ended = self._open = (0.0, 0.0)  # a length and a start; an open one is asystole so far
        self._watched_from = 0.0
        self._quiet_from: float | None = None

    @property
    def longest(self) -> tuple[float, float]:
        return max(self._ended, self._open)

    def follow(self, decision: Decision) -> None:
        for beat in decision.beats:
            at = max(beat_time(decision, beat), self._watched_from)
            if not beat.trusted:  # it may be no beat, or one before it may have been missed
                self._ended, self._quiet_from, self._watched_from = self.longest, None, at
                continue
            if self._quiet_from is not None:
                self._ended = max(self._ended, (at - self._quiet_from, self._quiet_from))
            self._quiet_from, self._open = at, (0.0, 0.0)
        if decision.rhythm == "asystole":
            if self._quiet_from is None:
                self._quiet_from = self._watched_from
            self._open = (decision.t - self._quiet_from, self._quiet_from)

    def interrupt(self, t: int) -> None:
        self._ended, self._quiet_from, self._watched_from = self.longest, None, t


class Totals:
    """docs/formats.md defines each line."""

    def __init__(self) -> None:
        self.rhythms_s: Counter[str] = Counter()
        self.rates_s: Counter[int] = Counter()
        self.usable_s = 0
        self.kinds: Counter[str] = Counter()
        self.runs = self.longest_run = 0
        self.pauses = _Pauses()
        self.shocks = self.shock_s = self.first_shock = 0
        self._run = 0
        self._advice = ""

    def add(self, decision: Decision) -> None:
        self.rhythms_s[decision.rhythm] += 1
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
            self._run = 0
        for beat in decision.beats if usable else ():
            self.kinds[beat.kind] += beat.trusted
            self._run = self._run + 1 if beat.kind == "V" and beat.trusted else 0
            self.runs += self._run == _RUN_BEATS
            self.longest_run = max(self.longest_run, self._run)
        if usable and decision.advice == "no_shock" and decision.rhythm not in ("vf", "vt"):
            self.pauses.follow(decision)
        else:
            self.pauses.interrupt(decision.t)

    def counting(self, decisions: Iterable[Decision]) -> Iterator[Decision]:
        """Pass the decisions on, adding each."""
        for decision in decisions:
            self.add(decision)
            yield decision

    def _rates(self) -> str:
        if not self.rates_s:
            return "-"
        mean = sum(rate * seconds for rate, seconds in self.rates_s.items()) / self.rates_s.total()
        return f"lowest {min(self.rates_s)}, mean {mean:.0f}, highest {max(self.rates_s)}"

    def figures(self) -> list[tuple[str, str]]:
        """Labels and their values, once a second has been added."""
        seconds, beats = self.rhythms_s.total(), self.kinds.total()
        named_s = seconds - self.rhythms_s["unknown"]
        pause_s, pause_from = self.pauses.longest
        longest_run = f", of up to {self.longest_run} beats" if self.runs else ""
        shocks = f", the first at {clock(self.first_shock)}, for {self.shock_s} s in all"
        return [
            ("usable signal", f"{_share(self.usable_s, seconds)} of {clock(seconds)}"),
            ("heart rate", self._rates()),
            ("ventricular beats", f"{self.kinds['V']} of {beats}" if beats else "-"),
            ("ventricular runs", f"{self.runs}{longest_run}" if beats else "-"),
            ("longest pause", f"{pause_s:.1f} s, from {clock(int(pause_from))}" if pause_s else "-"),
            ("AF burden", _share(self.rhythms_s["afib"], named_s) if named_s else "-"),
            ("shocks advised", f"{self.shocks}{shocks if self.shocks else ''}"),
        ]

    def rhythms(self) -> list[tuple[str, str]]:
        """Each rhythm that occurred and its time, the longest first."""
        whole = self.rhythms_s.total()
        return [(name, f"{clock(s)} ({_share(s, whole)})") for name, s in self.rhythms_s.most_common()]

    def text(self) -> str:
        lines = [(f"time in {name}", time) for name, time in self.rhythms()] + self.figures()
        return "".join(f"  {label:19}{value}\n" for label, value in lines)
