"""Lines to the cells of the series that was chosen, and of no other."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from ecgtwin._files.readers.cells import bare, is_row, quantity, reads, split
from ecgtwin._files.readers.contact import Contact, is_off_line, may_be_off, names_elsewhere
from ecgtwin._files.readers.labelled import is_aside
from ecgtwin._files.readers.layout import Layout, Record, Series, Table, cells_under
from ecgtwin._files.readers.names import names_ecg, names_other
from ecgtwin._files.readers.signal import Request
from ecgtwin._files.readers.tags import tag_name, tags_of
from ecgtwin._files.readers.timing import agree

# For each row: the place of its line, whether a lead is off, and the cells of ECG, time, impedance and flags.
Picked = Sequence[Sequence[Any]]
ABSENT = "\n"  # stands for a cell that a line lacks. It is no number, and no line has it
_ROWS_AT_ONCE = 1 << 14


def _samples(series: Series, record: Record) -> list[str]:
    cells = record.get(series.keys[0], [])
    if len(series.keys) > 1:
        cells = [*itertools.chain(*cells_under(record, series.keys))]
    return cells if series.lead is None else cells[series.lead : series.lead + 1]


def _differ(*cells: str) -> bool:
    """A damaged cell does not, nor does a rate that is measured anew for each row."""
    first, later = (cell if cell[:1].isdigit() else f"1{cell}" for cell in cells)
    return reads(quantity, first) and reads(quantity, later) and not agree(quantity(later), quantity(first))


class Picker:
    """A sample takes the time and the impedance of its own record, or else the latest."""

    def __init__(
        self, request: Request, layout: Layout, ecg: Series, impedance: Series | None, flags: Series | None
    ) -> None:
        self.request, self.layout = request, layout
        self.ecg, self.impedance, self.flags = ecg, impedance, flags
        self.contact = Contact(request, "".join(ecg.keys[:1]), ecg.where, layout.series)
        self.tags = tuple(ecg.where.values())
        self.known = {tuple(other.where.values()) for other in layout.series}
        self.ohms = self.stamps = [""]
        self.companions: set[str] = set()  # the keys that come with the ECG
        self.waiting: dict[str, list[bool]] = {}  # a plotter's line about the leads, for the next sample

    def __call__(self, lines: list[str]) -> Iterator[Picked]:
        """In batches, as one line may become a great many rows."""
        apart = len(self.ecg.keys) > 1 or (self.impedance and self.impedance.where != self.ecg.where)
        if isinstance(self.layout.records, Table) and not apart:
            yield self._columns(self.layout.records, lines)
            return
        filled = ((at, line) for at, line in enumerate(lines) if is_row(line))
        rows = ((at, *row, "0") for at, line in filled for row in self._rows(line) if any(row))
        while batch := [*itertools.islice(rows, _ROWS_AT_ONCE)]:
            yield [*zip(*batch, strict=True)]

    def _is_own(self, record: Record) -> bool:
        """Other series may begin only late in the file."""
        tags, samples = tags_of(record, self.ecg.where), record.get(self.ecg.keys[0])
        if tags != self.tags and tags in self.known:
            return False
        same = "".join(tags).casefold() in ("", "".join(self.tags).casefold())
        if not same and samples and reads(quantity, samples[0]):
            name = tag_name(dict(zip(self.ecg.where, tags, strict=True)))[:60]
            if names_ecg(name) and not names_ecg(self.ecg.name) and not self.request.channel:
                raise self.request.error(f"its ECG begins late; give --channel {name!r}")
            if not names_other(name):
                self.request.warn(f"it also has {name!r}, which is not read; choose with --channel", "tag")
            return False
        for kind, (key, first) in self.ecg.stated.items() if samples else ():
            cell = bare(record[key][0]) if len(record.get(key, ())) == 1 else ""
            if cell and cell != first and _differ(first, cell):
                changed = f"{key!r} is {first!r}, and later {cell[:40]!r}"
                raise self.request.error(f"its rows differ in their {kind}s: {changed}; split it there")
        return True

    def _columns(self, table: Table, lines: list[str]) -> Picked:
        """The same as `_rows` gives, several times as fast, where each line is one row."""
        ecg, plain = self.ecg, [*map(table.plain, lines)]
        places = [at for at, line in enumerate(plain) if is_row(line)]
        if ecg.where or any(key in table.keys.values() for key, _ in ecg.stated.values()):
            places = [at for at in places if all(map(self._is_own, table(lines[at])))]
        plain = [plain[at] for at in places]
        rows, off = split(plain, table.delimiter), [False] * len(plain)
        if elsewhere := {at for at, key in table.keys.items() if names_elsewhere(key) and at != ecg.place}:
            plain = ["\t".join(cell for at, cell in enumerate(row) if at not in elsewhere) for row in rows]
        if may_be_off("".join(plain)):
            off = [*map(is_off_line, plain)]
        for place, key in table.keys.items():
            for at, row in enumerate(rows) if self.contact.is_about_leads(key) else ():
                off[at] |= place < len(row) and row[place] != key and self.contact.is_off(key, row[place])
        wanted = (c.place if c else None for c in (ecg, ecg.time, self.impedance, self.flags))
        cells = ([] if at is None else [r[at] if at < len(r) else ABSENT for r in rows] for at in wanted)
        return places, off, *cells

    def _marked(self, record: Record, own: list[str], apart: bool) -> Iterator[tuple[bool, str, str, str]]:
        """With what the record says of the leads, for all its samples or for each."""
        named = filter(self.contact.is_about_leads, record)
        marks = {key: [self.contact.is_off(key, cell) for cell in record[key]] for key in named}
        if own:
            marks, self.waiting = self.waiting | marks, {}
        else:  # it may stand in a sample's place
            own = [""] * any(any(marks[key]) for key in marks if not apart or key in self.waiting)
            self.waiting |= marks if apart else {}
        count = len(own)
        offs = [each if len(each) == count else [any(each)] * count for each in [[], *marks.values()]]
        spread = ([c[at * len(c) // count] for at in range(count)] for c in (self.stamps, self.ohms))
        return zip(map(any, zip(*offs, strict=True)), own, *spread, strict=True)

    def _rows(self, line: str) -> Iterator[tuple[bool, str, str, str]]:
        """Whether a lead is off, and the cells of ECG, time and impedance."""
        sound, is_json, ecg, z = False, line.startswith("{"), self.ecg, self.impedance
        for record in self.layout.records(line):
            if z and tags_of(record, z.where) == tuple(z.where.values()):
                self.ohms = _samples(z, record) or self.ohms
            if not self._is_own(record):
                sound = True
                continue
            own = _samples(ecg, record)
            self.stamps = record.get(ecg.time.keys[0], self.stamps) if ecg.time else self.stamps
            self.companions = self.companions or set(record if own else ())
            if own and self.layout.gap_before:
                yield from itertools.repeat((False, "nan", "", ""), self.layout.gap_before(record, ecg))
            if len(own) == 1 and not self.waiting and not any(map(self.contact.is_about_leads, record)):
                sound = True
                yield False, own[0], self.stamps[0], self.ohms[0]  # as nearly every line is
                continue
            apart = bool(record) and not is_json and self.companions.isdisjoint(record)
            rows = [*self._marked(record, own, apart)]
            sound |= bool(rows) or is_json or (apart and is_aside(line))
            yield from rows
        if not sound and (self.companions or is_off_line(line)):
            yield is_off_line(line), ABSENT, ABSENT, ABSENT  # it is a damaged line of the ECG's
