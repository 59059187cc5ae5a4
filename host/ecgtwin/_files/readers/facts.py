"""What a file states of a rate, a unit or a scale, and of which series.

Whose a statement is shows in its words: `ppg.fs`, `ppg_fs` and `{"sensor": "ppg", "fs": 100}` are the PPG's.
A series takes those that are nearest to it, and never another's own.
"""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgtwin._files.readers.cells import bare, most, number, reads
from ecgtwin._files.readers.layout import Record, Series
from ecgtwin._files.readers.names import CHANNEL_LISTS, names_other, words
from ecgtwin._files.readers.scale import LARGEST_UV
from ecgtwin._files.readers.signal import Request
from ecgtwin._files.readers.tags import grouped
from ecgtwin._files.readers.timing import agree
from ecgtwin._files.readers.units import HERTZ, in_base, microvolts_in, seconds_in

_RATE_WORDS = (
    r"(?:sampl(?:e|ing)[ _]?(?:rates?|freq[a-z]*|hz)|samples per s[a-z]*"
    r"|fs|hz|sps|sr|odr|s?rates?|s?freq|frequency)"
)
_BETWEEN = r"[\s\"',;:=|]+"
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_RATE = re.compile(
    rf"\W*{_RATE_WORDS}\W*?(?:[(\[]\s*(k?)hz\s*[)\]]|_?hz)?"
    rf"{_BETWEEN}{_NUMBER}\s*(k?)(?:{HERTZ}|samples.*)?(?:\W*|\"?[,;\t].*)",
    re.I,
)
_UNIT = re.compile(rf"\W*units?{_BETWEEN}([^\s\"',;|]+)(?:\W*|(\"?[,;\t].*))", re.I)
# In any language: a label, and then a value whose unit says what it is.
_LABEL = r"\W*([^\W\d][^\d,;:=|\t]*)[,;:=|\t][\s\"']*"
_ANY_RATE = re.compile(rf"{_LABEL}{_NUMBER}\s*(?:(k?){HERTZ}|([^\d\s,;\"]{{2,}}))\W*", re.I)
_ANY_UNIT = re.compile(rf"{_LABEL}([^\s\"',;|]+)[\s\"',;|]*")
_FILTER = re.compile(r"filt|pass|notch|cut|band|фильтр", re.I)
_OVER_MAINS_HZ = 100
_FASTEST_HEART = 240  # a number above this, in a word that is not known, may be a rate in hertz

_KEY_AND_CELL = re.compile(r"\W*([^\W\d][^,;:=|\t\"]*)\"?[,;:=|\t][\s\"']*([^\t;\"]*?)[\s\"',;|]*")
_NO_SAMPLE_RATE = re.compile(r"rate:(1?\d?\d|2[0-3]\d)\b|(freq(uency)?|hz):[0-7]?\d\b", re.I)  # heart, mains
_VAGUE_RATE = re.compile(r"(rate|freq\w*|hz)( ?\(\w+\))?", re.I)  # as a column, it is as likely the heart's
_INTERVAL = re.compile(r"sampl(?:e|ing) (?:interval|period)(?: (\w+))?")
_COUNT = r"(?:adc )?(?:count|lsb|bit|unit|digit|adu|step)s?"
_OF = r"(?:(?:adc|amplitude|voltage|signal|data|value|y) )?"
_TIMES = r"(?:scal(?:e|ing)|factor|multiplier|lsb|conversion|calibration|coefficient| )+"
_VAGUE = r"(?:gain|resolution|sensitivity|divis[oe]r|divider)"
_SCALE = re.compile(rf"(\w+) (?:per )?{_COUNT}|{_COUNT} per (\w+)|{_OF}(?:({_TIMES})|{_VAGUE})(?: (\w+))?")
_SMALLEST_UV = 150  # an ECG any smaller may be one whose scale was left out

