"""Many samples in one cell: a packet on each row, or a whole recording, as Withings exports them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ecgtwin._files.readers.cells import PACKET_SAMPLES, is_row, number, reads
from ecgtwin._files.readers.labelled import by_labels
from ecgtwin._files.readers.layout import Layout, sampled
from ecgtwin._files.readers.lines import PACKED_CELL
from ecgtwin._files.readers.objects import Record
from ecgtwin._files.readers.signal import Request
from ecgtwin._files.readers.titles import column, names_rate, names_time
from ecgtwin._files.readers.units import seconds_in

_FEWEST_TITLED = 8  # samples in a cell; fewer may be a value for each lead
_FEWEST_IN_A_RECORDING = 1000
_BETWEEN_RECORDINGS_S = 5


def _cells(line: str, delimiter: str) -> list[str]:
    cell = rf'(?:^|[{delimiter}]) *("[^"]*"?|\[[^\]]*\]?|[^{delimiter}]*)'
    return [found.strip(' "[]') for found in re.findall(cell, line)]


def _samples(cell: str) -> list[str]:
    commas = "," in cell and not re.search(r"\d +[-\d]", cell)
    return cell.split(";" if ";" in cell else "," if commas else None)


def _is_packed(cell: str, fewest: int) -> bool:
    samples = _samples(cell)
    return len(samples) >= fewest and all(reads(number, sample) for sample in samples[:3])


class _Packets:
    """Takes a row apart. Once `fs` is set, each is a recording, with a gap before it unless they join up."""

    def __init__(self, request: Request, delimiter: str, titles: list[str], packed: list[str]) -> None:
        self.request, self.delimiter, self.titles, self.packed = request, delimiter, titles, packed
        self.fs: float | None = None
        self.next_start_s: float | None = None
        self.warned = False

    def __call__(self, line: str) -> Iterator[Record]:
        cells = dict(zip(self.titles, _cells(line, self.delimiter), strict=False))
        record = {k: (_samples(cell) if k in self.packed else []) or [cell] for k, cell in cells.items()}
        if not is_row(line) or not any(reads(number, record[k][0]) for k in self.packed if k in record):
            return
        if self.fs:
            facts = [sampled(column(0, k), [cell]) for k, cell in cells.items() if k not in self.packed]
            if any(c.start and names_rate(c.title) and c.start[0] != self.fs for c in facts):
                raise self.request.error("its rows differ in their rates; save each row as a file of its own")
            clocks = (c for c in facts if c.start and (c.parse is not number or names_time(c)))
            start_s = next((c.start[0] * (seconds_in(c.unit) or 1) for c in clocks), float("nan"))
            due_s, self.next_start_s = self.next_start_s, start_s + max(map(len, record.values())) / self.fs
            if due_s is not None and not abs(start_s - due_s) <= 1:
                if not self.warned:
                    apart = f"{_BETWEEN_RECORDINGS_S} s apart"
                    self.request.warn(f"each row is a recording; they are read in turn, {apart}")
                self.warned = True
                yield dict.fromkeys(self.packed, ["nan"] * round(_BETWEEN_RECORDINGS_S * self.fs))
        yield record


def packed(request: Request, lines: Sequence[str]) -> Layout | None:
    filled = [at for at, line in enumerate(lines) if is_row(line)]
    places = [at for at in filled if PACKED_CELL.search(lines[at]) and lines[at][0] != "{"]
    if sum(len(lines[at]) for at in places) <= sum(len(lines[at]) for at in filled) / 2:
        return None
    above = [lines[at] for at in filled if at < places[0]]
    for delimiter in "\t;|,":
        cells = _cells(lines[places[0]], delimiter)
        rows = (row for row in (_cells(line, delimiter) for line in above[-2:]) if len(row) == len(cells))
        titles = max(rows, key=lambda row: sum(len(cell) > 3 for cell in row), default=[])  # over any units
        fewest = _FEWEST_TITLED if titles else PACKET_SAMPLES
        if sum(map(bool, cells)) > 1 and any(_is_packed(cell, fewest) for cell in cells):
            break
    else:
        return None
    titles = [(titles[at] if titles else "") or f"#{at}" for at in range(len(cells))]
    signals = {k: cell for k, cell in zip(titles, cells, strict=True) if _is_packed(cell, fewest)}
    packets = _Packets(request, delimiter, titles, list(signals))
    layout = by_labels(request, lines[: places[-1] + 1], packets)
    if any(_is_packed(cell, _FEWEST_IN_A_RECORDING) for cell in signals.values()):
        packets.fs, layout = layout.fs or request.rate(), replace(layout, time=None)
    return layout
