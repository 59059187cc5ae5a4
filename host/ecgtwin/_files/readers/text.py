"""Text: a column or a line of samples, a table, a serial monitor's log, or a recorder's export."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ecgcore import LEAD_OFF
from ecgtwin._errors import InputError
from ecgtwin._files.readers.cells import DAY_S, moment
from ecgtwin._files.readers.channels import choose
from ecgtwin._files.readers.finding import Found, find
from ecgtwin._files.readers.layout import ROW_NUMBERS, Series
from ecgtwin._files.readers.lines import Lines
from ecgtwin._files.readers.names import names_ecg
from ecgtwin._files.readers.rows import Rows
from ecgtwin._files.readers.scale import in_microvolts
from ecgtwin._files.readers.serial import numbered_rows, without_strays, without_wraps
from ecgtwin._files.readers.signal import Account, Piece, Request, Signal
from ecgtwin._files.readers.timing import Gridded, Stamped, Stamps, agree, on_a_grid
from ecgtwin._files.readers.workbook import ZIP, sheets_of


def _paced(request: Request, found: Found, ecg: Series, stamped: Iterator[Stamped]) -> Gridded:
    """By a counter, by times, by a serial monitor's stamps, or by the rate alone."""
    time, live = ecg.time, lambda: found.source.live
    if time and time.unit == ROW_NUMBERS:
        fs, rows = request.rate(ecg.fs), numbered_rows(stamped, time.start, ecg.packet)
        return on_a_grid(replace(request, fs=None, account=Account()), rows, 1 / fs, fs, Stamps.ROWS, live)
    if time and time.parse is not moment:
        return on_a_grid(request, without_wraps(stamped), time.seconds, ecg.fs, Stamps.TIMES, live)
    if time or (found.prefixed and not (live() and request.fs)):
        kind = Stamps.TIMES if time else Stamps.ARRIVALS
        return on_a_grid(request, without_wraps(stamped, DAY_S), 1, ecg.fs, kind, live)
    return request.rate(ecg.fs), (piece for _, piece in stamped)


def _signal(request: Request, parts: Sequence[Found]) -> Signal:
    """One series from all the parts of a file, which are its sheets."""
    ecg, impedance, flags = choose(request, [series for part in parts for series in part.layout.series])
    found = next(part for part in parts if any(series is ecg for series in part.layout.series))
    if impedance and impedance not in found.layout.series:
        raise request.error("its impedance and its ECG are on different sheets; put them on one")
    if found.prefixed and not (ecg.timed or ecg.fs or request.fs):
        ecg = replace(ecg, time=None)  # a monitor's stamps at least give a rate, as a counter does not
    rows = iter(Rows(request, found, ecg, impedance, flags))
    fs, pieces = _paced(request, found, ecg, rows if flags else without_strays(request, rows))
    return Signal(fs, in_microvolts(request, ecg, pieces, fs), live=found.source.live)


def _from_workbook(request: Request, chunks: Iterable[bytes]) -> Signal:
    sheets, parts, errors = sheets_of(request, chunks), [], []
    for name, lines in sheets.items():
        try:
            source = Lines(request, lines)
            parts.append(find(request, source, iter(source), name * (len(sheets) > 1)))
        except InputError as error:  # such as a sheet of notes
            errors.append(error)
        request.check_channels(len(errors) + sum(len(part.layout.series) for part in parts))
    if errors and not any(names_ecg(series.name) for part in parts for series in part.layout.series):
        if not parts or any("no column of numbers" not in str(error) for error in errors):
            raise errors[0]
    return _signal(request, parts)


def read_text(request: Request, chunks: Iterable[bytes]) -> Signal:
    """`chunks` are as `arriving.chunks` gives them."""
    chunks = iter(chunks)
    start = next(filter(None, chunks), b"")
    chunks = itertools.chain([start], chunks)
    if start.startswith(ZIP):
        return _from_workbook(request, chunks)
    source = Lines(request, chunks)
    batches = iter(source)
    head = next(batches)
    if not source.detached:
        return _signal(request, [find(request, source, itertools.chain([head], batches))])
    fs = request.rate()

    def pieces(lines: list[str]) -> Iterator[Piece]:
        while source.detached:
            yield Piece(np.zeros(len(lines)), np.full(len(lines), LEAD_OFF, np.uint8))
            lines = next(batches)
        if not any(re.search(r"[\d!]", line) for line in lines):  # it ended with the lead still off
            return
        signal = _signal(request, [find(request, source, itertools.chain([lines], batches))])
        if not agree(signal.fs, fs):
            raise request.error(f"its rate is {signal.fs:g} Hz; give that as --fs")
        yield from signal.pieces

    return Signal(fs, pieces(head), live=True)