_ANYONES = {"meta", "metadata", "header", "info", "config", "device", "data", "value", "sample", "rate"}
_NAMING = re.compile(r"(name|label|type|id)$", re.I)
_MOST_STATEMENTS, _MOST_LISTED = 2000, 64
# How sure a statement is: it has only a likely size, a known unit, a known label, or is a key's whole value.
_GUESSED, _BY_UNIT, _BY_LABEL, _BY_KEY = range(4)


@dataclass(frozen=True)
class _Fact:
    kind: str  # rate, unit or scale; or rates, for a list that could not be shared out
    sure: int
    value: float = 0  # hertz, or a factor. That is 0 if it may multiply, divide or have been applied
    unit: str = ""
    key: str = ""
    cell: str = ""
    owner: frozenset[str] = frozenset()


def rate_from_interval(text: str) -> float | None:
    """From the likes of `3.33333 msec`, whose digits are few."""
    found = re.fullmatch(r"\s*([\d.,]+(?:e[-+]?\d+)?)\s*(\w+)\s*", text, re.I)
    interval_s = found and reads(number, found[1]) and number(found[1]) * (seconds_in(found[2]) or 0)
    return float(f"{1 / interval_s:.5g}") if interval_s else None


def _in_line(line: str, one_column: bool = False) -> _Fact | None:
    """Over several columns, `time,mV` is their titles and `unit,time,ecg` too. A lone V may be a lead."""
    if len(line) >= 200:
        return None
    if (found := _UNIT.fullmatch(line)) and (not found[2] or in_base(found[1])):
        return _Fact("unit", _BY_LABEL, unit=found[1])
    if (found := _RATE.fullmatch(line)) and number(found[2]):
        return _Fact("rate", _BY_LABEL, number(found[2]) * (1000 if found[1] or found[3] else 1))
    if (found := _ANY_RATE.fullmatch(line)) and not _FILTER.search(found[1]):
        fs, word = number(found[2]) * (1000 if found[3] else 1), found[4]
        if (fs > _FASTEST_HEART and not in_base(word)) if word else fs >= _OVER_MAINS_HZ:
            return _Fact("rate", _GUESSED if word else _BY_UNIT, fs, cell=line.strip())
    if one_column and (found := _ANY_UNIT.fullmatch(line)) and microvolts_in(found[2]) and found[2] != "V":
        return _Fact("unit", _BY_UNIT, unit=found[2])
    return None


def stated(lines: Iterable[str], one_column: bool = False) -> dict[str, float]:
    """The kinds of fact that these lines surely hold, with their values, whosever they are."""
    facts = filter(None, (_in_line(line, one_column) for line in lines))
    return {f.kind: f.value for f in sorted(facts, key=lambda f: (f.sure, f.value)) if f.sure > _GUESSED}


def _labelled(label: str, cell: str) -> _Fact | None:
    found, value = _SCALE.fullmatch(label), re.fullmatch(r"([-\d.,e]+) ?([^\s/]*)(?:/\w+)?", cell, re.I)
    if found and value and reads(number, value[1]) and (size := number(value[1])):
        unit, factor = found[1] or found[2] or found[4] or value[2], 1 / size if found[2] else size
        if not unit or microvolts_in(unit):
            clear = (unit and "gain" not in label) or found[3] or factor == 1
            return _Fact("scale", _BY_LABEL, factor if clear else 0, unit)
    if (found := _INTERVAL.fullmatch(label)) and (fs := rate_from_interval(f"{cell} {found[1] or ''}")):
        return _Fact("rate", _BY_LABEL, fs)
    return None if _NO_SAMPLE_RATE.match(f"{label}:{cell}") else _in_line(f"{label}:{cell}")


