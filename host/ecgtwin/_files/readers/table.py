"""The layout of a text file, worked out from its first lines: what it states, and what its columns are."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from ecgtwin._files.readers.cells import (
    Parser,
    bare,
    is_blank,
    is_row,
    moment,
    most,
    number,
    reads,
    rises,
    sampled,
    split,
)
from ecgtwin._files.readers.contact import is_off_line
from ecgtwin._files.readers.facts import stated
from ecgtwin._files.readers.layout import Layout, Series, Table, judged
from ecgtwin._files.readers.lines import body_of
from ecgtwin._files.readers.names import name_and_unit, names_time
from ecgtwin._files.readers.series import find_series
from ecgtwin._files.readers.signal import Request
from ecgtwin._files.readers.units import in_base, in_base_units, own_unit

_ROWS_TO_START = 4  # so that a title such as "2024" is not taken for the first sample
_SAMPLED_ROWS = 20
_DELIMITERS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")


def _is_value(cell: str) -> bool:
    return bool(cell) and (reads(number, cell) or reads(moment, cell))


def _is_empty(cell: str) -> bool:
    return is_blank(cell) or is_off_line(cell)


def _comma_is_decimal(request: Request, lines: Sequence[str], body: Sequence[str]) -> bool:
    """Whether lines such as 12,5 are one number each, or two."""
    pairs = [line.strip().split(",") for line in body if "," in line]
    if not most(bool(re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", ",".join(pair), re.I)) for pair in pairs):
        return False
    pairs = [pair for pair in pairs if re.fullmatch(r"[-+]?\d+", pair[0])]
    if any(pair[0] == "-0" or re.fullmatch(r"0\d+", pair[1]) for pair in pairs):
        return True
    if any(pair[1].startswith("-") for pair in pairs) or rises([float(pair[0]) for pair in pairs]):
        return False
    words = [line for line in lines if re.search(r"[^\W\d_eE]", line) and not is_blank(line)]
    if words and request.channel is None:
        # A watch's header ends in an empty line, or in its unit under a rate. The titles `hr,µV` do neither.
        spaced = not is_row("".join(lines[lines.index(words[-1]) + 1 :][:1]))
        header = stated(words if spaced else words[-1:], one_column=True)
        unit = "unit" in header and (spaced or "rate" in stated(words)) and len({p[0] for p in pairs}) > 10
        return "," not in words[-1] or bool(stated(words[-1:])) or unit
    if request.channel is not None or request.board:
        return False
    cure = "give --channel for columns, or put a title such as ECG above a single one"
    raise request.error(f"{','.join(pairs[0])!r} could be two columns or have a decimal comma; {cure}")


def _delimiter(request: Request, lines: Sequence[str], body: Sequence[str]) -> str | None:
    for delimiter in _DELIMITERS:
        rows = split(body, delimiter)
        if not most(len(row) > 1 and any(map(_is_value, row)) for row in rows):
            continue
        if delimiter == ",":
            if most(bool(re.fullmatch(r"\s*\S*\d,\d\S*\s+\S*\d.*|\s*\S+\s+\S*\d,\d+\s*", x)) for x in body):
                if not most(all(map(_is_value, row)) for row in rows):
                    continue  # spaces between numbers with decimal commas
            if _comma_is_decimal(request, lines, body):
                return None
        return delimiter
    return None


def _check_grouping(request: Request, cells: Sequence[str]) -> None:
    """Beside 987, 1,024 is likelier a thousand than one, but nothing says so."""
    cells = [bare(cell).lstrip("+-") for cell in cells if reads(number, cell)]
    marked = [cell for cell in cells if not cell.isdecimal()]
    grouped = marked and all(re.fullmatch(r"[1-9]\d{0,2}([.,' ]\d{3})+", cell) for cell in marked)
    if grouped and sum(cell.isdecimal() and len(cell) == 3 for cell in cells) > 2:
        raise request.error(f"{marked[0]!r} seems to have a thousands separator; save the file without them")


def _first_row(lines: list[str], rows: list[list[str]], width: int, usual: dict[int, Parser]) -> int | None:
    """Where the data begins. `usual` has the columns that most rows fill."""

    def is_data(row: list[str]) -> bool:
        if not usual:
            return all(_is_empty(cell) or _is_value(cell) for cell in row)
        if len(row) <= max(usual) or any(row[width:]) or (len(usual) > 1 and all(map(is_blank, row))):
            return False
        return all(reads(parse, row[at]) or _is_empty(row[at]) for at, parse in usual.items())

    def is_damaged(at: int) -> bool:
        if width == 1:
            return not re.search(r"[^\W\d]{2}", lines[at]) or lines[at].lstrip()[0] == "#"
        return len(rows[at]) == width and any(map(_is_value, rows[at])) and not stated([lines[at]])

    places = [at for at, line in enumerate(lines) if is_row(line)]
    good = [is_off_line(lines[at]) or is_data(rows[at]) for at in places]
    first = next((i for i in range(len(places)) if all(good[i : i + _ROWS_TO_START])), None)
    if first is None:
        return None
    top = first
    while top and (good[top - 1] or is_damaged(places[top - 1])):
        top -= 1
    # A damaged first row looks like "Version,2". Only the titles of a time column above it tell them apart.
    under_titles = width > 1 and top and re.search("time|stamp|milli", lines[places[top - 1]], re.I)
    return places[top if under_titles else good.index(True, top)]


def _titles(above: Sequence[str], delimiter: str | None, width: int, fewest: int) -> list[str]:
    """The columns' names, with the units from a row of their own. A row of under `fewest` is prose."""
    kept = [line.lstrip("#% ") for line in above if re.search(r"\w", line) and not stated([line], width == 1)]
    kept = [unicodedata.normalize("NFKC", line) for line in kept[-2:]]
    if delimiter == " ":  # a unit in brackets belongs to the name before it
        kept = [re.sub(r"\s+(?=[(\[])", "", line) for line in kept]
    rows = [[*map(bare, row)] for row in split(kept, delimiter)]
    if not rows or len(rows[-1]) < fewest or any(rows[-1][width:]):
        return [""] * width
    *earlier, last = [(row + [""] * width)[:width] for row in rows]
    units = ["" if is_blank(cell) else cell.strip("()[]") for cell in last]
    if earlier and 1 < fewest <= len(rows[0]) <= width and any(map(in_base, units)):
        short = [len(unit) < 5 or bool(in_base(unit) or re.search("[:/]|unit", unit)) for unit in units]
        if all(short) or (most(short) and len([*filter(in_base, units)]) > 1):
            pairs = zip(earlier[0], units, strict=True)
            return [f"{name} ({unit})" if unit and "(" not in name else name for name, unit in pairs]
    return last


