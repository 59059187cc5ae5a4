"""What a report needs of a record: when each label held, and the seconds round its chief events."""

import copy
import heapq
import itertools
from array import array
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ecgcore import Decision
from ecgtwin._files.writers.episodes import Episode, called, clock, episodes
from ecgtwin._files.writers.totals import Totals
from ecgtwin._stream import Floats

STRIP_S = 10
_LEAD_IN_S = 7  # an event's first decision rests on the seconds before it
_URGENT_ADVICE = ("shock", "stop_cpr")
_GRAVE_RHYTHMS = ("vf", "vt", "asystole")
_URGENT, _GRAVE, _EXTREME, _OTHER = range(4)
_PAUSE = "longest pause"

Second = tuple[Decision, Floats]  # with the display's samples, in microvolts


@dataclass(frozen=True)
class Event:
    title: str
    start: float  # in the record's time
    seconds: list[Second]  # the strip, and one more as the display is late
    end: float | None = None  # of a run or a pause
    urgent: bool = False


@dataclass
class Summary:
    seconds: int = 0
    # Starts and ends in turn, for each (field, value) of a decision.
    spans: dict[tuple[str, str], "array[int]"] = field(
        default_factory=lambda: defaultdict(lambda: array("i"))
    )
    hr: "array[int]" = field(default_factory=lambda: array("h"))  # 0 where there is none
    totals: Totals = field(default_factory=Totals)
    event_count: int = 0
    events: list[Event] = field(default_factory=list)  # those to draw, in order of time

    def add(self, decision: Decision) -> None:
        self.seconds = decision.t
        self.totals.add(decision)
        self.hr.append(decision.hr or 0)
        labels = [("advice", decision.advice), ("rhythm", decision.rhythm)]
        labels += [("noise", name) for name in decision.noise]
        labels += [("ectopy", decision.ectopy)] if decision.ectopy else []
        for label in labels + [("cpr", "compressions")] * decision.compressions:
            spans = self.spans[label]
            if spans and spans[-1] == decision.t - 1:
                spans[-1] = decision.t
            else:
                spans.extend((decision.t - 1, decision.t))


def _kind(episode: Episode) -> tuple[int, str, str]:
    """Sorts the gravest first."""
    grave = _GRAVE if episode.rhythm in _GRAVE_RHYTHMS else _OTHER
    rank = _URGENT if episode.advice in _URGENT_ADVICE else grave
    return rank, episode.advice, "noise" if episode.noise else f"{episode.rhythm} {episode.ectopy}"


def _of_episode(episode: Episode, strip: list[Second]) -> Event:
    words = ", ".join(dict.fromkeys([episode.advice, called(episode.rhythm, episode.ectopy), *episode.notes]))
    length_s = episode.last - episode.first + 1
    title = f"{clock(episode.first)}, for {f'{length_s} s' if length_s < 120 else clock(length_s)}:  {words}"
    return Event(title, episode.first, strip, urgent=episode.advice in _URGENT_ADVICE)


def _extremes(totals: Totals) -> Iterator[tuple[str, float, float, str]]:
    """The longest ventricular run and the longest pause so far: a name, a start, an end and a measure."""
    (beats, first, last), (pause_s, since) = totals.runs.longest, totals.pauses.longest
    if beats:
        rate = 60 * (beats - 1) / max(last - first, 0.1)
        yield "longest ventricular run", first, last, f"{beats} beats at {rate:.0f} a minute"
    if pause_s:
        yield _PAUSE, since, since + pause_s, f"{pause_s:.1f} s"


def _is_event(episode: Episode) -> bool:
    """Waiting for enough clean signal is none."""
    return episode.advice != "wait" or episode.rhythm != "unknown" or bool(episode.noise)


def _one_per_shock(decisions: Iterable[Decision]) -> Iterator[Decision]:
    """VF and VT often alternate under one advice to shock. It is one event, named after how it began."""
    onset = None
    for decision in decisions:
        onset = (onset or decision.rhythm) if decision.advice == "shock" else None
        if onset:
            decision = copy.copy(decision)
            decision.rhythm, decision.ectopy = onset, None
        yield decision


def _chief(by_kind: dict[tuple[int, str, str], list[tuple[int, int, Event]]], most: int) -> list[Event]:
    """The longest of each kind, then the other calls to act, then the next longest of each kind in turn."""
    ranked = [
        ((place > 0, kind[0] > _URGENT, place, kind), event)
        for kind, kept in by_kind.items()
        for place, (_, _, event) in enumerate(sorted(kept, reverse=True))
    ]
    chosen = [event for _, event in sorted(ranked)[:most]]
    return sorted(chosen, key=lambda event: event.start)


def survey(seconds: Iterable[tuple[Decision, Sequence[int]]], most: int) -> Summary:
    """One pass, in which at most `most` strips of each kind of event are held."""
    summary = Summary()
    recent: deque[Second] = deque(maxlen=STRIP_S)
    filling: list[list[Second]] = []
    by_kind: dict[tuple[int, str, str], list[tuple[int, int, Event]]] = defaultdict(list)
    extremes: dict[tuple[str, float], list[Second]] = {}  # their strips, by name and start

    def decisions() -> Iterator[Decision]:
        for decision, display in seconds:
            summary.add(decision)
            recent.append((decision, np.array(display, float)))
            filling[:] = [strip for strip in filling if len(strip) <= STRIP_S]
            for strip in filling:
                strip.append(recent[-1])
            leading = [(name, start) for name, start, *_ in _extremes(summary.totals)]
            for name, start in set(leading) - extremes.keys():
                extremes[name, start] = new_strip(max(_LEAD_IN_S, round(decision.t - start) + 2))
            # A pause that is still open may turn out shorter than the one that it has overtaken.
            for key in extremes.keys() - {*leading, (_PAUSE, summary.totals.pauses.ended[1])}:
                del extremes[key]
            yield decision

    def new_strip(lead_in_s: int = _LEAD_IN_S) -> list[Second]:
        filling.append(list(recent)[-lead_in_s:])
        return filling[-1]

    stream = _one_per_shock(decisions())
    opening = list(itertools.islice(stream, 1))
    strip = new_strip()
    # An episode is yielded on reading the first decision of the next, which is when that one's strip begins.
    for episode in episodes(itertools.chain(opening, stream)):
        if _is_event(episode):
            summary.event_count += 1
            kept = by_kind[_kind(episode)]
            heapq.heappush(kept, (episode.last - episode.first, -episode.first, _of_episode(episode, strip)))
            if len(kept) > most:
                heapq.heappop(kept)
        strip = new_strip()
    for name, start, end, measure in _extremes(summary.totals):
        summary.event_count += 1
        event = Event(f"{clock(int(start))}:  the {name}, {measure}", start, extremes[name, start], end)
        by_kind[_EXTREME, "", name] = [(0, 0, event)]
    summary.events = _chief(by_kind, most)
    return summary
