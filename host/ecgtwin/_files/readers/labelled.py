"""Values that carry their names: JSON, `Min:0,ECG:2048` for the Serial Plotter, `>ecg:2048` for Teleplot."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from ecgtwin._files.readers.cells import most, rises
from ecgtwin._files.readers.channels import Column, choose
from ecgtwin._files.readers.contact import LEAD_OFF_MARK, WORDS, is_off_line, names_contact, says_off
from ecgtwin._files.readers.layout import ROW_NUMBERS, Layout, body_of, sampled
from ecgtwin._files.readers.objects import Record, json_records
from ecgtwin._files.readers.signal import Request
from ecgtwin._files.readers.titles import column, counts_rows, names_time, stated
from ecgtwin._files.readers.units import in_base, in_base_units, own_unit

Records = Callable[[str], Iterable[Record]]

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
_JUDGED_RECORDS = 4000
_HEART_RATE = re.compile(r"rate:(1?\d?\d|2[0-3]\d)\b|freq(uency)?:[0-7]?\d\b", re.I)  # or that of the mains


def _records(line: str) -> Iterable[Record]:
    """A value with no label is known by its place in the line."""
    if "{" in line or "}" in line:
        return json_records(line)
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


class _Rows:
    """Makes a row of each value of the ECG, with the `others` after it: each its own value, or its latest."""

    def __init__(self, records: Records, ecg: str, others: list[str], companions: set[str]) -> None:
        self.records, self.ecg, self.companions = records, ecg, companions
        self.latest = dict.fromkeys(others, [""])
        self.waiting: Record = {}  # a plotter's line about the leads, for the next value of the ECG

    def __call__(self, line: str) -> Iterator[str]:
        sound, is_json = False, line.startswith("{")
        for record in self.records(line):
            self.latest = {label: record.get(label, cells) for label, cells in self.latest.items()}
            own, named = record.get(self.ecg, []), {*filter(names_contact, record)} - {self.ecg}
            if len(own) == 1 and not named and not self.waiting:  # as nearly every line is
                yield "\t".join(["", *own, *map(max, self.latest.values())])
                sound = True
                continue
            marks = {k: [LEAD_OFF_MARK * says_off(k, cell) for cell in record[k]] for k in named}
            apart = record and not is_json and self.companions.isdisjoint(record)
            if own:
                marks, self.waiting = self.waiting | marks, {}
            else:  # it may stand in a sample's place
                own = [LEAD_OFF_MARK] * any(any(marks[k]) for k in marks if not apart or k in self.waiting)
                self.waiting |= marks if apart else {}
            columns = (*self.latest.values(), *marks.values())
            whole = [cells if len(cells) == len(own) else [max(cells)] * len(own) for cells in columns]
            yield from map("\t".join, zip(itertools.repeat(""), own, *whole))
            sound |= bool(own or is_json or (apart and is_aside(line)))
        if not sound:  # it is no other signal's line, but a damaged one of the ECG's
            yield line.replace("\t", " ")


def by_labels(request: Request, lines: Sequence[str], records: Records) -> Layout:
    """The layout of lines that `records` can take apart."""
    judged = list(itertools.islice((r for line in body_of(lines) for r in records(line)), _JUDGED_RECORDS))
    cells: Record = defaultdict(list)
    for label, values in (field for record in judged for field in record.items()):
        cells[label] += values[:_JUDGED_RECORDS]
    longest = max(map(len, cells.values()), default=0)
    packets = longest > 4 * len(judged)
    often = len(judged) if packets else longest / 20  # a rarer label is damage, or a slow measurement
    labels = [label for label in cells if len(cells[label]) > often or label == request.impedance]
    request.check_channels(len(labels))

    def described(label: str) -> Column:
        found, values = column(0, label), [*map(in_base_units, cells[label][:_JUDGED_RECORDS])]
        return sampled(replace(found, unit=own_unit(cells[label][:20]) or found.unit), values)

    clocks = [described(label) for label in cells if label.endswith("#0") or names_time(column(0, label))]
    clocks = [c for c in clocks if rises(c.start) and labels != [c.title]]
    signals = [c for c in map(described, labels) if c.start and c not in clocks]
    ecg, impedance, _ = choose(request, signals)
    companions = {label for record in judged if ecg.title in record for label in record}
    clocks = [c for c in clocks if c.title in companions or not c.title.startswith("time of")]
    time = max(clocks, key=lambda c: (c.title in companions, len(set(c.start))), default=None)
    if time and counts_rows(time, request.fs):  # of a packet, that is its number unless it is named a time
        time = replace(time, unit=ROW_NUMBERS) if not packets else time if names_time(time) else None

    begun = (is_off_line(line) or any(ecg.title in record for record in records(line)) for line in lines)
    first = next(at for at, yes in enumerate(begun) if yes)
    facts = (field for line in lines[: first + 1] for field in next(iter(records(line)), {}).items())
    above = [f"{label.rpartition('.')[2].strip('#0123456789') or 'x'}:{values[0]}" for label, values in facts]
    header = stated([line for line in (*lines[:first], *above) if not _HEART_RATE.match(line)], True)
    rows = _Rows(records, ecg.title, [c.title for c in (impedance, time) if c], companions)
    with_units = any(own_unit(cells[c.title][:20]) for c in (ecg, impedance, time) if c)
    rewrite = (lambda line: map(in_base_units, rows(line))) if with_units else rows
    ecg = replace(ecg, place=1, unit=ecg.unit or header.unit, title="")
    impedance, time = (c and replace(c, place=2 + [*rows.latest].index(c.title)) for c in (impedance, time))
    return Layout(first, "\t", ecg, impedance, None, time, header.fs, rewrite)


def labelled(request: Request, lines: Sequence[str]) -> Layout | None:
    body = body_of(lines) or lines[:1]
    named = most(_JSON.match(line) or (_LABELS.match(line) and is_aside(line)) for line in body)
    return by_labels(request, lines, _records) if named else None
