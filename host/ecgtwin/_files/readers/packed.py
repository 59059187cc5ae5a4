"""Many samples in one cell: a packet on each row, or a whole recording, as Withings exports them."""

import re
from collections.abc import Iterator, Sequence

from ecgtwin._files.readers.cells import PACKET_SAMPLES, is_row, moment, number, reads, sampled
from ecgtwin._files.readers.contact import is_off_line
from ecgtwin._files.readers.layout import RECORDING_SAMPLES, Layout, Record, Series
from ecgtwin._files.readers.lines import PACKED_CELL
from ecgtwin._files.readers.names import name_and_unit, names_time
from ecgtwin._files.readers.series import find_series
from ecgtwin._files.readers.signal import Request
from ecgtwin._files.readers.units import seconds_in

_FEWEST_TITLED = 8  # samples in a cell; fewer may be a value for each lead
_APART_S = 5


def _cells(line: str, delimiter: str) -> list[str]:
    cell = rf'(?:^|[{delimiter}]) *("[^"]*"?|\[[^\]]*\]?|[^{delimiter}]*)'
    return [found.strip(' "[]') for found in re.findall(cell, line)]


def _samples(cell: str) -> list[str]:
    commas = "," in cell and not re.search(r"\d +[-\d]", cell)
    return cell.split(";" if ";" in cell else "," if commas else None)


def _is_packed(cell: str, fewest: int) -> bool:
    samples = _samples(cell)
    return len(samples) >= fewest and all(reads(number, sample) for sample in samples[:3])


def _start_s(key: str, cells: list[str]) -> float | None:
    (name, unit), (parse, values) = name_and_unit(key), sampled(cells)
    if values and parse is moment:
        return values[0]
    return values[0] * (seconds_in(unit) or 1) if values and names_time(name, unit) else None


class _Recordings:
    """Gives the gap before each row, in samples: none if its time joins up with the row before."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.next_start_s: float | None = None

    def __call__(self, record: Record, series: Series) -> int:
        fs = series.fs or self.request.rate()
        times = (_start_s(key, cells) for key, cells in record.items() if len(cells) == 1)
        start_s = next((time for time in times if time is not None), float("nan"))
        due_s, self.next_start_s = self.next_start_s, start_s + len(record[series.keys[0]]) / fs
        if due_s is None or abs(start_s - due_s) <= 1:
            return 0
        self.request.warn(f"each row is a recording; they are read in turn, {_APART_S} s apart", once="rows")
        return round(_APART_S * fs)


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
    lists = {key for key, cell in zip(titles, cells, strict=True) if _is_packed(cell, fewest)}

    def records(line: str) -> Iterator[Record]:
        row = zip(titles, _cells(line, delimiter), strict=False)
        record = {key: (_samples(cell) if key in lists else []) or [cell] for key, cell in row}
        if is_row(line) and any(reads(number, record[key][0]) for key in lists if key in record):
            yield record

    apart = any(_is_packed(cell, RECORDING_SAMPLES) for cell in cells)
    judged = [record for at in places for record in records(lines[at])]
    found = find_series(request, judged, lines[: places[0]], apart=apart)
    first = next((at for at in range(places[0]) if is_off_line(lines[at])), places[0])
    return Layout(first, found, records, _Recordings(request) if apart else None)
