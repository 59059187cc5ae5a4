"""Beats, rates and AF against a record's annotations, by the rules of ANSI/AAMI EC57.

A beat is found if it is marked within 150 ms. The first five minutes, and VF, are not scored.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from wfdb.processing import compare_annotations

from ecgcore import Decision
from ecgtwin._files.writers.record import beat_time
from ecgtwin._lab.corpus.reference import Reference
from ecgtwin._lab.evaluate.table import Cell, percent
from ecgtwin._lab.evaluate.tally import outcome
from ecgtwin._stream import Floats

LEARNING_S = 300
# The percent wrong of a patient who is right.
ALLOWED = {"qrs_se": 1, "qrs_ppv": 1, "veb_se": 10, "veb_ppv": 10, "sveb_se": 30, "sveb_ppv": 30}
_ECTOPIC_SYMBOLS = {"veb": "VEr", "sveb": "SAaJ"}
_WINDOW_MS = 150
_UNCONFIRMED_S = 1  # a live detector has not yet spoken on the record's last moments
_BANDS = {"brady": (0, 70), "normal": (50, 110), "tachy": (90, 999)}  # each with a margin of 10 a minute
Places = NDArray[np.int64]


@dataclass(frozen=True)
class Match:
    """Places among the annotated beats and among the found ones. `true` and `hit` go together in pairs."""

    true: Places
    hit: Places
    missed: Places
    false: Places

    def counts(self) -> tuple[int, int, int]:
        return len(self.true), len(self.missed), len(self.false)


def matched(truth: Reference, found_s: Floats, seconds: int, start_s: int = LEARNING_S) -> Match:
    """Beats are paired before the unscored ones are set aside, so that no pair is split at an edge."""

    def scored(times: Floats) -> NDArray[np.bool_]:
        return (times >= start_s) & (times < seconds - _UNCONFIRMED_S) & ~truth.during("VF", times)

    order, partner = np.argsort(found_s, kind="stable"), np.full(len(truth.beats), -1)
    if len(found_s) and len(truth.beats):
        wanted_ms, found_ms = (np.rint(1000 * times).astype(int) for times in (truth.beats, found_s[order]))
        partner = compare_annotations(wanted_ms, found_ms, _WINDOW_MS + 1).matching_sample_nums
    true = np.flatnonzero(scored(truth.beats) & (partner >= 0))
    false = np.setdiff1d(np.flatnonzero(scored(found_s)), order[partner[partner >= 0]])
    return Match(true, order[partner[true]], np.flatnonzero(scored(truth.beats) & (partner < 0)), false)


def accuracy(true: int, missed: int, false: int) -> list[Cell]:
    return [percent(true, true + missed), percent(true, true + false)]


def beat_times(made: list[Decision]) -> Floats:
    return np.array([beat_time(decision, beat) for decision in made for beat in decision.beats])


def beat_answers(truth: Reference, made: list[Decision], start_s: int = LEARNING_S) -> dict[str, list[int]]:
    """For each of ALLOWED. A beat that is missed while the rhythm is `unknown` is withheld.

    A fusion beat or an unclassified one that is called ectopic counts for neither side.
    """
    match = matched(truth, beat_times(made), len(made), start_s)
    beats = [beat for decision in made for beat in decision.beats]
    ventricular = np.array([beat.kind == "V" for beat in beats], bool)
    calls = {"veb": ventricular, "sveb": np.array([beat.premature for beat in beats], bool) & ~ventricular}
    counted = ~np.isin(truth.symbols, list("FfQ?"))[match.true]
    unknown = np.array([decision.rhythm == "unknown" for decision in made])[
        truth.beats[match.missed].astype(int)
    ]
    found, false = [outcome(True)] * len(match.true), [outcome(False)] * len(match.false)
    missed = np.array([outcome(False, one) for one in unknown], int)
    answers = {"qrs_se": found + missed.tolist(), "qrs_ppv": found + false}
    for name, called in calls.items():
        wanted, said = np.isin(truth.symbols, list(_ECTOPIC_SYMBOLS[name])), called[match.hit]
        real = wanted[match.true]
        answers[f"{name}_se"] = [*map(outcome, said[real]), *missed[wanted[match.missed]].tolist()]
        answers[f"{name}_ppv"] = [*map(outcome, real[said & counted]), *false[: called[match.false].sum()]]
    return answers


def rate_answers(truth: Reference, made: list[Decision]) -> dict[str, list[int]]:
    """A rate is right within 10 %, or 5 a minute, of that of the last 2 to 16 annotated intervals."""
    last = np.searchsorted(truth.beats, [decision.t - 0.5 for decision in made]) - 1
    counts, said = np.arange(2, 17), np.array([decision.hr or 0 for decision in made])
    spans = truth.beats[last, None] - truth.beats[np.maximum(last[:, None] - counts, 0)]
    rates = 60 * counts / np.maximum(spans, 1e-3)
    near = (np.abs(rates - said[:, None]) <= np.maximum(5, rates / 10)).any(axis=1)
    bands = [(one.hr, *_BANDS[one.rhythm]) for one in made if one.hr and one.rhythm in _BANDS]
    return {
        "rate": [outcome(right, not hr) for right, hr in zip(near, said, strict=True)],
        "name_fits_rate": [outcome(low <= hr <= high) for hr, low, high in bands],
    }


def _overlaps(these: NDArray[np.bool_], those: NDArray[np.bool_]) -> list[int]:
    """How many of these episodes meet one of those, and how many there are; then the same in seconds."""
    episode = np.cumsum(np.diff(these.astype(int), prepend=0) == 1)
    return [
        len(set(episode[these & those])),
        int(episode.max(initial=0)),
        int((these & those).sum()),
        int(these.sum()),
    ]


def af_counts(truth: Reference, made: list[Decision], start_s: int) -> list[int]:
    """`_overlaps` for the annotated AF, and then for ours. Flutter and unlabelled time do not count."""
    middles = np.arange(start_s + 0.5, len(made), dtype=float)
    called = np.array([decision.rhythm == "afib" for decision in made[start_s:]], bool)
    called &= ~truth.during("AFL", middles) & ~truth.during("", middles)
    annotated = truth.during("AFIB", middles)
    return _overlaps(annotated, called) + _overlaps(called, annotated)