def _scaled(request: Request, series: Series, fact: _Fact) -> Series:
    """Whole numbers are counts that the scale is for. Others may have been scaled already."""
    whole, unit = not np.mod(series.start, 1).any(), fact.unit or series.unit
    if not fact.value and (not whole or request.gain):
        return series
    if request.in_counts:
        return replace(series, unit="") if whole else series
    span = np.ptp(series.start) if series.start else 0
    size_uv, scaled_uv = (span * (microvolts_in(u or request.units or "") or 0) for u in (series.unit, unit))
    fits, says = _SMALLEST_UV <= size_uv <= LARGEST_UV, f"it states {fact.key!r} as {fact.cell!r}"
    if fact.value and (whole or not fits) and abs(scaled_uv * fact.value) <= LARGEST_UV:
        return replace(series, unit=unit, scale=fact.value)
    cure = "if the samples are counts, give --counts-per-mv"
    if fits or not size_uv:
        return replace(series, doubt=f"{says}, which is not applied; {cure}")
    return replace(series, problem=f"{says}, but not how that scales the samples; {cure}")


def _whose(facts: Sequence[_Fact], beside: Record, series: Sequence[Series]) -> list[str]:
    """The names that a list's values go with: those of a list beside it, or of the rows of a matrix.

    Keys may have been sorted, so their order says nothing. But rates go with lengths that last equally long.
    """
    if len({fact.cell for fact in facts}) == 1:
        return [""]
    for key, names in beside.items():
        if key.rpartition(".")[2].lower() in CHANNEL_LISTS and len(names) == len(facts):
            return names
    if len(series) != len(facts):
        return []
    if all(re.search(r"#\d+$|\(\d+\)$", each.name) for each in series):
        return [each.name for each in series]
    by_length, rates = sorted(series, key=lambda each: each.packet), [fact.value for fact in facts]
    lasting = np.divide([each.packet for each in by_length], sorted(rates)) if facts[0].kind == "rate" else []
    fits = len(lasting) and agree(min(lasting), max(lasting))
    return [by_length[rank].name for rank in np.argsort(np.argsort(rates))] if fits else []


