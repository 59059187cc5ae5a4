"""Which form a text has, and which series. The one that is wanted may begin late."""

import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ecgtwin._files.readers.cells import bare
from ecgtwin._files.readers.channels import called
from ecgtwin._files.readers.labelled import labelled
from ecgtwin._files.readers.layout import Layout, Series, Table
from ecgtwin._files.readers.lines import Lines
from ecgtwin._files.readers.names import names_ecg
from ecgtwin._files.readers.packed import packed
from ecgtwin._files.readers.recorders import biopac, labchart, opensignals
from ecgtwin._files.readers.sections import heading, section_in
from ecgtwin._files.readers.signal import Request
from ecgtwin._files.readers.table import find_layout
from ecgtwin._files.readers.tags import tag_name, tags_of
from ecgtwin._files.readers.unwrap import MONITOR_PREFIX

_NAMED_FORMATS = (opensignals, biopac, labchart, packed, labelled)  # any other file is a plain table
_EVERY_LINES = 50
_MOST_HELD = 128  # batches, of about 64 kB each, while a series that is named as an ECG is looked for


@dataclass(frozen=True)
class Found:
    layout: Layout
    source: Lines
    batches: Iterator[list[str]]  # from the first row on
    above: Sequence[str]  # the lines before that
    prefixed: bool


def without_prefixes(lines: Sequence[str]) -> tuple[list[str], list[str]]:
    """The lines, and the times that a serial monitor put before them."""
    found = [MONITOR_PREFIX.match(line) for line in lines]
    rests = [line[at.end() :].strip() if at else line for line, at in zip(lines, found, strict=True)]
    return rests, [at[1] if at else "" for at in found]


def _layout(request: Request, head: list[str], sheet: str) -> Layout:
    head = without_prefixes(head)[0]
    named = (recognise(request, head) for recognise in _NAMED_FORMATS)
    layout = next(filter(None, named), None) or find_layout(request, head)
    series = [replace(s, name=f"{sheet}.{s.name or s.place}") for s in layout.series]
    return replace(layout, series=series) if sheet else layout


def _is_wanted(request: Request, series: Sequence[Series]) -> bool:
    if request.channel:
        return bool(called(series, request.channel))
    return any(names_ecg(each.name) for each in series)


def _names_in(layout: Layout, lines: list[str]) -> list[Series]:
    """The words, keys and tags in a few of these lines."""
    names: list[str] = []
    where = layout.series[0].where if layout.series else {}
    for line in without_prefixes(lines[::-_EVERY_LINES])[0]:
        for record in itertools.islice(layout.records(line), _EVERY_LINES):
            names += [bare(cells[0]) for cells in record.values() if bare(cells[0])[:1].isalpha()]
            tags = tag_name(dict(zip(where, tags_of(record, where), strict=True)))
            names += [f"{tags}.{key}" for key in record if tags or not isinstance(layout.records, Table)]
    return [Series(0, name) for name in dict.fromkeys(names)]


def find(request: Request, source: Lines, batches: Iterator[list[str]], sheet: str = "") -> Found:
    head = lines = next(batches)
    layout, title = _layout(request, head, sheet), heading(request.channel or "")
    held = deque[list[str]](maxlen=_MOST_HELD + 2)  # any before them are not of the series that was asked for
    named = title or _names_in(layout, [*filter(str.strip, head)][-1:])
    looking = named and not sheet and not _is_wanted(request, layout.series)
    while looking and not source.live and (request.channel or len(held) <= _MOST_HELD):
        if section := section_in(lines, title):
            above = [line for line in head[: layout.first_row] if not heading(line)]
            head = [*above, *section, *next(batches, [])]
            layout = _layout(request, head, request.channel or "")
            held.clear()
            break
        if (later := next(batches, None)) is None:
            break
        held.append(lines := later)
        if _is_wanted(request, _names_in(layout, lines)):
            held.append(after := next(batches, []))
            longer = _layout(request, head + lines + after, sheet)
            layout, looking = (longer if _is_wanted(request, longer.series) else layout), False
    above, batches = head[: layout.first_row], itertools.chain([head[layout.first_row :]], held, batches)
    return Found(layout, source, batches, without_prefixes(above)[0], any(without_prefixes(head)[1]))
