"""What the text reader must know of a file: where its rows begin, and which columns to take."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from ecgtwin._files.readers.cells import is_blank, is_row, moment, most, number, reads
from ecgtwin._files.readers.channels import Column
from ecgtwin._files.readers.contact import is_off_line

ROW_NUMBERS = "rows"  # the unit of a time column that counts samples
_JUDGED_LINES = 2000


@dataclass(frozen=True)
class Layout:
    first_row: int
    delimiter: str | None  # None for a single column
    ecg: Column
    impedance: Column | None = None
    flags: Column | None = None
    time: Column | None = None
    fs: float | None = None
    rewrite: Callable[[str], Iterable[str]] | None = None  # makes plain rows of one of the file's lines
    contacts: Sequence[Column] = ()  # which may say that a lead is off


def sampled(found: Column, cells: Sequence[str]) -> Column:
    """With the parser that reads most of these cells, and their values. A column of words gets none."""
    cells = [cell for cell in cells if not is_blank(cell)]
    parse = next((p for p in (number, moment) if most(reads(p, cell) for cell in cells)), None)
    return replace(found, parse=parse, start=[parse(c) for c in cells if reads(parse, c)]) if parse else found


def body_of(lines: Sequence[str]) -> list[str]:
    """Lines that are well past any header, and from a time when the leads were on."""
    filled = [line for line in lines if re.search(r"\d", line) and is_row(line)]
    filled = [line for line in filled if not is_off_line(line)] or filled
    return filled[len(filled) // 2 :][-_JUDGED_LINES:]
