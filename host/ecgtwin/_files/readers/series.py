"""The series in a file's first records, whatever form those were written in.

Tags part the records into groups. In a group, each key with enough numbers is a series or a clock.
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ecgtwin._files.readers.cells import is_blank, moment, most, quantity, rises, sampled
from ecgtwin._files.readers.contact import is_off_line, may_be_off, names_contact
from ecgtwin._files.readers.facts import Statements, stated
from ecgtwin._files.readers.layout import JUDGED, ROW_NUMBERS, Record, Series, gathered
from ecgtwin._files.readers.names import ECG_WORD, name_and_unit, names_ecg, names_sequence, names_time, words
from ecgtwin._files.readers.packets import joined_columns, readings
from ecgtwin._files.readers.serial import counter_period, unwrapped
from ecgtwin._files.readers.signal import FLAGS_CHANNEL, LOWEST_HZ, Request
from ecgtwin._files.readers.tags import find_tags, grouped, names_owner, tag_name
from ecgtwin._files.readers.timing import evenly_spread, rough_rate
from ecgtwin._files.readers.units import microvolts_in, own_unit

_FEW_RECORDS = 20
_KEYS_A_CHANNEL = 16  # its samples, and what is stated of it


def _columns(records: list[Record], titled: Mapping[str, Series]) -> Iterator[Series]:
    """Each key, with its values from a time when the recording had settled."""
    for place, (key, cells) in enumerate(gathered(records).items()):
        one_a_record = len(records) >= len(cells) > _FEW_RECORDS
        cells = cells[len(cells) // 2 :][-JUDGED // 2 :] if one_a_record else cells[:JUDGED]
        unit, column = own_unit(cells[:20]), titled.get(key) or Series(place, *name_and_unit(key), key)
        cells = [cell for cell in cells if not is_off_line(cell)] if may_be_off("".join(cells)) else cells
        parse, start = sampled(cells, [quantity]) if unit else sampled(cells)
        yield replace(column, unit=unit or column.unit, parse=parse, start=start, keys=(key,))


def _counts_rows(found: Series, fs: float | None) -> bool:
    """Milliseconds at nearly 1000 Hz also count in ones, but for a skip or a repeat now and then."""
    steps = np.diff(found.start)
    if found.unit or found.parse is moment or len(steps) < 2 or np.mean(steps == 1) <= 0.9:
        return False
    skips = np.flatnonzero(np.isin(steps, (0, 2)))
    near_a_kilohertz = abs(fs - 1000) < 120 if fs else names_time(found.name) or evenly_spread(skips)
    return not (near_a_kilohertz and len(skips))


def _as_clock(found: Series, leads: bool, in_table: bool, fs: float | None) -> Series | None:
    """By its title; or, if it rises, by its unit or as it `leads` the row. An interval is in seconds too."""
    start, steps = unwrapped(np.array(found.start)).tolist(), np.diff(found.start)
    sequence = names_sequence(found.name) and not found.unit and np.sum(steps > 0) > 2
    if _counts_rows(found, fs) or (sequence and most(steps[steps != 0] == np.median(steps[steps != 0]))):
        return replace(found, unit=ROW_NUMBERS)
    if found.parse is moment or names_time(found.name):
        return found if in_table or rises(start) or rises(start[:500]) or rises(start[::-1]) else None
    leads &= not (microvolts_in(found.unit) or ECG_WORD.search(found.name) or names_contact(found.name))
    leads &= in_table or found.title.endswith("#0") or most(steps > 0)  # a count of beats rises too
    return found if (leads or found.seconds) and rises(start) else None


def _in_group(
    request: Request, records: list[Record], titled: Mapping[str, Series], fs: float | None
) -> tuple[list[Series], list[Series]]:
    """The signals and the clocks."""
    columns = [*_columns(records, titled)]
    filled = Counter(key for record in records for key, cells in record.items() if not is_blank(cells[0]))
    numeric = [c for c in columns if c.start]
    signals, clocks, counters = [], [], 0
    for at, found in enumerate(numeric):
        in_table = bool(titled) and filled[found.keys[0]] > len(records) / 2
        named, counts = found.parse is moment or names_time(found.name, found.unit), _counts_rows(found, fs)
        if len(columns) > 1 and (clock := _as_clock(found, at == counters < len(numeric) - 1, in_table, fs)):
            clocks.append(clock)
            # --channel counts a clock as a channel, unless a name or a place in a table says what it is.
            placed = found.title.endswith("#0") or (titled and (counts or found.place == counters))
            if not named and not placed and (request.channel or clock.unit == ROW_NUMBERS):
                signals.append(found)
            counters += at == counters and counts
        elif found.parse is not moment and not (named and np.ptp(found.start) == 0):
            signals.append(found)
    asked = {request.channel, request.impedance}  # a lead may be off throughout the first rows
    unread = [c for c in columns if titled and not c.start]
    empty = [c for c in unread if not filled[c.keys[0]] or is_off_line(records[-1][c.keys[0]][0])]
    signals += [c for c in empty if ECG_WORD.search(c.title) or {c.title, c.name} & asked]
    signals += [c for c in unread if c.name == FLAGS_CHANNEL and c not in empty]
    return sorted(signals or empty, key=lambda c: c.place), clocks


def _timed(series: Series, own: list[Record], records: list[Record], clocks: list[Series]) -> Series:
    """With the finest of the clocks that can be its own. A counter is used only where there is no time."""
    key, best = series.keys[0], []
    for clock in clocks:
        name = clock.keys[0]
        stamps = [record[name] for record in own if name in record]
        if name in series.keys or (stamps and len(stamps[0]) not in (1, len(own[0][key]))):
            continue
        packet = series.packet if not stamps or len(stamps[0]) == 1 else len(series.keys)
        if clock.unit == ROW_NUMBERS and packet > 1 and names_time(clock.name):
            clock = replace(clock, unit="")  # packets of a second each
        if clock.unit == ROW_NUMBERS:
            numbers = {cells[0] for cells in stamps}
            others = (record[name][0] for record in records if name in record)
            shared = len(set(others)) > len(numbers) + len(numbers) / 100  # other messages take numbers too
            if not stamps or shared or counter_period(clock.start) is None:
                continue
            packet *= int(np.median([len(list(run)) for _, run in itertools.groupby(clock.start)]))
        rank = clock.unit != ROW_NUMBERS, bool(stamps), len(set(clock.start)), clock.parse is not moment
        fs = 0 if clock.unit == ROW_NUMBERS else packet * (rough_rate(clock.start, clock.seconds, None) or 0)
        best.append((rank, -clock.place, replace(series, time=clock, packet=packet, rough_fs=fs)))
    return max(best, key=lambda entry: entry[:2])[2] if best else series


def _name(request: Request, series: Series, alone: bool) -> str:
    """Its path, with its tags before the last part. A device that is `alone` need not be named."""
    *path, leaf = series.name.split(".")
    shown = {k: tag for k, tag in series.where.items() if not alone or request.channel or not names_owner(k)}
    return ".".join(filter(None, [*path, tag_name(shown), leaf]))


def find_series(
    request: Request,
    records: list[Record],
    above: Sequence[str],
    titled: Mapping[str, Series] | None = None,
    apart: bool = False,
) -> list[Series]:
    """`above` are the lines before the records. A table gives its columns as `titled`, by their keys."""
    request.check_channels(len({key for record in records for key in record}) // _KEYS_A_CHANNEL)
    tags, fs = find_tags(records), stated(above).get("rate") or request.fs
    groups, sizes = grouped(records, tags), Counter[tuple[tuple[str, ...], str]]()
    for tag, group in groups.items():
        for key, cells in (field for record in group for field in record.items()):
            sizes[tag, key] += len(cells)
    longest = max(sizes.values(), default=0)
    rare = min(longest, JUDGED) / 20  # a key with so few samples is damage, or a slow measurement
    found: list[tuple[Series, list[Record], list[Series]]] = []
    for tag, group in groups.items():
        signals, clocks = _in_group(request, group, titled or {}, fs)
        fewest = max(rare, len(group) if longest > 4 * len(records) else 0)  # among packets, only lists
        request.check_channels(sum(sizes[tag, series.keys[0]] > fewest for series in signals))
        for series in joined_columns(request, signals, group):
            key, series = series.keys[0], replace(series, where=dict(zip(tags, tag, strict=True)))
            name = _name(request, series, len(groups) == 1)
            wanted = key == request.impedance or (names_ecg(name) and sizes[tag, key] >= LOWEST_HZ)
            if (sizes[tag, key] > fewest or wanted) and (key not in tags or len(groups) == 1):
                own = [record for record in group if key in record]
                packet = len(series.keys) * int(np.median([len(record[key]) for record in own]))
                found.append((replace(series, name=name, packet=packet), own, clocks))
        request.check_channels(len(found))

    owners = [series for series, _, clocks in found if all(c.keys != series.keys for c in clocks)]
    statements = Statements(request, owners, records, above, bool(titled))
    described: list[Series] = []
    for series, own, clocks in found:
        clocks = [c for c in clocks if titled or statements.nearness(words(c.name), series)]
        described += readings(request, statements.applied(_timed(series, own, records, clocks)), own, apart)
    return described
