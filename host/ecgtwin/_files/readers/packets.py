"""Whether a row of numbers is a packet of one signal's samples, or one sample of several leads."""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecgtwin._files.readers.cells import PACKET_SAMPLES, most, values_of
from ecgtwin._files.readers.layout import RECORDING_SAMPLES, Record, Series, cells_under
from ecgtwin._files.readers.names import names_sequence
from ecgtwin._files.readers.signal import LOWEST_HZ, MOST_CHANNELS, Request
from ecgtwin._files.readers.timing import rough_rate

_FEWEST_ROWS, _MOST_ROWS = 30, 1000
_FEWEST_PACKETS = 4
_MAINS_HZ = 50, 60
_NAMES_COUNT = re.compile(r"(channels|leads|dimensions|(channel|lead).?count)$", re.I)


def _matrix(rows: Sequence[Sequence[str]]) -> np.ndarray:
    """Those of the first rows that are as long as the very first, and all numbers."""
    parsed = (values_of(row) for row in rows[:_MOST_ROWS])
    return np.array([row for row in parsed if len(row) == len(rows[0])]).reshape(-1, len(rows[0]))


def _centred(matrix: np.ndarray) -> np.ndarray:
    """Less each column's mean, and with no value so wild that it would outweigh the rest."""
    matrix = np.clip(matrix, *np.percentile(matrix, [0.5, 99.5]))
    return matrix - matrix.mean(axis=0)


def _runs_on(matrix: np.ndarray) -> bool | None:
    """In packets, the steps along a row and on to the next are smaller than those down a column.

    None if all three are alike, as in noise. The columns' means go first, and with them any hum that
    keeps time with the rows.
    """
    if len(matrix) < _FEWEST_ROWS:
        return None
    matrix, margin = _centred(matrix), 1 + 3 / len(matrix) ** 0.5
    steps = (np.diff(matrix), matrix[1:, 0] - matrix[:-1, -1], np.diff(matrix, axis=0))
    along, onward, down = sizes = [np.abs(each).mean() for each in steps]
    if margin * max(along, onward) < down:
        return True
    margin *= 2 if matrix.shape[1] >= PACKET_SAMPLES else 1
    return False if max(sizes) > margin * min(sizes) else None


def joined_columns(request: Request, columns: list[Series], records: list[Record]) -> list[Series]:
    """Columns such as `s0` to `s9` become one series if they run on. `--channel` may still ask for one."""
    alike = defaultdict(list)
    for found in columns:
        alike[re.sub(r"\d+", "", found.name)].append(found)
    for stem, parts in alike.items():
        keys = tuple(part.keys[0] for part in parts)
        if not 1 < len(parts) <= MOST_CHANNELS:
            continue
        rows = [*itertools.chain(*(cells_under(record, keys) for record in records[:_MOST_ROWS]))]
        if rows and _runs_on(matrix := _matrix(rows)):
            name = stem.strip("#_ ") or "packets"
            whole = replace(parts[0], name=name, title=name, keys=keys, start=matrix.ravel().tolist())
            columns = [c for c in columns if request.channel or c not in parts] + [whole]
    return columns


def _in_turn(request: Request, series: Series, lists: list[list[str]]) -> Series:
    """Lists with no times may be packets, or leads with no names.

    Between leads the signal tends to leap, and their beats coincide. Few or long lists are always in doubt.
    """
    steps = np.abs(np.diff(_matrix([a[-9:] + b[:9] for a, b in itertools.pairwise(lists)])))
    leaps = sum(each[8] > 2 * np.delete(each, 8).max() for each in steps) / (len(steps) or 1)
    unnamed = "its lists of samples have no times or names to tell them apart"
    if leaps > 0.5 and not request.channel:
        cure = f"save each as a file of its own, or give --channel {series.name or 0!r} for packets"
        return replace(series, problem=f"{unnamed}, and they do not join up; {cure}")
    if leaps > 0.2 or len(lists) < _FEWEST_PACKETS or len(lists[0]) >= RECORDING_SAMPLES or _coincide(lists):
        return replace(series, doubt=f"{unnamed}; they are read in turn, as one signal")
    return series


