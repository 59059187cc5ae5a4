"""MATLAB's .mat files, up to version 7. Every long vector is a channel, and so is each column of a matrix."""

from pathlib import Path

import numpy as np

from ecgtwin._files.readers.cells import rises
from ecgtwin._files.readers.channels import Column, choose
from ecgtwin._files.readers.matlab_loading import load_variables
from ecgtwin._files.readers.scale import from_numbers, no_ramp
from ecgtwin._files.readers.signal import PIECE_SAMPLES, Piece, Request, Signal
from ecgtwin._files.readers.timing import on_a_grid
from ecgtwin._files.readers.titles import column, names_rate, names_time, rate_from_interval
from ecgtwin._files.readers.units import milliohms_in, seconds_in

_FEWEST_SAMPLES, _JUDGED_SAMPLES = 100, 1 << 12


def _texts(short: dict[str, np.ndarray], count: int, *names: str) -> list[str]:
    """A text for each of `count` channels, from the first of these variables that has them."""
    for array in (short[name] for name in names if name in short):
        if array.size in (1, count) and all(isinstance(text, str) for text in array.ravel()):
            return [text.strip() for text in np.broadcast_to(array.ravel(), count)]
    return [""] * count


def _stated_rate(short: dict[str, np.ndarray]) -> float | None:
    numbers = {name: a.item() for name, a in short.items() if a.size == 1 and a.dtype.kind in "iuf"}
    if "isi" in numbers:  # BIOPAC's
        return rate_from_interval(f"{numbers['isi']} {_texts(short, 1, 'isi_units')[0]}")
    return next((float(value) for name, value in numbers.items() if names_rate(name)), None)


def read_mat(request: Request, path: Path) -> Signal:
    variables = load_variables(request, path)
    if "datastart" in variables:
        raise request.error("it is LabChart's, with all channels in one vector; export it as text")
    short = {name.rpartition(".")[2].lower(): array for name, array in variables.items()}
    columns: list[Column] = []
    series: list[np.ndarray] = []
    for name, array in variables.items():
        if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or max(array.shape) < _FEWEST_SAMPLES:
            continue
        rows = np.atleast_2d(array if array.shape[-1] == max(array.shape) else array.T)
        request.check_channels(len(series) + len(rows))
        labels = _texts(short, len(rows), "labels") if len(rows) > 1 else [""]
        for at, unit in enumerate(_texts(short, len(rows), "units", "unit")):
            found = column(len(series), labels[at] or (f"{name}({at + 1})" if len(rows) > 1 else name))
            name_and_unit = (found.name, found.unit or unit) if len(rows) == 1 else (found.title, unit)
            first = rows[at, :_JUDGED_SAMPLES].tolist()
            columns.append(Column(found.place, *name_and_unit, found.title, start=first))
            series.append(rows[at])
    clocks = [c for c in columns if len(columns) > 1 and rises(c.start)]
    ecg, impedance, _ = choose(request, [c for c in columns if c not in clocks])
    values = series[ecg.place]
    if impedance and len(series[impedance.place]) != len(values):
        raise request.error("its impedance and its ECG differ in length; resample them to one rate")

    def piece(start: int) -> Piece:
        span = slice(start, start + PIECE_SAMPLES)
        second = series[impedance.place][span] * (milliohms_in(impedance.unit) or 1.0) if impedance else None
        return Piece.of(values[span].astype(float), second)

    starts, stated = range(0, len(values), PIECE_SAMPLES), _stated_rate(short)
    clocks = [c for c in clocks if len(series[c.place]) == len(values)]
    steps = {c.place: np.diff(c.start) for c in clocks}  # with no name, steps of 1 are those of row numbers
    timed = (c for c in clocks if names_time(c) or (steps[c.place].min() > 0 and 1 not in steps[c.place]))
    if time := next(timed, None):
        stamps = series[time.place]
        stamped = ((stamps[start : start + PIECE_SAMPLES].astype(float), piece(start)) for start in starts)
        fs, pieces = on_a_grid(request, stamped, seconds_in(time.unit), stated)
    else:
        fs, pieces = request.rate(stated), map(piece, starts)
    pieces = from_numbers(request, no_ramp(request, pieces, fs), ecg.unit, fs)
    return Signal(fs, pieces, None if time else len(values) / fs)
