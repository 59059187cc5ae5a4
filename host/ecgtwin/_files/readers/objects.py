"""JSON: a text to an object a line, and an object to records of named values."""

import functools
import itertools
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from ecgtwin._files.readers.cells import PACKET_SAMPLES
from ecgtwin._files.readers.contact import is_state, names_contact
from ecgtwin._files.readers.layout import Record, judged
from ecgtwin._files.readers.names import CHANNEL_LISTS, name_and_unit, names_time
from ecgtwin._files.readers.signal import Request
from ecgtwin._files.readers.tags import names_tag

LARGEST_VALUE = 16 << 20
NOT_BY_LINES = re.compile(r"^ *(?:\[\s*[\[{]|\{ *\n|\{.{512})|(?<=\}) *\{.{512}", re.M)

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_BETWEEN = re.compile(r"(?:[\s,\]]|\[(?=\s*(?:[\[{]|\Z)))*+")  # the outermost arrays are only a frame
_NEXT = re.compile(r"[{\n]")
_LOOSE_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|(?<![\w.])([^\W\d]\w*)""")
_SMALL = 4096  # characters of damage that count as missing, and of a value that is tried again at once
_MOST_OBJECTS = 1_000_000  # in one value
_MOST_KEYS = 64  # more are the numbers of rows, as pandas and Firebase write them
_NUMBERED = re.compile(r"(\D*)(\d{1,20}(?:\.\d+)?)")
_SERIES_LIST = re.compile(r"(leads|channels|signals|waveforms|series|traces|devices)$", re.I)


def one_a_line(request: Request, texts: Iterable[str]) -> Iterator[str]:
    """For values that are spread over lines, or share one. An empty text is a pause, and is passed on."""
    held, tried, damaged = "", 0, 0
    for text in itertools.chain(texts, [None]):
        held, lines, at = held + (text or ""), [], 0
        if text and _SMALL < len(held) < min(4 * tried, LARGEST_VALUE):
            continue
        if tried > _SMALL and held.count("{") > _MOST_OBJECTS:
            raise request.error(f"a JSON value has over {_MOST_OBJECTS} objects; save an object a line")
        while (start := _BETWEEN.match(held, at).end()) < len(held):  # type: ignore[union-attr]
            try:
                end, damaged = _DECODER.raw_decode(held, start)[1], 0
            except RecursionError as error:
                raise request.error("its JSON is nested too deeply; save an object a line") from error
            except json.JSONDecodeError as error:
                found = _NEXT.search(held, max(error.pos, start + 1))
                if not found and text is not None:
                    break
                if (damaged := damaged + (error.pos - start) * (held[start] in "{[")) > _SMALL:
                    near = held[max(0, error.pos - 20) : error.pos + 20]
                    raise request.error(f"its JSON is cut or damaged at {near!r}; mend it there") from error
                end = found.start() if found else len(held)
            lines.append(held[start:end].replace("\n", " ") + "\n")
            at = end
        held, tried = held[at:], len(held) - at
        if tried > LARGEST_VALUE:
            raise request.error(f"a JSON value is over {LARGEST_VALUE >> 20} MB long; save an object a line")
        yield from ["".join(lines)] * bool(lines) + [""] * (text == "")


def _in_order(rows: dict[str, Any]) -> list[Any]:
    """Row numbers may have been sorted as text, which puts 10 before 2."""
    found = [match for key in rows if (match := _NUMBERED.fullmatch(key))]
    if len(found) < len(rows) or len({match[1] for match in found}) > 1:
        return list(rows.values())
    return [rows[match[0]] for match in sorted(found, key=lambda match: float(match[2]))]


def _titles(beside: dict[str, Any], count: int) -> list[str] | None:
    """The names of a matrix's channels, with their units, from lists beside it."""
    lists = {key.lower(): v for key, v in beside.items() if isinstance(v, list) and len(v) == count}
    names = next((lists[key] for key in CHANNEL_LISTS if key in lists), [])
    names = [each.get("name", each.get("label")) if isinstance(each, dict) else each for each in names]
    if len({name for name in names if isinstance(name, str)}) < count:
        return None
    return [f"{name} ({unit})" for name, unit in zip(names, lists.get("units", ()), strict=False)] or names


