"""Text: a column or a line of samples, a table, a serial monitor's log, or a recorder's export."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ecgcore import LEAD_OFF, RAIL
from ecgtwin._files.readers.cells import DAY_S, is_row, moment, number, split
from ecgtwin._files.readers.channels import Column
from ecgtwin._files.readers.contact import is_off_line, may_be_off, says_off
from ecgtwin._files.readers.labelled import is_aside, labelled
from ecgtwin._files.readers.layout import ROW_NUMBERS, Layout
from ecgtwin._files.readers.lines import Lines
from ecgtwin._files.readers.packed import packed
from ecgtwin._files.readers.recorders import biopac, labchart, opensignals
from ecgtwin._files.readers.scale import from_numbers, no_ramp, overruled
from ecgtwin._files.readers.signal import Piece, Request, Signal
from ecgtwin._files.readers.table import find_layout
from ecgtwin._files.readers.timing import Stamped, Stamps, agree, on_a_grid
from ecgtwin._files.readers.units import milliohms_in, seconds_in
from ecgtwin._files.readers.unwrap import MONITOR_PREFIX
from ecgtwin._stream import Floats

_NAMED_FORMATS = (opensignals, biopac, labchart, packed, labelled)  # any other file is a plain table
_MOST_BAD_IN_A_ROW = 1000
_ROWS_AT_ONCE = 1 << 14


def _without_prefixes(lines: Sequence[str]) -> tuple[list[str], list[str]]:
    """The lines, and the times that a serial monitor put before them."""
    found = [MONITOR_PREFIX.match(line) for line in lines]
    rests = [line[at.end() :].strip() if at else line for line, at in zip(lines, found, strict=True)]
    return rests, [at[1] if at else "" for at in found]


class _Rows:
    """Turns lines into samples. A line that cannot be read is a missing sample."""

    def __init__(self, request: Request, layout: Layout, prefixed: bool) -> None:
        self.request, self.layout, self.prefixed = request, layout, prefixed
        self.line = layout.first_row  # how many have been read
        self.bad_in_a_row, self.warned = 0, False

    def _parsed(self, column: Column, rows: Sequence[Sequence[str]]) -> tuple[Floats, list[int]]:
        """A column's values, and the rows that had none."""
        if column.parse is number:
            try:
                return np.array([row[column.place] for row in rows], float), []
            except (ValueError, IndexError):
                pass
        values, failed = np.full(len(rows), np.nan), []
        for at, row in enumerate(rows):
            try:
                values[at] = column.parse(row[column.place])
            except (ValueError, IndexError):
                failed.append(at)
        return values, failed

    def _unreadable(self, line: int, text: str, in_a_row: int) -> None:
        problem = f"line {line}, {text[:40]!r}, is not a sample"
        if in_a_row > _MOST_BAD_IN_A_ROW:
            raise self.request.error(f"{problem}, nor are the {_MOST_BAD_IN_A_ROW} before it; remove them")
        if not self.warned:
            self.request.warn(f"{problem}; it and any others like it count as missing")
        self.warned = True

    def read(self, lines: list[str], unfinished: bool) -> Iterator[Stamped]:
        """In batches, as one line may become a great many rows."""
        lines, prefixes = _without_prefixes(lines) if self.prefixed else (lines, [])
        rows: Iterator[tuple[int, str]] = enumerate(lines)
        if rewrite := self.layout.rewrite:
            rows = ((at, row) for at, line in rows for row in rewrite(line))
        rows = (row for row in rows if is_row(row[1]))
        while batch := list(itertools.islice(rows, _ROWS_AT_ONCE)):
            yield self._read([row for _, row in batch], [at for at, _ in batch], prefixes, unfinished)
        self.line += len(lines)

    def _read(self, lines: list[str], places: list[int], prefixes: list[str], unfinished: bool) -> Stamped:
        layout, rows = self.layout, split(lines, self.layout.delimiter)
        values, failed = self._parsed(layout.ecg, rows)
        off, keep = np.zeros(len(rows), bool), np.ones(len(rows), bool)
        if may_be_off("".join(lines)):
            off |= [is_off_line(line) for line in lines]
        for contact in layout.contacts:
            off |= [contact.place < len(row) and says_off(contact.name, row[contact.place]) for row in rows]
        stamps = np.zeros(len(rows))
        if layout.time:
            stamps, untimed = self._parsed(layout.time, rows)
            failed = sorted({*failed, *untimed})
        elif self.prefixed:
            stamps = self._parsed(Column(0, "", parse=moment), [[prefixes[at]] for at in places])[0]
        previous, run = -1, self.bad_in_a_row
        for at in failed:
            cells, values[at] = [cell.strip(" \"'") for cell in rows[at]], np.nan
            titles_again = layout.ecg.title and layout.ecg.title in cells
            if titles_again or (not layout.delimiter and not off[at] and is_aside(lines[at])):
                keep[at] = False
            elif not off[at] and not unfinished:
                previous, run = at, run + 1 if at == previous + 1 else 1
                self._unreadable(self.line + places[at] + 1, lines[at], run)
        self.bad_in_a_row = run if previous == len(rows) - 1 else 0
        if unfinished:  # it may have been cut after its sign or its time
            keep &= np.isfinite(values) | off
        piece = Piece(np.where(off, np.nan, values), off * np.uint8(LEAD_OFF))
        if layout.impedance:
            factor = milliohms_in(layout.impedance.unit) or 1
            piece = replace(piece, impedance=self._parsed(layout.impedance, rows)[0] * factor)
        if layout.flags:  # text has no padding
            piece = piece.with_stored_flags(self._parsed(layout.flags, rows)[0] % 16)
        return stamps[keep], piece[keep]