def _coincide(lists: list[list[str]]) -> bool:
    """Whether each of a few lists is far from its baseline where the one before it is."""
    if len(lists) >= _FEWEST_ROWS or len(matrix := _matrix(lists)) < 2:
        return False
    away = np.abs(matrix - np.median(matrix, axis=1, keepdims=True))
    away -= away.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(away, axis=1)
    return most(np.sum(away[1:] * away[:-1], axis=1) > sizes[1:] * sizes[:-1] / 2)


def _are_leads(matrix: np.ndarray, fs: float | None) -> bool:
    """Hum makes a packet's steps large too. If it makes most of them, the rows are judged without it."""
    for hz in _MAINS_HZ if fs and len(matrix) and matrix.shape[1] > 3 else ():
        turns = np.exp(2j * np.pi * hz / (fs or 1) * np.arange(matrix.shape[1]))
        waves = np.stack([turns.real, turns.imag])
        rest = matrix - (matrix - matrix.mean(axis=1, keepdims=True)) @ np.linalg.pinv(waves) @ waves
        if 2 * np.abs(np.diff(rest)).mean() < np.abs(np.diff(matrix)).mean() and _runs_on(rest):
            return False
    return _runs_on(matrix) is False


def _as_one(series: Series, first: Record, fs: float) -> Series:
    """Refused if signals take turns in it: two or three, which hum can resemble, or as many as are stated."""
    stated = (cells for key, cells in first.items() if _NAMES_COUNT.search(key))
    counts = [int(cells[0]) if re.fullmatch(r"\d\d?", cells[0]) else len(cells) for cells in stated]
    counts += [n for n in (2, 3) if fs and all(0.15 < n * hz / fs % 1 < 0.85 for hz in _MAINS_HZ)]
    start = np.array(series.start)
    for count in (n for n in counts if 1 < n < 100 and len(start) > _FEWEST_ROWS * 10):
        turns = _centred(start[: len(start) // count * count].reshape(-1, count)).ravel()
        if 2 * np.abs(turns[count:] - turns[:-count]).mean() < np.abs(np.diff(turns)).mean():
            cure = "save each in a column of its own, or name it with --channel if it is one signal"
            return replace(series, problem=f"{count} signals seem to take turns in its samples; {cure}")
    return series


def readings(request: Request, series: Series, records: list[Record], apart: bool) -> list[Series]:
    """The series that a list in each record stands for. Long ones may be kept `apart` by their reader."""
    lists, fs, time = [record[series.keys[0]] for record in records], series.fs or request.fs, series.time
    width, name = len(lists[0]), series.name
    whole = series if request.channel else _as_one(series, records[0], fs or series.rough_fs)
    if apart:
        return [replace(whole, time=None)]
    if width >= LOWEST_HZ and len(lists) > 1 and not (series.timed or (time and names_sequence(time.name))):
        whole = _in_turn(request, whole, lists)
    if not 1 < width <= MOST_CHANNELS or not most(len(each) == width for each in lists):
        return [whole]
    matrix = _matrix(lists)
    lead = replace(series, title="", packet=1, rough_fs=series.rough_fs / width)
    leads = [replace(lead, name=f"{name}#{at}", lead=at, start=matrix[:, at].tolist()) for at in range(width)]
    if request.channel in [lead.name for lead in leads]:
        return leads
    timed = series.timed and series.packet > 1
    if time and timed and (rows_hz := rough_rate(time.start, time.seconds, fs and fs / width**0.5)):
        if fs:  # of the two rates that the times can mean, which is nearer to it?
            return leads if fs < rows_hz * width**0.5 else [whole]
        return leads if rows_hz >= LOWEST_HZ and _are_leads(matrix, rows_hz * width) else [whole]
    if request.channel not in (name, series.title) and _are_leads(matrix, fs):
        cure = f"give --channel {leads[0].name!r} for the first lead, or --channel {name!r} for packets"
        return [replace(series, problem=f"its lists of {width} seem to be a sample of each lead; {cure}")]
    return [whole]
