"""Beats and rhythm changes as a WFDB annotation file."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import wfdb

from ecgcore import Decision
from ecgtwin._errors import InputError
from ecgtwin._files.writers.record import beat_letter, beat_time

EXTENSION = "twin"
_RATE_NOTE = b"## time resolution"  # each of our files begins with this note, after four bytes
_SYMBOLS = {"N": "N", "V": "V", "paced": "/"}
_RHYTHMS = {
    "vf": "VF",
    "vt": "VT",
    "asystole": "ASYS",
    "afib": "AFIB",
    "ivr": "IVR",
    "normal": "N",
    "brady": "SBR",
    "tachy": "SVTA",
    "paced": "P",
    "unknown": "UNKNOWN",
}
_PATTERNS = {"bigeminy": "B", "trigeminy": "T"}
_UNDER_A_PATTERN = ("normal", "brady", "tachy", "unknown")  # any other rhythm says more than the pattern


def _rhythm(decision: Decision) -> str:
    if decision.noise:
        return "NOISE"
    pattern = decision.rhythm in _UNDER_A_PATTERN and _PATTERNS.get(decision.ectopy or "")
    return pattern or _RHYTHMS[decision.rhythm]


def annotation_file(folder: Path, name: str) -> Path:
    """WFDB allows only letters, digits, - and _ in a name."""
    return folder / (re.sub(r"[^-\w]", "_", name, flags=re.ASCII) + f".{EXTENSION}")


def _check_replaceable(path: Path) -> None:
    if path.is_file():
        with open(path, "rb") as file:
            start = file.read(4 + len(_RATE_NOTE))
        if start and not start.endswith(_RATE_NOTE):
            raise InputError(f"{path}: it is not from an earlier run, so it is not replaced; move it away")


def annotating(decisions: Iterable[Decision], path: Path, fs: float) -> Iterator[Decision]:
    """Pass the decisions on. After the last, write them to `path` in samples of rate `fs`."""
    _check_replaceable(path)
    notes: list[tuple[float, str, str]] = []
    rhythm, since = None, -1.0
    for decision in decisions:
        for beat in decision.beats:
            symbol = "S" if beat_letter(beat) == "S" else _SYMBOLS[beat.kind]
            notes.append((beat_time(decision, beat), symbol, ""))
        if (now := _rhythm(decision)) != rhythm:
            began = decision.t - 1 if decision.af_start is None else decision.af_start
            rhythm, since = now, max(began, since + 1)
            notes.append((since, "+", f"({now}"))
        yield decision
    if notes:
        times, symbols, texts = zip(*sorted(notes), strict=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        wfdb.wrann(
            path.stem,
            EXTENSION,
            np.rint(np.array(times) * fs).astype(int),
            list(symbols),
            aux_note=list(texts),
            fs=fs,
            write_dir=str(path.parent),
        )
