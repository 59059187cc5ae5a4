"""Examples for the network that finds supraventricular ectopic beats."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ecgcore._heart.comparison import KIND_FEATURES
from ecgcore._heart.timing import TIMING
from ecgtwin._lab import corpus
from ecgtwin._lab.train import marked
from ecgtwin._lab.train.augment import disguise, made_ectopy
from ecgtwin._lab.train.beats import read_beats
from ecgtwin._lab.train.collect import Job, Sets, collect, jobs_of, weighed
from ecgtwin._lab.train.marked import Case
from ecgtwin._lab.train.network import Rows, Shape
from ecgtwin._stream import Block

_LOOKS = ("odd_p_wave", "last_odd_p_wave", "spread_p_wave", "size_p_wave", "odd_qrs", "last_odd_qrs")
_INPUTS = (*TIMING.names, *_LOOKS, "class_members", "floor")
SHAPE = Shape([KIND_FEATURES.names.index(name) for name in _INPUTS], units=9, decay=0.15, blur=0.1)

_SHARES = {
    "holter S": 10,
    "holter N": -40,
    "second_lead S": 8,
    "second_lead N": -30,
    "mitdb S": 2,
    "mitdb N": -15,
    "disguised S": 3,
    "disguised N": -15,
    "noisy S": 1,
    "noisy N": -10,
    "simulated S": 4,
    "simulated N": -20,
    "sinus N": -15,
    "af N": -10,
    "false": -1,
}
_SIMULATED_S = 60
_SHORTER_Q8 = -20  # than the interval before. A rule finds the later beats of a run, which are not.


def _rhythm_of_strip(record: Path) -> str:
    if record.parent.name == "cinc2017":
        return {"A": "af", "N": "sinus"}.get(corpus.strip_labels(record.parent)[record.name], "")
    return corpus.diagnosis(record)


def _cases(rng: Generator, data: Path, job: Job) -> Iterator[Case]:
    record, lead = job
    if record is None:
        ecg, times, letters = made_ectopy(rng, _SIMULATED_S)
        seen = disguise(rng, data, Block.of(ecg), 1, 0.03, 400)
        yield Case("simulated", seen, times, np.array(list(letters)))
    elif job.database in ("mitdb", *corpus.HOLTER):
        yield from (case for case in marked.cases(rng, data, job) if f"{case.source} S" in _SHARES)
    elif (rhythm := _rhythm_of_strip(record)) in ("af", "sinus"):
        yield Case(rhythm, corpus.samples(record, lead), None, np.array(["N"]))


def examples(data: Path, sets: Sets) -> Rows:
    jobs = jobs_of(data, "mitdb", "cinc2017", "chapman", *corpus.HOLTER, simulated=600)
    groups = collect(_cases, read_beats, data, sets, jobs, "premature beats")
    for name, rows in groups.items():
        if name.endswith(" S"):
            first = rows.features[:, KIND_FEATURES.names.index("rr_change")] < _SHORTER_Q8
            groups[name] = replace(rows, weight=np.where(first, rows.weight, rows.weight / 50))
    return weighed(groups, _SHARES)
