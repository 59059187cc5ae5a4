"""The Holter sets. Each has a REFERENCE.csv of `patient` and `labels`."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import wfdb

from ecgtwin._errors import InputError
from ecgtwin._lab import corpus
from ecgtwin._lab.fetch import records
from ecgtwin._lab.fetch.download import Project

_BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")  # the others mark noise, rhythms and waves
_BEFORE_S = 300  # of a record of afpdb, before its continuation
_AFPDB_GAIN = 200
_SAME_PATIENT = {"p37": "p01"}  # two pairs of afpdb that share a fold


def _beat_counts(record: Path) -> str:
    """Such as "N:2175 V:268", with the commonest kind first."""
    try:
        symbols = wfdb.rdann(str(record), "atr").symbol
    except (ValueError, IndexError) as error:
        raise InputError(f"{record}.atr: it holds no annotations; {records.CHECK_SERVER}") from error
    counts = Counter(symbol for symbol in symbols if symbol in _BEAT_SYMBOLS)
    return " ".join(f"{symbol}:{count}" for symbol, count in counts.most_common())


def _with_beats(project: Project, folder: Path, names: list[str]) -> None:
    records.copy(project, folder, names, ".dat", ".atr")
    labels = [(name, name, _beat_counts(folder / name)) for name in names]
    records.save_labels(folder, records.PATIENT_AND_LABELS, labels)


def svdb(project: Project, folder: Path) -> None:
    _with_beats(project, folder, project.text("RECORDS").split())


def qtdb(project: Project, folder: Path) -> None:
    """Only the listed records: many of the others repeat mitdb and svdb, or have no beat labels."""
    _with_beats(project, folder, corpus.fitted_on()["qtdb"])


def afpdb_labels(names: Iterable[str]) -> list[tuple[str, str, str]]:
    """Each patient has an odd record and the next even one. AF follows the even records that begin with p."""
    rows = []
    for name in names:
        group, number = name[0], int(name[1:])
        first = f"{group}{number - 1 + number % 2:02}"
        label = "AFIB_near_300s" if group == "p" and not number % 2 else "no_AFIB"
        rows.append((name, _SAME_PATIENT.get(first, first), label))
    return rows


def afpdb(project: Project, folder: Path) -> None:
    """The end of each listed record, joined to its continuation. Some others' rhythms belie their labels."""
    names = corpus.fitted_on()["afpdb"]
    records.save_labels(folder, records.PATIENT_AND_LABELS, afpdb_labels(names))
    for name in records.absent(names, folder):
        before, after = records.original(project, name), records.original(project, f"{name}c")
        if (before.fs, before.n_sig) != (after.fs, after.n_sig):
            raise InputError(f"{project.url}/{name}c: it does not continue {name}; {records.CHECK_SERVER}")
        ecg = np.vstack([before.p_signal[-round(_BEFORE_S * before.fs) :], after.p_signal])
        records.save(folder, name, before.fs, ecg, _AFPDB_GAIN, [f"ECG{n}" for n in range(before.n_sig)])
