"""Each beat with its interval, and the variability of the normal intervals."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ecgcore import Beat, Decision
from ecgtwin._files.writers.record import Record, beat_letter, beat_time

VERSION = 1
_SINUS = ("normal", "brady", "tachy")
_BLINDING = frozenset(("lead_off", "missing", "saturation"))
_FEWEST_INTERVALS = 10


@dataclass(frozen=True)
class Timed:
    beat: Beat
    t: float
    rr_ms: int | None  # None if beats could not be seen all the time since the one before
    nn: bool  # whether that is an interval of sinus rhythm, between two trusted normal beats


class Intervals:
    """Is given every decision in turn."""

    def __init__(self) -> None:
        self._last_t: float | None = None
        self._normal = False  # the last beat, and every second since

    def follow(self, decision: Decision) -> list[Timed]:
        sinus = decision.rhythm in _SINUS and not decision.noise and not decision.compressions
        blind = decision.rhythm == "vf" or decision.compressions or _BLINDING.intersection(decision.noise)
        timed = []
        for beat in decision.beats:
            t, normal = beat_time(decision, beat), sinus and beat_letter(beat) == "N"
            rr_ms = None if self._last_t is None or blind else round(1000 * (t - self._last_t))
            timed.append(Timed(beat, t, rr_ms, normal and self._normal))
            self._last_t, self._normal = t, normal
        self._last_t = None if blind else self._last_t
        self._normal &= sinus
        return timed


class Variability:
    """SDNN and RMSSD (Task Force of the ESC and NASPE, 1996), from sums of whole milliseconds."""

    def __init__(self) -> None:
        self.count = self._sum = self._squares = self._pairs = self._steps = 0
        self._last_ms: int | None = None

    def add(self, timed: Timed) -> None:
        rr_ms = timed.rr_ms if timed.nn else None
        if rr_ms is not None:
            self.count, self._sum, self._squares = self.count + 1, self._sum + rr_ms, self._squares + rr_ms**2
            if self._last_ms is not None:
                self._pairs, self._steps = self._pairs + 1, self._steps + (rr_ms - self._last_ms) ** 2
        self._last_ms = rr_ms

    def sdnn_ms(self) -> float | None:
        if self.count < _FEWEST_INTERVALS:
            return None
        return round(math.sqrt((self._squares - self._sum**2 / self.count) / (self.count - 1)), 1)

    def rmssd_ms(self) -> float | None:
        """Only of intervals that share a beat."""
        return round(math.sqrt(self._steps / self._pairs), 1) if self._pairs >= _FEWEST_INTERVALS else None


COLUMNS = ("record", "t", "rr_ms", "width_ms", "kind", "trusted", "premature", "rhythm", "nn", "version")


def beat_rows(name: str, decisions: Iterable[Decision]) -> Iterator[Record]:
    intervals = Intervals()
    for decision in decisions:
        for timed in intervals.follow(decision):
            beat = timed.beat
            own = (beat.width_ms, beat.kind, int(beat.trusted), int(beat.premature))
            values = (name, timed.t, timed.rr_ms, *own, decision.rhythm, int(timed.nn), VERSION)
            yield dict(zip(COLUMNS, values, strict=True))
