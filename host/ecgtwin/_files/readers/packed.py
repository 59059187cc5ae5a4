"""Many samples in one cell: a packet on each row, or a whole recording, as Withings exports them."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

from ecgtwin._files.readers.cells import is_row, moment, number, reads, rises
from ecgtwin._files.readers.layout import Column, Layout, choose
from ecgtwin._files.readers.lines import PACKED_CELL
from ecgtwin._files.readers.signal import Request, rate
from ecgtwin._files.readers.titles import column, names_rate, names_time, stated
from ecgtwin._files.readers.units import microvolts_in, seconds_in

_FEWEST_TITLED, _FEWEST_UNTITLED = 8, 16  # samples in a cell; fewer may be a value for each lead
_FEWEST_IN_A_RECORDING = 1000
_BETWEEN_RECORDINGS_S = 5


def _cells(line: str, delimiter: str) -> list[str]:
    cell = rf'(?:^|[{delimiter}]) *("[^"]*"?|\[[^\]]*\]?|[^{delimiter}]*)'
    return [found.strip(' "[]') for found in re.findall(cell, line)]


def _samples(cell: str) -> list[str]:
    return cell.split(
        ";" if ";" in cell else "," if "," in cell and not re.search(r"\d +[-\d]", cell) else None
    )


def _is_packed(cell: str, fewest: int) -> bool:
    samples = _samples(cell)
    return len(samples) >= fewest and all(reads(number, sample) for sample in samples[:3])


class _Rows:
    """Makes a row of each sample: the stamp of its packet, then its value in each of the `signals`."""

    def __init__(
        self, request: Request, delimiter: str, signals: list[Column], time: Column | None, hz: Column | None
    ) -> None:
        self.request, self.delimiter, self.signals, self.time, self.hz = request, delimiter, signals, time, hz
        self.recordings_fs: float | None = None  # set if each row is a recording
        self.next_start_s: float | None = None
        self.warned = False

    def _between(self, cells: list[str], stamp: str, count: int) -> list[str]:
        """A gap, unless this recording starts where the last one ended."""
        assert self.recordings_fs
        if (
            self.hz
            and reads(number, cells[self.hz.place])
            and number(cells[self.hz.place]) != self.recordings_fs
        ):
            raise self.request.error("its rows differ in their rates; save each row as a file of its own")
        start_s = float("nan")
        if self.time and reads(self.time.parse, stamp):
            start_s = self.time.parse(stamp) * (seconds_in(self.time.unit) or 1)
        due_s, self.next_start_s = self.next_start_s, start_s + count / self.recordings_fs
        if due_s is None or abs(start_s - due_s) <= 1:
            return []
        if not self.warned:
            self.request.warn(
                f"each row is a recording; they are read in turn, {_BETWEEN_RECORDINGS_S} s apart"
            )
        self.warned = True
        return ["\tnan"] * round(_BETWEEN_RECORDINGS_S * self.recordings_fs)

    def __call__(self, lines: list[str]) -> list[str]:
        rows = []
        width = 1 + max(c.place for c in (*self.signals, self.time, self.hz) if c)
        for line in filter(is_row, lines):
            cells = _cells(line, self.delimiter) + [""] * width
            samples = [_samples(cells[signal.place]) for signal in self.signals]
            stamp = cells[self.time.place] if self.time else ""
            if self.recordings_fs:
                rows += self._between(cells, stamp, len(samples[0]))
            rows += ["\t".join([stamp, *each]) for each in itertools.zip_longest(*samples, fillvalue="")]
        return rows


def packed(request: Request, lines: Sequence[str]) -> Layout | None:
    filled = [at for at, line in enumerate(lines) if is_row(line)]
    places = [at for at in filled if PACKED_CELL.search(lines[at])]
    if sum(len(lines[at]) for at in places) <= sum(len(lines[at]) for at in filled) / 2:
        return None
    first = places[0]
    above = [lines[at] for at in filled if at < first]
    for delimiter in "\t;|,":
        cells = _cells(lines[first], delimiter)
        titles = _cells(above[-1], delimiter) if above else []
        fewest = _FEWEST_TITLED if len(titles) == len(cells) else _FEWEST_UNTITLED
        if sum(map(bool, cells)) > 1 and any(_is_packed(cell, fewest) for cell in cells):
            break
    else:
        return None
    titles = titles if len(titles) == len(cells) else [""] * len(cells)
    columns = [column(at, title) for at, title in enumerate(titles)]
    header = stated(above[:-1] if any(titles) else above)
    unit = next((cell for cell in cells if microvolts_in(cell[:20])), header.unit)
    signals = [replace(c, unit=c.unit or unit) for c in columns if _is_packed(cells[c.place], fewest)]
    ecg, impedance, _ = choose(request, signals)
    hz = next((c for c in columns if names_rate(c.title) and reads(number, cells[c.place])), None)
    fs = number(cells[hz.place]) if hz else header.fs

    rows = [_cells(line, delimiter) for line in lines[first:] if is_row(line)]
    firsts = [number(row[0]) for row in rows if reads(number, row[0])]
    clocks = [replace(c, parse=moment) for c in columns if reads(moment, cells[c.place][:60])]
    clocks += [c for c in columns if names_time(c) and reads(number, cells[c.place])]
    clocks += columns[:1] if not any(titles) and rises(firsts) and firsts[1] - firsts[0] > 1 else []
    time = clocks[0] if clocks else None
    rewrite = _Rows(request, delimiter, [c for c in (ecg, impedance) if c], time, hz)
    if len(_samples(cells[ecg.place])) >= _FEWEST_IN_A_RECORDING:
        rewrite.recordings_fs, time = fs or rate(request, None), None
    ecg, impedance = replace(ecg, place=1), impedance and replace(impedance, place=2)
    time = time and replace(time, place=0)
    return Layout(first, "\t", ecg, impedance, None, time, fs, rewrite, singly=bool(rewrite.recordings_fs))
