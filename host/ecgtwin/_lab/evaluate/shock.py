"""Shock advice against the classes and goals of Kerber et al. (AHA 1997)."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from ecgcore import Decision
from ecgtwin._lab.corpus.reference import Reference, reference
from ecgtwin._lab.evaluate.table import Cell, Table, lower_limit, percent
from ecgtwin._lab.evaluate.tally import OUTCOMES, RIGHT, WITHHELD, WRONG, Tally, advised
from ecgtwin._lab.evaluate.trial import ANNOTATED, Trial

Judged = tuple[Path, list[Decision], dict[int, str], Reference]  # with the AHA class of each judged second

# Whether a shock is the right advice, the goal, and the lower confidence limit that is asked for.
CLASSES: dict[str, tuple[bool, int | None, int | None]] = {
    "coarse_vf": (True, 90, 87),
    "rapid_vt": (True, 75, 67),
    "sinus": (False, 99, 97),
    "other": (False, 95, 88),
    "asystole": (False, 95, 92),
    "noisy_vf": (True, None, None),
    "fine_vf": (True, None, None),
    "other_vt": (True, None, None),
    "noisy": (False, None, None),
    "unlabelled": (False, None, None),
}
_NEVER_S = 60


def tally_classes(
    tally: Tally, record: Path, made: list[Decision], classes: dict[int, str], figures: Mapping[str, str]
) -> None:
    """Add a record's advice in each class that `figures` names. One wrong shock makes a patient wrong."""
    seconds = defaultdict(list)
    for t, name in classes.items():
        seconds[name].append(made[t - 1])
    for name in figures.keys() & seconds.keys():
        shockable = CLASSES[name][0]
        tally.add(figures[name], record, advised(seconds[name], shockable), *((10, 90) if shockable else ()))


def _passed(answers: Counter[int], name: str) -> int:
    """As the AHA counts: no shock was given during a wait."""
    return answers[RIGHT] + answers[WITHHELD] * (not CLASSES[name][0])


def tables(cases: Iterable[Judged], every_class: bool = True) -> list[Table]:
    """With `every_class`, a goal is also missed if there is nothing to judge it on."""
    tally, delays = Tally(), []
    by_record: dict[str, dict[str, Counter[int]]] = {name: defaultdict(Counter) for name in CLASSES}
    for record, made, classes, truth in cases:
        tally_classes(tally, record, made, classes, {name: name for name in CLASSES})
        for t, name in classes.items():
            by_record[name][record.name].update(advised([made[t - 1]], CLASSES[name][0]))
        for onset in truth.vf_onsets(len(made)):
            delays.append(
                min([d.t - onset for d in made if d.advice == "shock" and d.t > onset] + [_NEVER_S])
            )

    rows: list[list[Cell]] = []
    missed = []
    for name, (shockable, goal, asked) in CLASSES.items():
        records = [(_passed(own, name), own.total()) for own in by_record[name].values()]
        answers = tally.answers(name)
        result = percent(_passed(answers, name), answers.total())
        met = None if goal is None else "no data" if result is None else "yes" if result > goal else "NO"
        missed += [name] * (met == "NO" or (met == "no data" and every_class))
        rows.append(
            [name, "Se" if shockable else "Sp", result, goal, met, lower_limit(records), asked]
            + [
                percent(answers[WITHHELD], answers.total()),
                answers.total(),
                len(records),
                *tally.outcomes(name),
            ]
        )
    goals = ("class", "measure", "percent", "goal", "met", "lower_90", "asked")
    delay = [float(value) for value in np.percentile(delays, (50, 90))] if delays else [None, None]
    return [
        Table(
            "shock",
            "Shock advice, by second",
            (*goals, "wait_percent", "seconds", "records", *OUTCOMES),
            rows,
            "For the goals, a wait is no shock. lower_90 resamples whole records, and needs five of them.",
            missed_goals=missed,
            shown=(*goals, *OUTCOMES),
        ),
        Table(
            "delay",
            "From the onset of VF to a shock",
            ("onsets", "median_s", "p90_s"),
            [[len(delays), *delay]],
        ),
        Table(
            "shock_by_record",
            "Shock advice, by record",
            ("record", "class", "percent", "seconds", "wrong_seconds", "wait_seconds"),
            sorted(
                [
                    record,
                    name,
                    percent(_passed(own, name), own.total()),
                    own.total(),
                    own[WRONG],
                    own[WITHHELD],
                ]
                for name in CLASSES
                for record, own in by_record[name].items()
            ),
            by_record=True,
        ),
    ]


def report(trial: Trial) -> list[Table]:
    decided = trial.decisions(*ANNOTATED).items()
    return tables((record, made, trial.classes(record), reference(record)) for record, made in decided)
