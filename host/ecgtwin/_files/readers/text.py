"""Text: a column or a line of samples, a table, a serial monitor's log, or a recorder's export."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ecgcore import LEAD_OFF, RAIL
from ecgtwin._files.readers.cells import DAY_S, LEAD_OFF_MARK, is_row, moment, number, split
from ecgtwin._files.readers.labelled import is_aside, labelled
from ecgtwin._files.readers.layout import ROW_NUMBERS, Column, Converter, Layout
from ecgtwin._files.readers.lines import MONITOR_PREFIX, Lines
from ecgtwin._files.readers.packed import packed
from ecgtwin._files.readers.recorders import biopac, labchart, opensignals
from ecgtwin._files.readers.scale import from_numbers, overruled
from ecgtwin._files.readers.signal import Piece, Request, Signal, rate
from ecgtwin._files.readers.table import find_layout
from ecgtwin._files.readers.timing import Stamped, Stamps, agree, on_a_grid
from ecgtwin._files.readers.units import milliohms_in, seconds_in
from ecgtwin._stream import Floats

_NAMED_FORMATS = (opensignals, biopac, labchart, packed, labelled)  # any other file is a plain table
_MOST_BAD_IN_A_ROW = 1000


def _without_prefixes(lines: Sequence[str]) -> tuple[list[str], list[str]]:
    """The lines, and the times that a serial monitor put before them."""
    found = [MONITOR_PREFIX.match(line) for line in lines]
    rests = [line[at.end() :].strip() if at else line for line, at in zip(lines, found, strict=True)]
    return rests, [at[1] if at else "" for at in found]


class _Rows:
    """Turns lines into samples. A line that cannot be read is a missing sample."""

    def __init__(self, request: Request, layout: Layout, prefixed: bool) -> None:
        self.request, self.layout, self.prefixed = request, layout, prefixed
        self.ecg, self.impedance, self.flags = layout.ecg, layout.impedance, layout.flags
        self.line = layout.first_row  # how many have been read
        self.bad_in_a_row = 0
        self.warned = False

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

    def read(self, lines: list[str], unfinished: bool) -> Stamped:
        layout, prefixes = self.layout, None
        if self.prefixed:
            lines, prefixes = _without_prefixes(lines)
        if layout.rewrite:
            lines = layout.rewrite(lines)
        kept = [at for at, line in enumerate(lines) if is_row(line)]
        rows = split([lines[at] for at in kept], layout.delimiter)
        values, failed = self._parsed(self.ecg, rows)
        flags, keep = np.zeros(len(rows), np.uint8), np.ones(len(rows), bool)
        stamps = np.zeros(len(rows))
        if layout.time:
            stamps, untimed = self._parsed(layout.time, rows)
            failed = sorted({*failed, *untimed})
        elif prefixes is not None:
            stamps = self._parsed(Column(0, "", parse=moment), [[prefixes[at]] for at in kept])[0]
        previous, run = -1, self.bad_in_a_row
        for at in failed:
            cells, values[at] = [cell.strip(" \"'") for cell in rows[at]], np.nan
            if LEAD_OFF_MARK in cells:
                flags[at] = LEAD_OFF
            elif unfinished or (self.ecg.title and self.ecg.title in cells):  # cut, or the titles again
                keep[at] = False
            elif not layout.delimiter and is_aside(lines[kept[at]]):
                keep[at] = False
            else:
                previous, run = at, run + 1 if at == previous + 1 else 1
                self._unreadable(self.line + kept[at] + 1, lines[kept[at]], run)
        self.bad_in_a_row = run if previous == len(rows) - 1 else 0
        self.line += len(lines)
        if unfinished:  # it may have been cut after its sign or its time
            keep &= np.isfinite(values) | (flags != 0)
        piece = Piece(values, flags)
        if self.impedance:
            factor = milliohms_in(self.impedance.unit) or 1
            piece = replace(piece, impedance=self._parsed(self.impedance, rows)[0] * factor)
        if self.flags:
            stored = self._parsed(self.flags, rows)[0]
            piece = piece.with_stored_flags(stored % 16)  # text has no padding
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


def _converted(request: Request, pieces: Iterable[Piece], converter: Converter) -> Iterator[Piece]:
    overruled(request, "its own scale")
    top = (1 << converter.bits) - 1
    for piece in pieces:
        flags = piece.flags | ((piece.values <= 0) | (piece.values >= top)) * np.uint8(RAIL)
        yield Piece((piece.values - (top + 1) / 2) / converter.counts_per_mv * 1000, flags, piece.impedance)


def _signal(request: Request, source: Lines, head: list[str], batches: Iterator[list[str]]) -> Signal:
    bare, prefixes = _without_prefixes(head)
    named = (recognise(request, bare) for recognise in _NAMED_FORMATS)
    layout = next(filter(None, named), None) or find_layout(request, bare)
    rows = _Rows(request, layout, any(prefixes))
    batches = itertools.chain([head[layout.first_row :]], batches)
    if layout.singly:
        batches = ([line] for lines in batches for line in lines)
    stamped: Iterator[Stamped] = (rows.read(lines, source.unfinished) for lines in batches)
    time, live = layout.time, lambda: source.live
    pieces: Iterable[Piece]
    if time and time.unit == ROW_NUMBERS:
        fs = rate(request, layout.fs)
        fs, pieces = on_a_grid(replace(request, fs=None), stamped, 1 / fs, fs, Stamps.ROWS, live)
    elif time and time.parse is number:
        fs, pieces = on_a_grid(request, stamped, seconds_in(time.unit), layout.fs, Stamps.TIMES, live)
    elif time or (rows.prefixed and not (source.live and request.fs)):
        kind = Stamps.TIMES if time else Stamps.ARRIVALS
        fs, pieces = on_a_grid(request, _past_midnight(stamped), 1, layout.fs, kind, live)
    else:
        fs, pieces = rate(request, layout.fs), (piece for _, piece in stamped)
    if layout.ecg.converter:
        pieces = _converted(request, pieces, layout.ecg.converter)
    else:
        pieces = from_numbers(request, pieces, layout.ecg.unit, fs)
    return Signal(fs, map(_zero_when_off, pieces), live=source.live)


def read_text(request: Request, chunks: Iterable[bytes]) -> Signal:
    """`chunks` are as `arriving.chunks` gives them."""
    source = Lines(request, chunks)
    batches = iter(source)
    head = next(batches)
    if not source.detached:
        return _signal(request, source, head, batches)
    fs = rate(request, None)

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


def _zero_when_off(piece: Piece) -> Piece:
    """Else a detached lead would count as missing too."""
    off = (piece.flags & LEAD_OFF != 0) & np.isnan(piece.values)
    return replace(piece, values=np.where(off, 0, piece.values))
