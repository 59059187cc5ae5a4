"""Examples for the network that judges whether a steep slope is a beat."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ecgcore._heart.beats import CANDIDATE
from ecgtwin._lab.train.case import Case, kinds_at
from ecgtwin._lab.train.collect import Groups, Job, Stage, weighed
from ecgtwin._lab.train.marked import MARKED, cases, staged_cases
from ecgtwin._lab.train.network import NEVER, Rows, Shape, noted
from ecgtwin._settings import Settings
from ecgtwin._twin.probe import Ints, Networks, Probe

_SHAPE = Shape(range(CANDIDATE.size), units=24, decay=0.02, draws=12_000_000)
_SHARES = {
    "mitdb": 32,
    "holter": 22,
    "disguised": 22,
    "noisy": 32,
    "small": 7,
    "jolted": 3,
    "cudb": 5,
    "clinic": 26,
    "run": 5,
    "vt": 4,
    "burst": 9,
    "simulated": 8,
    "block": 14,
    "faint": 2,
    "pacing": 3,
    "rounds": 10,
    "refused": 3.5,
}
# A detector that has refused some waves is apt to refuse the next. So with these chances a case is also shown
# to one that refuses all, and teaches the way back.
_REFUSED = {"run": 0.6, "vt": 0.6, "simulated": 0.3, "small": 0.3, "noisy": 0.25, "disguised": 0.05}
_VENTRICULAR_WEIGHT = 2.5  # such beats are rare, and are the ones that look like motion


def _cases(rng: Generator, data: Path, job: Job) -> Iterator[Case]:
    for case in cases(rng, data, job):
        yield case
        if rng.random() < _REFUSED.get(case.source, 0):
            yield case._replace(source="refused")
    yield from staged_cases(rng, data, job, 3)


def _read(networks: Networks, case: Case) -> Iterator[tuple[str, Ints]]:
    if case.beats is not None and case.source in _SHARES:
        probe = Probe(Settings(), {**networks, "beat": NEVER} if case.source == "refused" else networks)
        features, times = noted(probe.read(case.ecg, "second.candidates")[0], CANDIDATE.size)
        kinds = kinds_at(case, times)
        yield case.source, np.column_stack([features, kinds == "V", kinds != ""])[kinds != "-"]


def _rows(groups: Groups) -> Rows:
    rows = weighed(groups, _SHARES)
    weight = rows.weight * np.where(rows.features[:, -2], _VENTRICULAR_WEIGHT, 1)
    return Rows(rows.features[:, :-2], rows.features[:, -1] == 1, weight, rows.folds)


# A verdict changes the next candidate's features, so the detector learns from two earlier selves.
_LAST = Stage("candidates", _cases, _read, (*MARKED, "cudb"), 700, {"beat": (_rows, _SHAPE)})
_EARLY = _LAST._replace(networks={"beat": (_rows, replace(_SHAPE, draws=1_000_000))}, one_in=6)
STAGES = (_EARLY._replace(name="first candidates"), _EARLY._replace(name="second candidates"), _LAST)