def _past_midnight(batches: Iterable[Stamped]) -> Iterator[Stamped]:
    """A time of day starts again from 0."""
    last = None
    for stamps, piece in batches:
        known = np.isfinite(stamps)
        if known.any() and stamps[known].max() < DAY_S:
            steps = np.diff(stamps[known], prepend=stamps[known][0] if last is None else last % DAY_S)
            stamps[known] += DAY_S * ((last or 0) // DAY_S + np.cumsum(steps < -DAY_S / 2))
            last = stamps[known][-1]
        yield stamps, piece


def _converted(request: Request, pieces: Iterable[Piece], bits: int, span_mv: float) -> Iterator[Piece]:
    overruled(request, "its own scale", request.units and "--units", "--gain" if request.gain else None)
    for piece in pieces:
        flags = piece.flags | ((piece.values <= 0) | (piece.values >= (1 << bits) - 1)) * np.uint8(RAIL)
        yield Piece((piece.values / (1 << bits) - 0.5) * span_mv * 1000, flags, piece.impedance)


def _signal(request: Request, source: Lines, head: list[str], batches: Iterator[list[str]]) -> Signal:
    bare, prefixes = _without_prefixes(head)
    named = (recognise(request, bare) for recognise in _NAMED_FORMATS)
    layout = next(filter(None, named), None) or find_layout(request, bare)
    rows = _Rows(request, layout, any(prefixes))
    batches = itertools.chain([head[layout.first_row :]], batches)
    stamped = (batch for lines in batches for batch in rows.read(lines, source.unfinished))
    time, live = layout.time, lambda: source.live
    pieces: Iterable[Piece]
    if time and time.unit == ROW_NUMBERS:
        fs = request.rate(layout.fs)
        fs, pieces = on_a_grid(replace(request, fs=None), stamped, 1 / fs, fs, Stamps.ROWS, live)
    elif time and time.parse is number:
        fs, pieces = on_a_grid(request, stamped, seconds_in(time.unit), layout.fs, Stamps.TIMES, live)
    elif time or (rows.prefixed and not (source.live and request.fs)):
        kind = Stamps.TIMES if time else Stamps.ARRIVALS
        fs, pieces = on_a_grid(request, _past_midnight(stamped), 1, layout.fs, kind, live)
    else:
        fs, pieces = request.rate(layout.fs), (piece for _, piece in stamped)
    pieces = no_ramp(request, pieces, fs)
    if layout.ecg.converter:
        pieces = _converted(request, pieces, *layout.ecg.converter)
    else:
        pieces = from_numbers(request, pieces, layout.ecg.unit, fs)
    return Signal(fs, pieces, live=source.live)


def read_text(request: Request, chunks: Iterable[bytes]) -> Signal:
    """`chunks` are as `arriving.chunks` gives them."""
    source = Lines(request, chunks)
    batches = iter(source)
    head = next(batches)
    if not source.detached:
        return _signal(request, source, head, batches)
    fs = request.rate()

    def pieces(lines: list[str]) -> Iterator[Piece]:
        while source.detached:
            yield Piece(np.zeros(len(lines)), np.full(len(lines), LEAD_OFF, np.uint8))
            lines = next(batches)
        if not any(re.search(r"[\d!]", line) for line in lines):  # it ended with the lead still off
            return
        signal = _signal(request, source, lines, batches)
        if not agree(signal.fs, fs):
            raise request.error(f"its rate is {signal.fs:g} Hz; give that as --fs")
        yield from signal.pieces

    return Signal(fs, pieces(head), live=True)
