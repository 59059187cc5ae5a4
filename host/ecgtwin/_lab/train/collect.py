"""Running examples through the analyser, and weighing them: the part that all the networks share."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from ecgtwin._lab import corpus
from ecgtwin._lab.train.network import Rows
from ecgtwin._parallel import spread
from ecgtwin._twin.probe import Ints, Networks

Groups = dict[str, Rows]
Sets = Sequence[Networks]  # one for each fold, and then the one fitted on everything
_LENGTH_COUNTS = 0.6  # a long record counts for more than a short one, but only by this power


class Job(NamedTuple):
    """One lead of a record, or with no record, a simulated patient."""

    record: Path | None
    number: int

    @property
    def database(self) -> str:
        return self.record.parent.name if self.record else ""


Cases = Callable[[Generator, Path, Job], Iterator[Any]]
Reader = Callable[[Networks, Any], Iterable[tuple[str, Ints]]]


def jobs_of(data: Path, *databases: str, simulated: int = 0) -> list[Job]:
    """In an order that mixes long jobs with short ones."""
    jobs = [Job(*lead) for lead in corpus.leads(corpus.listed(data, *databases))]
    jobs += [Job(None, seed) for seed in range(simulated)]
    return [jobs[i] for i in np.random.default_rng(0).permutation(len(jobs))]


def cases_of(cases: Cases, data: Path, job: Job) -> Iterable[Any]:
    return cases(
        np.random.default_rng([job.number, *(job.record.name.encode() if job.record else ())]), data, job
    )


def _groups_of(cases: Cases, read: Reader, data: Path, sets: Sets, job: Job) -> Groups:
    found, networks = defaultdict(list), sets[corpus.fold(job.record) if job.record else -1]
    for case in cases_of(cases, data, job):
        for group, rows in read(networks, case):
            if len(rows):
                found[group].append(rows)
    counts = Counter[str]()
    for name, parts in found.items():
        counts[name.partition("@")[0]] += sum(map(len, parts))
    groups = defaultdict(list)
    for name, parts in found.items():
        group, _, resuscitation = name.partition("@")
        sources = [job.record, resuscitation and data / "cpr" / resuscitation]
        folds = sum({1 << corpus.fold(source) for source in sources if source})
        groups[group].append(
            Rows.of(np.concatenate(parts), False, counts[group] ** (_LENGTH_COUNTS - 1), folds)
        )
    return {group: Rows.join(parts) for group, parts in groups.items()}


def collect(cases: Cases, read: Reader, data: Path, sets: Sets, jobs: list[Job], title: str) -> Groups:
    """`cases` makes labelled signals for a job. `read` analyses one, and sorts its features into groups.

    A record is analysed by its own fold's networks, so its features are those of an unseen patient.
    A group's name may end in @ and the resuscitation whose artefact is in it.
    """
    parts = spread(partial(_groups_of, cases, read, data, sets), jobs, title)
    names = sorted({group for part in parts for group in part})
    return {group: Rows.join([part[group] for part in parts if group in part]) for group in names}


def weighed(groups: Groups, shares: Mapping[str, float]) -> Rows:
    """A group's share of the examples is positive for yes and negative for no. An absent one is left out."""
    return Rows.join(
        [groups[name].given(share) for name, share in shares.items() if share and name in groups]
    )