class Statements:
    """All that a file states, in its first records and in the lines `above` them."""

    def __init__(
        self, request: Request, series: list[Series], records: list[Record], above: Sequence[str], table: bool
    ) -> None:
        self.request, self.series, self.table = request, series, table
        self.one_column = not table or not most(
            sum(reads(number, cells[0]) for cells in record.values()) > 1 for record in records[-9:]
        )
        self.known = {word for each in series if len(set(each.start)) > 1 for word in words(each.name)}
        self.facts = [*filter(None, itertools.islice(self._in_records(records), _MOST_STATEMENTS))]
        short = [line for line in above if len(line) < 200 and line.strip()]
        for line in reversed(short[-_MOST_STATEMENTS:]):
            found = _KEY_AND_CELL.fullmatch(line)
            key, cell = (found[1].strip(), found[2]) if found else ("", "")
            self.facts += filter(None, [self._keyed(key, cell, ()), self._loose(line, [key])])

    def _keyed(self, key: str, cell: str, tags: Sequence[str]) -> _Fact | None:
        """What a key states, as it stands or without the name of a series."""
        *path, leaf = parts = key.split(".")
        rests = (" ".join(w for w in words(p) if w not in self.known and w != "ecg") for p in parts[::-1])
        for label, owner in ((" ".join(words(leaf)), path), (next(filter(None, rests), ""), parts)):
            if (fact := _labelled(label, cell)) and fact.sure == _BY_LABEL:
                whose = frozenset(word for part in (*owner, *tags) for word in words(part))
                return replace(fact, sure=_BY_KEY, key=key, cell=cell, owner=whose - set(label.split()))
        return None

    def _loose(self, line: str, owners: Sequence[str]) -> _Fact | None:
        """What is in no known words may still be a rate or a unit in another language."""
        fact = _in_line(line, self.one_column)
        return fact and replace(fact, owner=frozenset(words(" ".join(owners))))

    def _listed(self, key: str, beside: Record, tags: Sequence[str]) -> list[_Fact]:
        """From a list with a value for each series."""
        facts = [fact for cell in beside[key] if (fact := self._keyed(key, cell, tags))]
        if len(facts) < len(beside[key]):
            return []
        if named := [*zip(facts, _whose(facts, beside, self.series), strict=False)]:
            return [replace(fact, owner=fact.owner.union(words(name))) for fact, name in named]
        return [replace(facts[0], kind="rates")] if facts[0].kind == "rate" else []

    def _in_records(self, records: list[Record]) -> Iterator[_Fact | None]:
        """From each key's first cell, with the names in its record. A table's column must not vary."""
        naming = {key for record in records for key in record if _NAMING.search(key)}
        naming = {key for key in naming if not any(reads(number, r[key][0]) for r in records if key in r)}
        where = self.series[0].where if self.series else ()
        for tags, group in grouped(records, [*where, *naming]).items():
            fields = (field for record in reversed(group) for field in record.items())
            firsts = {key: cells for key, cells in fields if len(cells) <= _MOST_LISTED}
            for key, cells in firsts.items():
                cell, leaf = bare(cells[0]), key.rpartition(".")[2]
                if len(cells) > 1:  # most are packets, as their first cell shows
                    yield from self._listed(key, firsts, tags) if self._keyed(key, cell, tags) else ()
                elif key.endswith(".value") and (unit := firsts.get(f"{key[:-6]}.unit")):  # a quantity
                    yield self._keyed(key[:-6], f"{cell} {unit[0]}", tags)
                elif self.table:
                    steady = not _VAGUE_RATE.fullmatch(key) and most(r.get(key) == cells for r in group)
                    yield self._keyed(key, cell, tags) if steady else None
                elif (fact := self._keyed(key, cell, tags)) or re.search(r"[^\W\d]", cell):
                    yield fact or self._loose(f"{leaf}:{cell}", [key, *tags])

    def nearness(self, owner: Iterable[str], series: Series) -> tuple[int, int] | None:
        """Of a key with these words. None if it is about another series, or another kind of sensor."""
        own = set(words(series.name))
        strange = set(owner) - own
        if strange & self.known - _ANYONES or any(map(names_other, strange)):
            return None
        return len(own.intersection(owner)), -len(strange)

    def _nearest(self, kind: str, series: Series) -> _Fact | None:
        """None too where two parts of the file, neither the series' own, disagree.

        Of several loose values in hertz, the highest is the rate: any others are those of filters.
        """
        near = {f: n for f in self.facts if f.kind == kind and (n := self.nearness(f.owner, series))}
        keyed = {fact: nearness for fact, nearness in near.items() if fact.sure == _BY_KEY}
        if not keyed:
            return max(near, key=lambda fact: (fact.sure, fact.value), default=None)
        best = max(keyed, key=keyed.__getitem__)
        rivals = (fact for fact in keyed if keyed[fact] == keyed[best] and fact.owner != best.owner)
        return best if all((f.value, f.unit) == (best.value, best.unit) for f in rivals) else None

    def _with_rate(self, series: Series, rate: _Fact | None) -> Series:
        """Times come before a rate with no known label. A guess needs a unit too, and gives way to --fs."""
        if not rate or (rate.sure < _BY_LABEL and series.timed):
            if series.timed or self.request.fs or not (rates := self._nearest("rates", series)):
                return series
            unclear = f"{rates.key!r} lists several rates, and nothing says which is that of {series.name!r}"
            return replace(series, problem=f"{unclear}; give --fs, in hertz")
        if rate.sure > _GUESSED:
            return replace(series, fs=rate.value)
        doubt = f"{rate.cell!r} is taken for its rate in hertz; if it is not, give --fs"
        return replace(series, fs=rate.value, doubt=doubt) if series.unit and not self.request.fs else series

    def applied(self, series: Series) -> Series:
        rate, scale = self._nearest("rate", series), self._nearest("scale", series)
        unit = None if series.unit else self._nearest("unit", series)
        keys = {fact.kind: (fact.key, fact.cell) for fact in (rate, unit, scale) if fact and fact.key}
        series = self._with_rate(replace(series, unit=unit.unit if unit else series.unit, stated=keys), rate)
        return _scaled(self.request, series, scale) if scale else series
