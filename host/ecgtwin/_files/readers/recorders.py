"""Text exports whose headers have a form of their own. Each function returns None for any other file."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ecgtwin._files.readers.cells import DAY_S, is_row, number, reads, split, values_of
from ecgtwin._files.readers.facts import rate_from_interval
from ecgtwin._files.readers.layout import ROW_NUMBERS, Layout, Series, Table
from ecgtwin._files.readers.names import names_ecg
from ecgtwin._files.readers.signal import Request

_Rows = list[list[str]]

_HEADER_LINES = 12  # within which a header shows whose it is
_JUDGED_ROWS = 2000
# The span of the converter, in mV at the electrodes: the supply over the gain of the maker's ECG sensor.
_BITALINO_SPAN_MV = 3300 / 1100
_BIOSIGNALSPLUX_SPAN_MV = 3000 / 1019


def _rows(lines: Sequence[str]) -> tuple[str, _Rows]:
    """The delimiter, and the first rows without empty cells at their ends."""
    lines = [line.strip() for line in lines if is_row(line)][:_JUDGED_ROWS]
    delimiter = next((mark for mark in "\t;," if lines and mark in lines[0]), " ")
    return delimiter, split([line.rstrip(delimiter) for line in lines], delimiter)


def _layout(request: Request, first: int, table: Table, columns: list[Series], rows: _Rows) -> Layout:
    """With the first values of each column."""
    request.check_channels(len(columns))
    starts = (values_of([row[c.place] for row in rows if 0 <= c.place < len(row)]) for c in columns)
    return Layout(first, [replace(c, start=start) for c, start in zip(columns, starts, strict=True)], table)


def _plux_channels(request: Request, device: dict[str, Any], first_place: int) -> list[Series]:
    """A device's analogue channels are its last columns."""
    labels = device["label"]
    first_place += len(device["column"]) - len(labels)
    bitalino = "bitalino" in device.get("device", "").lower()
    span_mv = _BITALINO_SPAN_MV if bitalino else _BIOSIGNALSPLUX_SPAN_MV
    sensors, resolutions = device["sensor"], device["resolution"][-len(labels) :]
    columns, fs = [], float(device["sampling rate"])
    for at, (label, sensor, bits) in enumerate(zip(labels, sensors, resolutions, strict=True)):
        column = Series(first_place + at, f"{label} {sensor}", sensor, label, fs=fs)
        if device.get("convertedValues"):
            column = replace(column, unit="mV" if names_ecg(sensor) else "")
        elif names_ecg(sensor) or (sensor == "RAW" and not request.in_counts):
            if not 0 < bits <= 32:
                raise ValueError("not a converter's resolution")
            assumed = "so the maker's ECG sensor is assumed; for another, give --counts-per-mv"
            doubt = f"it does not say which sensor {label} is, {assumed}" * (sensor == "RAW")
            column = replace(column, converter=(bits, span_mv), doubt=doubt)
        columns.append(column)
    return columns