def _matrix(rows: list[list[Any]], name: str, beside: dict[str, Any]) -> Iterator[tuple[str, list[Any]]]:
    """Time runs along its longer side. If both are long and no names fit, each row is a record."""
    across, down = _titles(beside, len(rows[0])), _titles(beside, len(rows))
    if not across and not down and min(len(rows), len(rows[0])) >= PACKET_SAMPLES:
        yield name, [{"": row} for row in rows]
        return
    by_rows = not across and (down or len(rows[0]) >= PACKET_SAMPLES)
    for at, cells in enumerate(rows if by_rows else zip(*rows, strict=False)):
        yield f"{name}.{titles[at]}" if (titles := across or down) else f"{name}#{at}", list(cells)


def _fields(value: Any, name: str, beside: dict[str, Any]) -> Iterator[tuple[str, list[Any]]]:
    """Each list or single value, by its path."""
    if isinstance(value, dict) and len(value) <= _MOST_KEYS:
        for key, each in value.items():
            path = f"{name}.{key}" if name and key else name or key
            plain = isinstance(each, str) and "," not in each
            yield from [(path, [each])] if plain else _fields(each, path, value)
        return
    value = value.split(",") if isinstance(value, str) and value.count(",") > 3 else value
    items = _in_order(value) if isinstance(value, dict) else value if isinstance(value, list) else [value]
    if items and all(isinstance(item, list) for item in items):
        yield from _matrix(items, name, beside)
    elif items:
        yield name, items


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and cell[:1].isalpha() and not is_state(cell)


def _as_rows(fields: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Lists of one length are a table. If one may say whose each row is, the rows become objects."""
    tag = next((v for k, v in fields.items() if len(v) > _MOST_KEYS and (_is_word(v[0]) or names_tag(k))), [])
    table = {path: items for path, items in fields.items() if len(items) == len(tag)}
    if not 1 < len(table) <= _MOST_KEYS or not 1 < len({*map(str, tag)}) <= _MOST_KEYS:
        return fields
    rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    return {path: items for path, items in fields.items() if path not in table} | {"": rows}


def _is_inherited(key: str, cell: str) -> bool:
    """An object in a list also has the names, time and contact of the objects around it."""
    return names_tag(key) or names_contact(key) or names_time(*name_and_unit(key)) or _is_word(cell)


def _records(value: Any, name: str, outer: Record, thinned: bool) -> Iterator[Record]:
    small = isinstance(value, dict) and len(value) <= _MOST_KEYS
    if small and all(type(cell) is str and "," not in cell for cell in value.values()):
        yield outer | {f"{name}.{key}" if name else key: [cell] for key, cell in value.items()}  # as most are
        return
    fields = _as_rows(dict(_fields(value, name, {})))
    inner = [path for path, items in fields.items() if isinstance(items[0], dict)]
    record = outer | {path: list(map(str, items)) for path, items in fields.items() if path not in inner}
    yield record
    kept = [k for k, cells in record.items() if inner and len(cells) == 1 and _is_inherited(k, cells[0])]
    outer = {key: record[key] for key in kept[-_MOST_KEYS:]}
    for path in inner:
        items = judged(fields[path]) if thinned else fields[path]
        nameless = _SERIES_LIST.search(path) and len(items) <= _MOST_KEYS and not _has_name(items[0])
        for at, item in enumerate(items):
            yield from _records(item, path, outer | {"channel": [str(at)]} if nameless else outer, thinned)


def _has_name(item: dict[str, Any]) -> bool:
    return any(names_tag(key) or (_is_word(each) and "unit" not in key.lower()) for key, each in item.items())


@functools.lru_cache(1)  # a whole file may be one line, and is looked at more than once
def _decoded(line: str) -> Any:
    try:
        return _DECODER.decode(line)
    except ValueError:
        return _DECODER.decode(_LOOSE_WORD.sub(r'"\1\2\3"', line))


def json_records(line: str, thinned: bool = False) -> Iterator[Record]:
    """None for a damaged line. Python's way of printing a dict, and keys with no quotes, are read too."""
    with suppress(ValueError, RecursionError):
        yield from _records(_decoded(line), "", {}, thinned)
