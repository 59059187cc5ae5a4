"""The cells of the series that was chosen to its samples, with their stamps and flags."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ecgcore import LEAD_OFF
from ecgtwin._files.readers.cells import bare, is_blank, moment, parsed, split
from ecgtwin._files.readers.contact import is_off_line
from ecgtwin._files.readers.finding import Found, without_prefixes
from ecgtwin._files.readers.labelled import is_aside
from ecgtwin._files.readers.layout import Series, Table
from ecgtwin._files.readers.lines import Unfinished
from ecgtwin._files.readers.picking import Picked, Picker
from ecgtwin._files.readers.sections import Sections
from ecgtwin._files.readers.signal import FLAGS_CHANNEL, Piece, Request
from ecgtwin._files.readers.timing import Stamped
from ecgtwin._files.readers.units import milliohms_in
from ecgtwin._stream import Floats

_MOST_BAD_IN_A_ROW = 1000


class Rows:
    """A line that cannot be read is a missing sample."""

    def __init__(
        self, request: Request, found: Found, ecg: Series, impedance: Series | None, flags: Series | None
    ) -> None:
        self.request, self.found, self.ecg, self.impedance, self.flags = request, found, ecg, impedance, flags
        self.pick = Picker(request, found.layout, ecg, impedance, flags)
        self.table = found.layout.records if isinstance(found.layout.records, Table) else None
        self.sections = Sections(request, ecg.timed, found.above, self.table)
        self.line, self.bad_in_a_row = len(found.above) + 1, 0  # the number of the next line

    def __iter__(self) -> Iterator[Stamped]:
        for batch in self.found.batches:
            lines, prefixes = without_prefixes(batch) if self.found.prefixed else (batch, [])
            for picked in self.pick(self.sections(lines, self.line)):
                yield self._read(picked, lines, prefixes, isinstance(batch, Unfinished))
            self.line += len(lines)

    def _unreadable(self, line: int, text: str, in_a_row: int) -> None:
        problem = f"line {line}, {text[:40]!r}, is not a sample"
        if in_a_row > _MOST_BAD_IN_A_ROW:
            raise self.request.error(f"{problem}, nor are the {_MOST_BAD_IN_A_ROW} before it; remove them")
        self.request.warn(f"{problem}; it and any others like it count as missing", once="unreadable")

    def _stored_flags(self, cells: Sequence[str], values: Floats) -> Floats:
        """A spreadsheet may have emptied them. Text has no padding."""
        stored = parsed(cells)[0] % 16
        empty = [at for at in np.flatnonzero(np.isnan(stored)).tolist() if is_blank(cells[at].strip())]
        if np.isfinite(values[empty]).any():
            unseen = "so a lead off or clipping there may pass for asystole; export it again"
            self.request.warn(f"its column {FLAGS_CHANNEL!r} has empty cells, {unseen}", once="flags")
        stored[empty] = 0
        return stored

    def _read(self, picked: Picked, lines: list[str], prefixes: list[str], unfinished: bool) -> Stamped:
        places, marks, cells, times, ohms, flags = picked
        (values, failed), stamps = parsed(cells, self.ecg.parse), np.zeros(len(cells))
        if self.ecg.time:
            stamps, untimed = parsed(times, self.ecg.time.parse)
            failed = sorted({*failed, *untimed})
        elif prefixes:
            stamps = parsed([prefixes[at] for at in places], moment)[0]
        off, keep = np.array(marks, bool), np.ones(len(cells), bool)
        previous, run = -1, self.bad_in_a_row
        for at in failed:
            line, values[at] = lines[places[at]], np.nan
            off[at] |= is_off_line(f"\t{cells[at]}")
            row = map(bare, split([line], self.table.delimiter)[0]) if self.table else ()
            titles_again = self.ecg.title and self.ecg.title in row
            if titles_again or (self.table and not self.table.delimiter and not off[at] and is_aside(line)):
                keep[at] = False
            elif not off[at] and not unfinished:
                previous, run = at, run + 1 if at == previous + 1 else 1
                self._unreadable(self.line + places[at], line, run)
        self.bad_in_a_row = run if previous == len(cells) - 1 else 0
        if unfinished:  # it may have been cut after its sign or its time
            keep &= np.isfinite(values) | off
        piece = Piece(np.where(off, np.nan, values), off * np.uint8(LEAD_OFF))
        if z := self.impedance:
            piece = replace(piece, impedance=parsed(ohms, z.parse)[0] * (milliohms_in(z.unit) or 1))
        if self.flags:
            piece = piece.with_stored_flags(self._stored_flags(flags, values))
        return stamps[keep], piece[keep]
