"""Lines to cells, and a cell to a number or a time. Each parser raises ValueError if it cannot."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from ecgtwin._files.readers.signal import HUGE
from ecgtwin._files.readers.units import in_base_units
from ecgtwin._stream import Floats

Parser = Callable[[str], float]

DAY_S = 24 * 3600
PACKET_SAMPLES = 16  # fewer in a list with no name are a value for each channel

_PADDING = " \t\"'\0"
_BLANKS = frozenset(("", "-", "--", "?", "nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf"))
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_GROUPED = re.compile(r"[-+]?\d{1,3}([.,' \u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_CLOCK = re.compile(r"(?:[\w ./-]{6,24},?[ T])?(?:(\d+):)?(\d\d?):(\d\d)(?:[.,:](\d+))? ?([ap]m)?", re.I)


def is_row(line: str) -> bool:
    """Whether the line is neither empty nor a comment."""
    line = line.strip(" \t,;|\0")
    return bool(line) and (line[0] != "#" or bool(_SPREADSHEET_ERROR.match(line)))


def split(lines: Sequence[str], delimiter: str | None) -> list[list[str]]:
    """One row for each line: a stray quote must not swallow the lines after it."""
    if delimiter is None or delimiter == " ":
        return [line.split() if delimiter else [line] for line in lines]
    return [
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if '"' in line and len(line) < csv.field_size_limit()
        else line.split(delimiter)
        for line in lines
    ]


def bare(cell: str) -> str:
    return cell.strip(_PADDING)


def is_blank(cell: str) -> bool:
    """Whether the cell says that there is no value."""
    return bare(cell).casefold() in _BLANKS


def number(cell: str) -> float:
    """A lone comma is a decimal one. Digits may be grouped where that leaves no doubt, as in 1,234.5."""
    try:
        return float(cell)
    except ValueError:
        cell = bare(cell)
    if cell.casefold() in _BLANKS:
        return math.nan
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        if found := _GROUPED.fullmatch(cell):
            return float(cell.replace(found[1], "").replace(",", "."))
        raise


def quantity(cell: str) -> float:
    """A number that may end in a unit, in the base of that unit."""
    return number(in_base_units(cell))


def moment(cell: str) -> float:
    """Seconds, from an ISO date and time, or from a time of day. A date in any other form is passed over."""
    cell = cell.strip(_PADDING + "[]")
    if ":" not in cell:
        raise ValueError("not a time")
    try:
        when = datetime.fromisoformat(cell)
        return (when if when.tzinfo else when.replace(tzinfo=UTC)).timestamp()
    except ValueError:
        found = _CLOCK.fullmatch(cell)
        if not found:
            raise
    hours = int(found[1] or 0)
    if found[5]:
        hours = hours % 12 + 12 * (found[5].lower() == "pm")
    return 3600 * hours + 60 * int(found[2]) + float(f"{found[3]}.{found[4] or 0}")


def reads(parse: Parser, cell: str) -> bool:
    try:
        return math.isfinite(parse(cell))
    except ValueError:
        return False


def parsed(cells: Sequence[str], parse: Parser = number) -> tuple[Floats, list[int]]:
    """The values, and the places of the cells that could not be read."""
    if parse is number:
        with suppress(ValueError):
            return np.array(cells, float), []
    values, failed = np.full(len(cells), np.nan), []
    for at, cell in enumerate(cells):
        try:
            values[at] = parse(cell)
        except ValueError:
            failed.append(at)
    return values, failed


def sampled(cells: Sequence[str], parsers: Sequence[Parser] = (number, moment)) -> tuple[Parser, list[float]]:
    """The parser that reads most of these cells, and their values. A column of words has none."""
    for parse in parsers:
        values, failed = parsed(cells, parse)
        values = values[np.abs(values) < HUGE]
        if len(values) > sum(not is_blank(cells[at]) for at in failed):
            return parse, values.tolist()
    return number, []


def values_of(cells: Sequence[str]) -> list[float]:
    return sampled(cells)[1]


def most(truths: Iterable[object]) -> bool:
    counts = Counter(map(bool, truths))
    return counts[True] > counts[False]


def rises(values: Sequence[float]) -> bool:
    """As time does, through jitter and bursts of equal stamps."""
    lag = max(1, len(values) // 4)
    ahead = np.subtract(values[lag:], values[:-lag], dtype=float)
    return len(values) > 2 and bool((ahead >= 0).all() and (ahead > 0).any())
