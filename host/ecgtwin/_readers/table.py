"""The layout of a text file, worked out from its first lines: what it states, and what its columns are."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ecgtwin._readers.cells import LEAD_OFF_MARK, is_blank, moment, number
from ecgtwin._readers.scale import microvolts_in, milliohms_in
from ecgtwin._readers.signal import Request, check_channel_count

_JUDGED_ROWS = 2000
_ROWS_TO_START = 4  # so that a title such as "2024" is not taken for the first sample
_DELIMITERS = ("\t", ";", "|", ",", " ")
_RATE = re.compile(
    r"\W*(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)|fs|rate|frequency)\W*?(?:[(\[]\s*(k?)hz\s*[)\]]|_hz)?"
    r"[\s\"',;:=|]+(\d+(?:[.,]\d+)?)\s*(k?)(?:hz|hertz|sps|samples.*)?\W*",
    re.I,
)
_UNIT = re.compile(r"\W*units?[\s\"',;:=|]+([^\s\"',;|]+)\W*", re.I)
_TIME_UNITS = {
    1.0: "s|secs?|seconds?",
    1e-3: "ms|msecs?|millis|milliseconds?",
    1e-6: "[uµμ]s|usecs?|micros|microseconds?",
    1e-9: "ns|nanos|nanoseconds?",
}
_NAMES_TIME = re.compile(r"time|stamp|elapsed|^(t|ts|zeit|temps)$", re.I)
_NAME_AND_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]|(.*)[_ /]([^_ /]+)")


@dataclass(frozen=True)
class Column:
    place: int
    title: str  # as the file has it
    name: str  # without the unit
    unit: str
    parse: Callable[[str], float] = number


@dataclass(frozen=True)
class Layout:
    first_row: int
    delimiter: str | None  # None for a single column
    width: int
    signals: list[Column]
    time: Column | None
    fs: float | None


def seconds_in(unit: str) -> float | None:
    return next((size for size, names in _TIME_UNITS.items() if re.fullmatch(names, unit, re.I)), None)


def split(lines: Sequence[str], delimiter: str | None) -> list[list[str]]:
    """One row for each line: a stray quote must not swallow the lines after it."""
    if delimiter is None:
        return [[line] for line in lines]
    if delimiter == " ":
        return [line.split() for line in lines]
    return [
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if '"' in line
        else line.split(delimiter)
        for line in lines
    ]


def _reads(parse: Callable[[str], float], cell: str) -> bool:
    try:
        return math.isfinite(parse(cell))
    except ValueError:
        return False


def _is_value(cell: str) -> bool:
    return _reads(number, cell) or _reads(moment, cell)


def _most(truths: Iterable[bool]) -> bool:
    counts = Counter(truths)
    return counts[True] > counts[False]


def _rises(values: Sequence[float]) -> bool:
    """As time does, through jitter and bursts of equal stamps."""
    lag = max(1, len(values) // 4)
    ahead = np.subtract(values[lag:], values[:-lag])
    return len(values) > 2 and bool((ahead >= 0).all() and (ahead > 0).any())


def _stated(lines: Iterable[str]) -> tuple[float | None, str]:
    fs, unit = None, ""
    for line in (line for line in lines if len(line) < 200):
        if found := _RATE.fullmatch(line):
            fs = number(found[2]) * (1000 if found[1] or found[3] else 1)
        elif found := _UNIT.fullmatch(line):
            unit = found[1]
    return fs, unit


def _comma_is_decimal(request: Request, lines: Sequence[str], body: Sequence[str]) -> bool:
    """Whether lines such as 12,5 are one number each, or two."""
    pairs = [line.strip().split(",") for line in body if "," in line]
    if not _most(bool(re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", ",".join(pair), re.I)) for pair in pairs):
        return False
    pairs = [pair for pair in pairs if re.fullmatch(r"[-+]?\d+", pair[0])]
    if any(pair[0] == "-0" or re.fullmatch(r"0\d+", pair[1]) for pair in pairs):
        return True
    if any(pair[1].startswith("-") for pair in pairs) or _rises([float(pair[0]) for pair in pairs]):
        return False
    words = [line for line in lines if re.search(r"[^\W\d_eE]", line) and not is_blank(line)]
    if words and request.channel is None:
        return "," not in words[-1] or _stated(words[-1:]) != (None, "")
    if request.channel is not None or request.board:
        return False
    raise request.error(
        f"{','.join(pairs[0])!r} could be two columns or have a decimal comma; "
        "give --channel for columns, or put a title such as ECG above a single one"
    )


def _delimiter(request: Request, lines: Sequence[str], body: Sequence[str]) -> str | None:
    for delimiter in _DELIMITERS:
        rows = split(body, delimiter)
        if not _most(len(row) > 1 and any(map(_is_value, row)) for row in rows):
            continue
        if delimiter == ",":
            if _most(bool(re.fullmatch(r"\s*\S*\d,\d\S*\s+\S*\d.*|\s*\S+\s+\S*\d,\d+\s*", x)) for x in body):
                if not _most(all(map(_is_value, row)) for row in rows):
                    continue  # spaces between numbers with decimal commas
            if _comma_is_decimal(request, lines, body):
                return None
        return delimiter
    return None


def _titles(above: Sequence[str], delimiter: str | None, width: int) -> list[str]:
    """The names over the columns, with the units from a row of their own."""
    kept = [line.lstrip("#% ") for line in above if re.search(r"\w", line) and _stated([line]) == (None, "")]
    if delimiter == " ":  # a unit in brackets belongs to the name before it
        kept = [re.sub(r"\s+(?=[(\[])", "", line) for line in kept]
    rows = [[cell.strip(" \t\"'") for cell in row] for row in split(kept[-2:], delimiter)]
    if not rows or len(rows[-1]) < width - 1 or any(rows[-1][width:]):
        return [""] * width
    *earlier, last = [(row + [""] * width)[:width] for row in rows]
    units = [cell.strip("()[]") for cell in last]
    if earlier and len(rows[0]) == width > 1 and any(map(microvolts_in, units)):
        if all(not unit or len(unit) < 5 or _is_unit(unit) or ":" in unit for unit in units):
            return [
                f"{name} ({unit})" if unit else name for name, unit in zip(earlier[0], units, strict=True)
            ]
    return last


def _is_unit(text: str) -> bool:
    return bool(microvolts_in(text) or milliohms_in(text) or seconds_in(text))


def _column(place: int, title: str, parse: Callable[[str], float]) -> Column:
    found = _NAME_AND_UNIT.fullmatch(title)
    name, unit = title, ""
    if _is_unit(title) and title != "V":  # which is a lead
        unit = title
    elif found and found[2] is not None and (_is_unit(found[2]) or not re.search("e[ck]g", found[2], re.I)):
        name, unit = found[1], found[2]
    elif found and found[4] and _is_unit(found[4]) and not re.fullmatch("lead", found[3], re.I):
        name, unit = found[3], found[4]
    return Column(place, title, name, unit, parse)


def _check_grouping(request: Request, cells: Sequence[str]) -> None:
    """Beside 987, 1,024 is likelier a thousand than one, but nothing says so."""
    cells = [cell.strip(" \"'").lstrip("+-") for cell in cells if _reads(number, cell)]
    marked = [cell for cell in cells if not cell.isdecimal()]
    grouped = marked and all(re.fullmatch(r"[1-9]\d{0,2}([.,' ]\d{3})+", cell) for cell in marked)
    if grouped and sum(cell.isdecimal() and len(cell) == 3 for cell in cells) > 2:
        raise request.error(f"{marked[0]!r} seems to have a thousands separator; save the file without them")


def find_layout(request: Request, lines: Sequence[str]) -> Layout:
    filled = [line for line in lines if re.search(r"\d", line) and not line.lstrip().startswith("#")]
    filled = [line for line in filled if LEAD_OFF_MARK not in line] or filled
    body = filled[len(filled) // 2 :][-_JUDGED_ROWS:]
    delimiter = _delimiter(request, lines, body)
    rows = split(lines, delimiter)
    judged = split(body, delimiter)
    width = Counter(map(len, judged)).most_common(1)[0][0] if judged else 1
    check_channel_count(request, width)
    judged = [row for row in judged if len(row) == width]
    parsers: dict[int, Callable[[str], float]] = {}
    for place in range(width):
        cells = [row[place] for row in judged if not is_blank(row[place]) and LEAD_OFF_MARK not in row[place]]
        for parse in (moment, number):
            if _most(_reads(parse, cell) for cell in cells):
                parsers[place] = parse
    usual = [at for at, parse in parsers.items() if _most(_reads(parse, row[at]) for row in judged)]

    def is_data(row: list[str]) -> bool:
        cells = [(parsers[at], row[at]) for at in usual if at < len(row)]
        if row[0].strip() == LEAD_OFF_MARK or not usual:
            return all(is_blank(cell) or cell.strip() == LEAD_OFF_MARK or _is_value(cell) for cell in row)
        return (len(cells) == len(usual) and not any(row[width:])) and all(
            _reads(parse, cell) or is_blank(cell) or cell.strip() == LEAD_OFF_MARK for parse, cell in cells
        )

    places = [at for at, line in enumerate(lines) if line.strip(" \t,;|") and line.lstrip()[0] != "#"]
    good = [is_data(rows[at]) for at in places]
    starts = (at for i, at in enumerate(places) if all(good[i : i + _ROWS_TO_START]))
    first = next(starts, None)
    if first is None:
        raise request.error("it has no column of numbers; give WFDB, EDF, .npy, or text with a sample a line")
    fs, unit = _stated(lines[:first])
    titles = _titles(lines[:first], delimiter, width)

    times, signals = [], []
    for place, title in enumerate(titles):
        if place not in parsers and not all(is_blank(r[place]) or LEAD_OFF_MARK in r[place] for r in judged):
            continue  # words
        column = _column(place, title, parsers.get(place, number))
        values = [column.parse(row[place]) for row in judged if _reads(column.parse, row[place])]
        if width > 1 and not values and not title:
            continue  # a delimiter at the end of each line
        counts = len(values) > 2 and np.mean(np.diff(values) == 1) > 0.9 and not column.unit
        named = _NAMES_TIME.search(column.name) or seconds_in(column.unit) or column.parse is moment
        if len(parsers) > 1 and counts and column.parse is number:
            continue  # a row number
        if (
            width > 1
            and place in usual
            and (named or place == 0 and len(parsers) > 1 and _is_clock(column, values))
        ):
            times.append((len(set(values)), column.parse is number, -place, column))
        elif column.parse is number:
            _check_grouping(request, [row[place] for row in rows[first:] if place < len(row)])
            signals.append(column if column.unit else Column(place, title, column.name, unit))
    return Layout(first, delimiter, width, signals, max(times)[-1] if times else None, fs)


def _is_clock(column: Column, values: Sequence[float]) -> bool:
    """A first column whose name does not give it away."""
    return not microvolts_in(column.unit) and not re.search("e[ck]g", column.name, re.I) and _rises(values)
