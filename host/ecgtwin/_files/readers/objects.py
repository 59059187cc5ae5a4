"""JSON: a text to an object a line, and an object to records of named values."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from ecgtwin._files.readers.cells import PACKET_SAMPLES
from ecgtwin._files.readers.signal import Request

Record = dict[str, list[str]]

LARGEST_VALUE = 16 << 20
NOT_BY_LINES = re.compile(r"^ *(?:\[\s*[\[{]|\{ *\n|\{.{512})|(?<=\}) *\{.{512}", re.M)

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_BETWEEN = re.compile(r"(?:[\s,\]]|\[(?=\s*(?:[\[{]|\Z)))*+")  # the outermost arrays are only a frame
_NEXT = re.compile(r"[{\n]")
_LOOSE_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|(?<![\w.])([^\W\d]\w*)""")
_SMALL = 4096  # characters of damage that count as missing, and of a value that is tried again at once
_MOST_KEYS = 64  # more are the numbers of rows, as pandas and Firebase write them
_KINDS = ("sensor", "name", "label", "channel", "topic", "type")
_PLAIN_KEYS = ("value", "values", "data", "samples")


def one_a_line(request: Request, texts: Iterable[str]) -> Iterator[str]:
    """For values that are spread over lines, or share one. An empty text is a pause, and is passed on."""
    held, tried, damaged = "", 0, 0
    for text in itertools.chain(texts, [None]):
        held, lines, at = held + (text or ""), [], 0
        if text and _SMALL < len(held) < min(4 * tried, LARGEST_VALUE):
            continue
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


def _fields(value: Any, name: str) -> Iterator[tuple[str, list[Any]]]:
    """Each list or single value, by its path. `{"sensor": "ecg", "value": 1}` has `ecg.value`."""
    if isinstance(value, dict) and len(value) <= _MOST_KEYS:
        kind = next((value[key] for key in _KINDS if key in value and isinstance(value[key], str)), "")
        for key, each in value.items():
            path = ".".join(filter(None, (name, kind * (key in _PLAIN_KEYS), key))) if name or kind else key
            yield from [(path, [each])] if isinstance(each, str) and "," not in each else _fields(each, path)
        return
    value = value.split(",") if isinstance(value, str) and value.count(",") > 3 else value
    items = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else [value]
    if not items or not all(isinstance(item, list) for item in items):
        yield name, items
    elif min(len(items), len(items[0])) >= PACKET_SAMPLES:
        yield name, list(itertools.chain.from_iterable(items))
    else:  # a matrix, with time along its longer side
        columns = items if len(items[0]) >= PACKET_SAMPLES else zip(*items, strict=False)
        yield from ((f"{name}#{at}", list(column)) for at, column in enumerate(columns))


def _records(value: Any, name: str) -> Iterator[Record]:
    fields = dict(_fields(value, name))
    inner = [path for path, items in fields.items() if items and isinstance(items[0], dict)]
    yield {path: list(map(str, items)) for path, items in fields.items() if items and path not in inner}
    for path in inner:
        yield from (record for item in fields[path] for record in _records(item, path))


def json_records(line: str) -> Iterator[Record]:
    """None for a damaged line. Python's way of printing a dict, and keys with no quotes, are read too."""
    with suppress(ValueError, RecursionError):
        try:
            value = _DECODER.decode(line)
        except ValueError:
            value = _DECODER.decode(_LOOSE_WORD.sub(r'"\1\2\3"', line))
        yield from _records(value, "")
