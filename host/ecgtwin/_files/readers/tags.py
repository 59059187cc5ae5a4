"""Keys whose few values say which series a record belongs to: a lead, a device, a topic.

A label of beats or of activity has few values too. But the samples run on through its changes, whereas
between two series they leap, or the time does not advance.
"""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ecgtwin._files.readers.cells import bare, is_blank, most, number, reads, values_of
from ecgtwin._files.readers.contact import is_state, names_contact, names_elsewhere
from ecgtwin._files.readers.layout import JUDGED, RECORDING_SAMPLES, Record, gathered
from ecgtwin._files.readers.names import name_and_unit, names_ecg, names_other, names_time
from ecgtwin._files.readers.units import in_base

_OWNER = "dev|device|node|patient|subject|mac|session|trial|recording|record(?=[ _]?id)"
_NAMES_TAG = re.compile(
    rf"(?:^|[._ ])(?:({_OWNER})|lead|ch|chan|channel|topic|stream|sensor|signal(?!$))"
    r"[ _.]?(?:id|no|nr|num|number|index|name|type|label)?$",
    re.I,
)
_MOST_VALUES = 64
_MOST_NUMBERS = 4  # under a key that does not say what they are, unless they share their times
_SMOOTHER = 0.8


def names_tag(key: str) -> bool:
    return bool(_NAMES_TAG.search(key[-40:])) and not names_elsewhere(key)


def names_owner(key: str) -> bool:
    """Whether it is a tag that says whose a signal is, and not what it is."""
    return bool((found := _NAMES_TAG.search(key[-40:])) and found[1])


def tags_of(record: Record, keys: Iterable[str]) -> tuple[str, ...]:
    return tuple(bare(record[key][0]) if key in record else "" for key in keys)


def grouped(records: Iterable[Record], keys: Sequence[str]) -> dict[tuple[str, ...], list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[tags_of(record, keys)].append(record)
    return groups


def tag_name(where: Mapping[str, str]) -> str:
    """A number alone would pass for the number of a channel."""
    parts = (f"{key.rpartition('.')[2]}={tag}" if tag.isdecimal() else tag for key, tag in where.items())
    return ".".join(filter(None, parts))


def _values(records: Iterable[Record], key: str) -> np.ndarray:
    cells = itertools.chain.from_iterable(record.get(key, ())[:JUDGED] for record in records)
    return np.array(values_of([*itertools.islice(cells, 16 * JUDGED)]))


def _parts(records: list[Record], key: str, signal: str, time: str | None) -> bool:
    """Whether these records make better sense as several series, one for each value of the key."""
    groups = grouped(records, [key]).values()
    tags = [tags_of(record, [key]) for record in records]
    runs = [len(list(run)) for _, run in itertools.groupby(tags)]
    if len(groups) < 2:
        return False
    if len(records[0][signal]) >= RECORDING_SAMPLES and not time:
        return not reads(number, tags[0][0])
    times = _values(records, time) if time else np.zeros(0)
    across = np.diff(times)[np.cumsum(runs)[:-1] - 1] if len(times) == len(records) else np.ones(1)
    if numbers := all(tag.isdecimal() for (tag,) in tags):  # they may as well be a counter's, or a marker's
        even = sum(count for _, count in Counter(runs).most_common(2)) > 0.9 * len(runs)
        shared = 3 * len(groups) * min(map(len, groups)) > len(records)
        if not even or not shared or (len(groups) > _MOST_NUMBERS and most(across > 0)):
            return False
    held_up = across < 0 if numbers else across <= 0  # a packet's samples are numbered under one time
    if time and np.mean(held_up) > 1 / 3:
        within = np.concatenate([np.diff(_values(group, time)) for group in groups])
        if np.sum(within > 0) >= 0.9 * len(within):
            return True
    bends = [np.abs(np.diff(_values(group, signal), 2)).sum() for group in (records, *groups)]
    return len(runs) > 2 * len(groups) and sum(bends[1:]) < _SMOOTHER * bends[0]


def _is_tag(key: str, counts: Counter[str]) -> bool | None:
    """By its name and its values alone, of which one is enough. None if the samples have to decide."""
    values = [value for value in counts if not is_blank(value)]
    units = ["unit" in key.lower() or len(value) > 1 for value in values if in_base(value)]
    if not 0 < len(values) <= _MOST_VALUES or any(units):
        return False
    if values_of(values):
        if not all(map(str.isdecimal, values)):
            return False
        if names_tag(key) and not key.lower().endswith("sensor"):
            return True
        return None if len(counts) == len(values) > 1 and not names_contact(key) else False
    if any(map(is_state, values)) and not any(map(names_ecg, values)):
        return False
    names = [v for v in values if v != "V" and len(v.split()) < 4]  # a lone V is as likely a kind of beat
    leads = any(names_ecg(name) and 10 * counts[name] > counts.total() for name in names)
    if names_tag(key) or leads or sum(map(names_other, names)) == len(counts):
        return True
    return None if len(counts) == len(values) > 1 else False


def find_tags(records: list[Record]) -> list[str]:
    cells = gathered(records)
    seen = {key: Counter(map(bare, own)) for key, own in cells.items()}
    lists = {key for record in records for key, cells in record.items() if len(cells) > 1}
    numeric = [key for key in seen if len(seen[key]) > 2 and values_of([*seen[key]][:99])]
    time = next((key for key in numeric if names_time(*name_and_unit(key))), None)
    steps = {key: np.diff(values_of(cells[key])) for key in numeric if key != time}
    signals = [key for key, each in steps.items() if 20 * min(np.sum(each > 0), np.sum(each < 0)) > len(each)]
    signal = max(signals, key=lambda key: (names_ecg(key), len(seen[key])), default=None)
    no_tags = {*lists, signal, time}
    verdicts = {key: _is_tag(key, seen[key]) for key in seen if key not in no_tags}
    tags = [key for key, yes in verdicts.items() if yes and (signal or not min(seen[key]).isdecimal())]
    rows = [record for record in records if signal in record]
    for key in [key for key, yes in verdicts.items() if yes is None][:_MOST_VALUES]:
        if signal and any(_parts(group, key, signal, time) for group in grouped(rows, tags).values()):
            tags.append(key)
    return tags