def _units_in_cells(body: Sequence[str], delimiter: str | None, width: int) -> list[str]:
    """Each column's unit, from its own cells or from a column of nothing else beside them."""
    rows = split([in_base_units(line, True) for line in body[:: -1 - len(body) // _SAMPLED_ROWS]], delimiter)
    columns = [[bare(row[at]) for row in rows if len(row) == width] for at in range(width)]
    beside = [cells[0] if len(set(cells)) == 1 and in_base(cells[0]) else "" for cells in [*columns[1:], []]]
    return [own_unit(cells) or unit for cells, unit in zip(columns, beside, strict=True)]


def _shape(request: Request, lines: Sequence[str], body: Sequence[str]) -> tuple[str | None, int, int]:
    """The delimiter, the usual number of cells, and that of the titles, whose last columns may end early."""
    delimiter = _delimiter(request, lines, body)
    width = Counter(map(len, split(body, delimiter))).most_common(1)[0][0] if body else 1
    for mark in [delimiter] if delimiter else [m for m in _DELIMITERS[:-1] if not most(m in x for x in body)]:
        rows = split([line for line in lines if is_row(line)], mark)
        first = next((at for at, row in enumerate(rows) if _is_value(row[0])), 0)
        named = rows[max(first - 1, 0)] if rows else []
        used = sum(len(row) == len(named) for row in rows[first:]) >= (1 if first else _ROWS_TO_START)
        timed = width > 1 and mark != " " and first and names_time(*name_and_unit(named[0]))
        if len(named) > width and (used or timed):
            return mark, width, len(named)
    return delimiter, width, width


def _plainer(body: Sequence[str]) -> Callable[[str], str]:
    """What takes the units off the lines, or any other wrapper that they all have, as `$2114*` has."""
    if most(in_base_units(line) != line for line in body):
        return in_base_units
    frames = {_NUMBER.sub("0", line) for line in body}
    if len(body) < _SAMPLED_ROWS or len(frames) > 1 or any(map(_is_value, re.split(r"[,;|\s]", body[0]))):
        return str
    return lambda line: "\t".join(_NUMBER.findall(line)) if _NUMBER.sub("0", line) in frames else line


def find_layout(request: Request, written: list[str]) -> Layout:
    written_body = body_of(written)
    plain = _plainer(written_body[-_SAMPLED_ROWS:])
    lines, body = ([*map(plain, each)] for each in (written, written_body))
    delimiter, usual_width, width = _shape(request, lines, body)
    request.check_channels(width)
    rows, body_rows = split(lines, delimiter), split(body, delimiter)
    whole = [row + [""] * (width - len(row)) for row in body_rows if usual_width <= len(row) <= width]
    cells = [[row[at] for row in whole if not _is_empty(row[at])] for at in range(width)]
    parsers = {at: parse for at, (parse, values) in enumerate(map(sampled, cells)) if values}
    usual = {at: parse for at, parse in parsers.items() if len(cells[at]) > len(body_rows) / 2}
    first = _first_row(lines, rows, width, usual)
    if first is None:
        raise request.error("it has no column of numbers; give WFDB, EDF, .npy, or text with a sample a line")
    titles = _titles(written[:first], delimiter, width, max(parsers, default=0) + 1)
    data = [written[at] for at in range(first, len(rows)) if usual_width <= len(rows[at]) <= width]
    data = [line for line in data if re.search(r"\d", line)] or data
    units, titled = _units_in_cells(data, delimiter, width), {}
    for at in [at for at in range(width) if titles[at] or cells[at]] or range(width):
        key, (name, unit) = titles[at], name_and_unit(titles[at])
        titled[key if key and key not in titled else f"#{at}"] = Series(at, name, units[at] or unit, key)
    table = Table(delimiter, {column.place: key for key, column in titled.items()}, plain)
    found = find_series(request, [r for line in judged(data) for r in table(line)], written[:first], titled)
    for series in found:
        _check_grouping(request, [row[series.place] for row in rows[first:] if series.place < len(row)])
    for at, title in enumerate(titles):
        worded = cells[at] and at not in parsers
        if worded and names_time(*name_and_unit(title)) and not any(series.time for series in found):
            doubt = f"{cells[at][0][:40]!r} is not a time, so the column {title!r} is not used"
            found = [replace(series, doubt=doubt) for series in found]
    return Layout(first, found, table)
