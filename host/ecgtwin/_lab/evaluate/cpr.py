"""Advice during compressions, on clean strips mixed with recorded artefact as Didon et al. do."""

import itertools
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from ecgcore import FS
from ecgtwin._lab.corpus.artefacts import IN_DOUBT_FROM_S, recorded_compressions
from ecgtwin._lab.corpus.mixing import GROUPS, clean_strips, mixed
from ecgtwin._lab.evaluate.table import Cell, Table
from ecgtwin._lab.evaluate.tally import OUTCOMES, RIGHT, RULE, WITHHELD, Tally, outcome
from ecgtwin._lab.evaluate.trial import ANNOTATED, Subject, Trial, prepare_for
from ecgtwin._parallel import spread
from ecgtwin._stream import Block

STRIP_S = 15
_SURE_ASYSTOLE = f"asystole, before {IN_DOUBT_FROM_S} s"
_STRIPS = 8  # of each group, from each record
_ASYSTOLES = 3
_DRAWS = 5  # of the stretch of artefact that each strip meets
_WAYS = ("ECG alone", "with impedance")
_Answers = dict[tuple[str, str, int], list[int]]  # by case, way and draw
_PAPER = {
    "shockable, 0 dB": 96.4,
    "shockable, -6 dB": 92.2,
    "organised, 0 dB": 92.0,
    "organised, -6 dB": 82.3,
}


def _mixes(subject: Subject, record: Path) -> _Answers:
    rng, answers = np.random.default_rng(list(record.name.encode())), defaultdict(list)
    cases = [
        (f"{group}, {db} dB", strip, db)
        for group, classes in GROUPS.items()
        for strip in clean_strips(record, classes, STRIP_S, _STRIPS)
        for db in (0, -6)
    ]
    asystoles = [(case, None, 0) for case in ("asystole", _SURE_ASYSTOLE) for _ in range(_ASYSTOLES)]
    for draw, (case, strip, db) in itertools.product(range(_DRAWS), [*cases, *asystoles]):
        use = "score sure" if case == _SURE_ASYSTOLE else "score"
        artefact, impedance = recorded_compressions(rng, subject.data, STRIP_S * FS, use)
        ecg = artefact * rng.uniform(0.2, 1) if strip is None else mixed(strip, artefact, db)
        for way, reference in zip(_WAYS, (None, impedance), strict=True):
            advice = subject.decide(record, Block.of(ecg, None, reference), "on")[-1].advice
            right = (advice == "stop_cpr") == case.startswith("shockable")
            answers[case, way, draw].append(outcome(right, advice == "wait"))
    return answers


def report(trial: Trial) -> list[Table]:
    records, tally = trial.records(*ANNOTATED), Tally()
    prepare_for(records)
    results = spread(partial(_mixes, trial.subject), records, "compressions")
    rows: list[list[Cell]] = []
    details: list[list[Cell]] = []
    for case in (*_PAPER, "asystole", _SURE_ASYSTOLE):
        passing = (
            [RIGHT] if case.startswith("shockable") else [RIGHT, WITHHELD]
        )  # compressions go on in a wait
        means: list[Cell] = []
        for way in _WAYS:
            figure, draws = f"{case}, {way}", [list[bool]() for _ in range(_DRAWS)]
            for record, answers in zip(records, results, strict=True):
                own = [answers.get((case, way, draw), []) for draw in range(_DRAWS)]
                patient = record if case in _PAPER else record.parent.with_name("cpr") / "arrest1"
                tally.add(figure, patient, itertools.chain(*own), 10)
                for draw, made in zip(draws, own, strict=True):
                    draw += [one in passing for one in made]
            shares = [100 * float(np.mean(draw)) for draw in draws if draw]
            means.append(float(np.mean(shares)) if shares else None)
            details.append(
                [figure, *tally.outcomes(figure), float(np.ptp(shares)) if shares else None, _PAPER.get(case)]
            )
        rows.append([case, *means, _PAPER.get(case), len(draws[0])])
    note = (
        f"Percent with stop_cpr if shockable, and without it if not, after 15 s. Mean of {_DRAWS} draws.\n"
        "The artefact is one patient's, from a stretch that was not fitted on.\n"
        "The last row leaves out that stretch's last 45 s, in which the rhythm beneath is in doubt."
    )
    heading = ("figure", *OUTCOMES, "draws_range", "paper")
    return [
        Table(
            "cpr",
            "During compressions",
            ("strips", "ecg_alone", "with_impedance", "paper", "count"),
            rows,
            note,
        ),
        Table("cpr_outcomes", "The same, by patient", heading, details, RULE, shown=heading),
    ]