def opensignals(request: Request, lines: Sequence[str]) -> Layout | None:
    """BITalino and biosignalsplux: a line of JSON, with an entry for each device."""
    if not any("OpenSignals Text File Format" in line for line in lines[:_HEADER_LINES]):
        return None
    try:
        at, header = next((at, line) for at, line in enumerate(lines) if "{" in line)
        devices = json.loads(header[header.index("{") : header.rindex("}") + 1]).values()
        columns: list[Series] = []
        place = 0
        for device in sorted(devices, key=lambda device: device.get("position", 0)):
            columns += _plux_channels(request, device, place)
            place += len(device["column"])
        if not columns:
            raise ValueError("no channels")
    except (StopIteration, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise request.error("its OpenSignals header is damaged; export it again") from error
    first = next((row for row in range(at + 1, len(lines)) if is_row(lines[row])), at + 1)
    delimiter, rows = _rows(lines[first:])
    return _layout(request, first, Table(delimiter), columns, rows)


def biopac(request: Request, lines: Sequence[str]) -> Layout | None:
    """AcqKnowledge and Student Lab: the interval, the number of channels, then each one's name and unit."""
    cleaned = [line.strip(' \t,;"') for line in lines]
    top = "\n".join(cleaned[: _HEADER_LINES + 1])
    if not (found := re.search(r"^(.+)/sample\b.*\n(\d{1,4}) channels?$", top, re.M)):
        return None
    at = top.count("\n", 0, found.start())
    count = int(found[2])
    first = at + 2 + 2 * count
    names, units = cleaned[at + 2 : first : 2], cleaned[at + 3 : first : 2]
    first = next((at for at in range(first, len(lines)) if cleaned[at]), first)
    if re.search(r"\bCH\d", "".join(lines[first : first + 1])):
        # Under these titles, each channel's number of samples may follow.
        lengths = r'[\s,;"]*(?:[1-9]\d{2,}(?: samples)?(?:[\s,;"]+|$))+'
        first += 1 + bool(re.fullmatch(lengths, "".join(lines[first + 1 : first + 2])))
    delimiter, rows = _rows(lines[first:])
    if not rows or len(rows[0]) < count:
        raise request.error(f"its BIOPAC header announces {count} channels, and no such rows follow")
    skipped = min(1, len(rows[0]) - count)  # the time, which has too few digits to be of use
    fs = rate_from_interval(found[1])
    columns = [Series(skipped + at, *pair, fs=fs) for at, pair in enumerate(zip(names, units, strict=True))]
    return _layout(request, first, Table(delimiter), columns, rows)


def _labchart_entry(line: str) -> tuple[str, list[str]] | None:
    found = re.match(r'"?([A-Z][A-Za-z]+)="?([\t,;]?)', line)
    if not found:
        return None
    cells = split([line[found.end() :]], found[2] or "\t")[0]
    return found[1], [cell.strip() for cell in cells]


class _LabChartBlocks:
    """Numbers the rows. Each new header starts a block, and the time since the last one is a gap."""

    def __init__(self, request: Request, header: dict[str, list[str]], fs: float, delimiter: str) -> None:
        self.request, self.header, self.fs, self.delimiter = request, header, fs, delimiter
        self.row = 0

    def _entry(self, key: str, cells: list[str]) -> None:
        if key in ("Interval", "ChannelTitle", "UnitName") and cells != self.header.get(key):
            when = f"after {self.row / self.fs:.0f} s"
            raise self.request.error(f"its {key} changes {when}; export each block on its own")
        if key == "Interval":
            self.row += round(self.fs)  # at least, and if the header gives no date
        elif key == "ExcelDateTime":
            dates = [self.header.get(key, [""])[0], cells[0]]
            if all(reads(number, date) for date in dates):
                self.row = max(self.row, round((number(dates[1]) - number(dates[0])) * DAY_S * self.fs))

    def __call__(self, line: str) -> str:
        if entry := _labchart_entry(line):
            self._entry(*entry)
        if entry or not is_row(line):
            return ""
        self.row += 1
        return f"{self.row}{self.delimiter}{line}"


def labchart(request: Request, lines: Sequence[str]) -> Layout | None:
    """Lines of Key=, with a cell for each channel. A row may begin with a time, and end in a comment."""
    if not any(re.match('"?ChannelTitle=', line) for line in lines[:_HEADER_LINES]):
        return None
    entries = {at: entry for at, line in enumerate(lines[:_HEADER_LINES]) if (entry := _labchart_entry(line))}
    header, first = dict(entries.values()), max(entries) + 1
    names = header["ChannelTitle"]
    while names and not names[-1]:
        names = names[:-1]
    fs = rate_from_interval(header.get("Interval", [""])[0])
    delimiter, rows = _rows([line.partition("#")[0] for line in lines[first:]])
    if not fs or not rows or len(rows[0]) < len(names):
        raise request.error("its LabChart header has no Interval, or does not fit its rows; export it again")
    skipped, numbers = 1 + len(rows[0]) - len(names), Series(0, "", ROW_NUMBERS)
    columns = []
    for at, name in enumerate(names):
        unit, span = ("".join(header.get(key, [])[at : at + 1]) for key in ("UnitName", "Range"))
        unit = span.rpartition(" ")[2] if unit in ("", "*") else unit
        columns.append(Series(skipped + at, name, unit, time=numbers, fs=fs))
    table = Table(delimiter, plain=_LabChartBlocks(request, header, fs, delimiter))
    return _layout(request, first, table, columns, [["", *row] for row in rows])
