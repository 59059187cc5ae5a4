"""What is being evaluated, and its decisions on the databases."""

from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import wfdb

from ecgcore import MISSING, Decision
from ecgcore._fitted.networks import NETWORKS
from ecgcore._units import WINDOW_S
from ecgtwin._errors import InputError
from ecgtwin._lab import corpus
from ecgtwin._lab.corpus.reference import aha_classes, reference
from ecgtwin._lab.folds import Folds
from ecgtwin._lab.frontend import through_ad8232
from ecgtwin._parallel import spread
from ecgtwin._settings import Settings
from ecgtwin._stream import Block
from ecgtwin._twin.choice import CHOICE, new_probe

ANNOTATED = ("cudb", "vfdb", "mitdb")
_ALARM_AT_S, _BEFORE_ALARM_S = 40, 12
_WORTH_COMPILING = 12
_Lead = tuple[Path, int]


def before_alarm(made: list[Decision]) -> list[Decision]:
    """The seconds that the label of a record of `alarms` speaks of."""
    return made[_ALARM_AT_S - _BEFORE_ALARM_S : _ALARM_AT_S]


def once_ready(made: list[Decision]) -> list[Decision]:
    """Without the first seconds, in which no analyser has an answer."""
    return made[WINDOW_S:]


@cache
def _lead_count(record: Path) -> int:
    return wfdb.rdheader(str(record)).n_sig


@dataclass(frozen=True)
class Subject:
    """An analyser. With `folds`, each record meets the tables that were fitted without it."""

    data: Path
    folds: Folds | None = None
    ad8232: bool = False

    def decide(self, record: Path, ecg: Block | None = None, cpr: str = "off") -> list[Decision]:
        """On the record, or on a signal made from it."""
        ecg = corpus.samples(record) if ecg is None else ecg
        if self.ad8232:
            seen = through_ad8232(np.where(ecg.flags & MISSING, np.nan, ecg.samples))
            ecg = replace(ecg, samples=seen.samples, flags=seen.flags | ecg.flags)
        networks = self.folds.networks_for(record.name) if self.folds else NETWORKS
        return list(new_probe(Settings(cpr=cpr), None, networks).decisions([ecg]))


def prepare_for(records: list[Path]) -> None:
    """Have the machine code ready before the workers start, unless a few records would be done sooner."""
    if len(records) >= _WORTH_COMPILING:
        CHOICE.wait_for_machine_code()


def _analysed(subject: Subject, job: _Lead) -> tuple[list[Decision], dict[int, str]]:
    record, ecg = job[0], corpus.samples(*job)
    made = subject.decide(record, ecg)
    if not made:
        raise InputError(f"{record}: it is shorter than a second; remove it, or fetch it again")
    return made, aha_classes(ecg, reference(record)) if record.parent.name in ANNOTATED else {}


@dataclass
class Trial:
    """Keeps the decisions on each lead, which several parts read."""

    subject: Subject
    _decided: dict[_Lead, tuple[list[Decision], dict[int, str]]] = field(default_factory=dict)

    def records(self, *databases: str) -> list[Path]:
        """Those of the databases that are there; it is an error if none is."""
        data = self.subject.data
        return corpus.records(data, *databases, required=False) or corpus.records(data, *databases)

    def leads(self, *databases: str, first_only: bool = False) -> list[tuple[Path, int, list[Decision]]]:
        """Each record and lead of those databases that are there, with its decisions."""
        found = []
        for database in databases:
            jobs = [
                (record, lead)
                for record, lead in corpus.leads(corpus.records(self.subject.data, database, required=False))
                if not lead or (not first_only and lead < _lead_count(record))
            ]
            if new := [job for job in jobs if job not in self._decided]:
                prepare_for([record for record, _ in new])
                results = spread(partial(_analysed, self.subject), new, database)
                self._decided.update(zip(new, results, strict=True))
            found += [(*job, self._decided[job][0]) for job in jobs]
        return found

    def decisions(self, *databases: str) -> dict[Path, list[Decision]]:
        """On the first lead of each of `records`."""
        self.records(*databases)
        return {record: made for record, _, made in self.leads(*databases, first_only=True)}

    def classes(self, record: Path, lead: int = 0) -> dict[int, str]:
        """The AHA class of each judged second, once this lead of an annotated record has been decided."""
        return self._decided[record, lead][1]
