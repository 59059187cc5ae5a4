"""Values that carry their names: JSON, `Min:0,ECG:2048` for the Serial Plotter, `>ecg:2048` for Teleplot."""

import itertools
import re
from collections.abc import Iterable, Sequence

from ecgtwin._files.readers.cells import most
from ecgtwin._files.readers.contact import WORDS, is_off_line
from ecgtwin._files.readers.layout import JUDGED, Layout, Record, judged
from ecgtwin._files.readers.lines import body_of
from ecgtwin._files.readers.objects import json_records
from ecgtwin._files.readers.series import find_series
from ecgtwin._files.readers.signal import Request
from ecgtwin._files.readers.units import in_base

_VALUE = rf"(?:[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|nan|!|(?<=[:= ])(?i:true|false|on|off|{WORDS}))"
_LABEL = r"[^\W\d][^:=,;|\t]{0,40}?"
_UNIT = r"[uµμmn]?[Vs]|[km]?(?:Ohm|Ω)"
_PLOTTER = re.compile(
    rf"(?<![^\s,;|>])(?:({_LABEL})\s*[:=]\s*)?({_VALUE}(?: ?(?:{_UNIT})\b(?!\s*[:=]))?)(?![^\s,;|])"
)
_TELEPLOT = re.compile(rf">?({_LABEL}):((?:[\d.]+:)?{_VALUE}(?:;[\d.]+:{_VALUE})*);?(?:§([^|]*))?(?:\|\D*)?")
_TELEPLOT_ONLY = re.compile(r"[§|]|:[\d.]+:")
_TELEPLOT_NAME = re.compile(r">([^:]*):")  # also of a text, a shape or a message for the console
_JSON, _LABELS = re.compile(r"\{.*:"), re.compile(r"(?!\w+ #?\d\d+:).*[:=]")  # `Sample 12:` is no label


def _records(line: str, thinned: bool = False) -> Iterable[Record]:
    """A value with no label is known by its place in the line."""
    if "{" in line or "}" in line:
        return json_records(line, thinned)
    line, record = line.replace('"', "").strip(), Record()
    if _TELEPLOT_ONLY.search(line) and (found := _TELEPLOT.fullmatch(line)):
        unit = found[3] if found[3] and in_base(found[3]) else ""
        stamps, _, values = zip(*(point.rpartition(":") for point in found[2].split(";")), strict=True)
        record = {f"time of {found[1]} (ms)": list(stamps)} if stamps[0] else {}
        return [record | {found[1]: [value + unit * value[-1].isdigit() for value in values]}]
    for at, (label, value) in enumerate(_PLOTTER.findall(line)):
        record.setdefault(label or f"#{at}", []).append(value)
    return [record or dict.fromkeys(_TELEPLOT_NAME.findall(line), [""])]


def is_aside(line: str) -> bool:
    """Whether this is a line such as `BPM: 72`, which a sketch prints now and then among bare samples."""
    return any(label[:1] != "#" for record in _records(line) for label in record)


def labelled(request: Request, lines: Sequence[str]) -> Layout | None:
    body = body_of(lines) or lines[:1]
    if not most(_JSON.match(line) or (_LABELS.match(line) and is_aside(line)) for line in body):
        return None
    each = (record for line in judged(lines) for record in _records(line, True) if record)
    records = [*itertools.islice(each, 16 * JUDGED)]
    usual = {key for line in body[-100:] for record in _records(line, True) for key in record}
    begins = ("{" in line or usual & {*next(iter(_records(line)), ())} for line in lines)
    first = next(itertools.compress(itertools.count(), begins), 0)
    begun = next((at for at in range(first) if is_off_line(lines[at])), first)
    return Layout(begun, find_series(request, records, lines[:first]), _records)
