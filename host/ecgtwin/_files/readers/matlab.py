"""MATLAB's .mat files, up to version 7. Every long vector is a channel, and so is each column of a matrix."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgtwin._files.readers.array import from_arrays
from ecgtwin._files.readers.cells import rises
from ecgtwin._files.readers.facts import Statements, rate_from_interval
from ecgtwin._files.readers.layout import JUDGED, Series
from ecgtwin._files.readers.matlab_loading import load_variables
from ecgtwin._files.readers.names import name_and_unit, names_time
from ecgtwin._files.readers.signal import Request, Signal

_FEWEST_SAMPLES = 100


def _texts(short: dict[str, np.ndarray], count: int, name: str) -> list[str]:
    """A text for each of `count` channels, if this variable has them."""
    texts = short.get(name, np.zeros(0)).ravel()
    fits = len(texts) == count and all(isinstance(text, str) for text in texts)
    return [text.strip() for text in texts] if fits else [""] * count


def _is_clock(rising: Series) -> bool:
    """With no name, steps of 1 are those of row numbers."""
    steps = np.diff(rising.start)
    return names_time(rising.name, rising.unit) or (steps.min() > 0 and 1 not in steps)


def read_mat(request: Request, path: Path) -> Signal:
    variables = load_variables(request, path)
    if "datastart" in variables:
        raise request.error("it is LabChart's, with all channels in one vector; export it as text")
    short = {name.rpartition(".")[2].lower(): array for name, array in variables.items()}
    few = {name: array.ravel() for name, array in variables.items() if 0 < array.size < _FEWEST_SAMPLES}
    facts = {name: [*map(str, array.tolist())] for name, array in few.items()}
    if "isi" in short and (fs := rate_from_interval(f"{short['isi']} {_texts(short, 1, 'isi_units')[0]}")):
        facts["fs"] = [str(fs)]  # BIOPAC's
    columns: list[Series] = []
    vectors: list[np.ndarray] = []
    for name, array in variables.items():
        if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or max(array.shape) < _FEWEST_SAMPLES:
            continue
        rows = np.atleast_2d(array if array.shape[-1] == max(array.shape) else array.T)
        request.check_channels(len(vectors) + len(rows))
        beside = short if len(rows) > 1 else {}
        labels, units = (_texts(beside, len(rows), key) for key in ("labels", "units"))
        for at, row in enumerate(rows):
            title = labels[at] or (f"{name}({at + 1})" if len(rows) > 1 else name)
            named = name_and_unit(title) if len(rows) == 1 else (title, units[at])
            columns.append(Series(len(vectors), *named, title, start=row[:JUDGED].tolist(), packet=len(row)))
            vectors.append(row)
    rising = [c for c in columns if len(columns) > 1 and rises(c.start)]
    clocks = {c.packet: c for c in reversed(rising) if _is_clock(c)}  # the first of each length
    signals = [replace(c, time=clocks.get(c.packet)) for c in columns if c not in rising]
    statements = Statements(request, signals, [facts], (), table=False)
    return from_arrays(request, [*map(statements.applied, signals)], vectors.__getitem__)
