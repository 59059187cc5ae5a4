"""What every form of text is taken apart into: records of keys and cells, and the series that those hold."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from ecgtwin._files.readers.cells import Parser, is_row, moment, number, split
from ecgtwin._files.readers.units import seconds_in

Record = dict[str, list[str]]  # a row or an object: the cells under each key, which are many in a packet

ROW_NUMBERS = "rows"  # the unit of a time column that counts samples or packets
RECORDING_SAMPLES = 1000  # so many in one list may be a whole recording, and not a packet
JUDGED = 4000  # records or samples, by which a series is known
_RUNS = 64
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Series:
    """A channel of any kind of file, with what the file says of it."""

    place: int
    name: str  # without the unit
    unit: str = ""
    title: str = ""  # as the file has it
    parse: Parser = number
    start: Sequence[float] = ()  # some of its first values, where they are at hand
    keys: tuple[str, ...] = ()  # its samples are the cells under these keys, in turn
    lead: int | None = None  # or only this one of them
    where: Mapping[str, str] = field(default_factory=dict)  # in the records that have these tags
    time: "Series | None" = None
    packet: int = 1  # samples to a record, or to a number of its counter
    fs: float | None = None  # as the file states it
    rough_fs: float = 0  # by its times
    scale: float = 1  # how many of its unit each 1 stands for
    converter: tuple[int, float] | None = None  # its bits and its span in mV; the counts rest half way
    stated: Mapping[str, tuple[str, str]] = field(default_factory=dict)  # key and cell of rate, unit, scale
    doubt: str = ""  # a warning, should it be chosen
    problem: str = ""  # why it must then be refused

    @property
    def seconds(self) -> float | None:
        """The unit of a column of times, if it is known."""
        return 1 if self.parse is moment else seconds_in(self.unit)

    @property
    def timed(self) -> bool:
        """Whether it has times, and not just a counter."""
        return self.time is not None and self.time.unit != ROW_NUMBERS


@dataclass(frozen=True)
class Table:
    """Makes a record of a row, where the columns have keys. Many rows are split faster without that."""

    delimiter: str | None  # None for a single column
    keys: Mapping[int, str] = field(default_factory=dict)  # by the places of their columns
    plain: Callable[[str], str] = str  # makes a plain row of one of the file's lines

    def __call__(self, line: str) -> list[Record]:
        if not self.keys or not is_row(line):
            return []
        (row,) = split([self.plain(line)], self.delimiter)
        return [{key: row[at : at + 1] or [""] for at, key in self.keys.items()}]


@dataclass(frozen=True)
class Layout:
    first_row: int
    series: Sequence[Series]
    records: Callable[[str], Iterable[Record]]  # takes a line apart
    gap_before: Callable[[Record, Series], int] | None = None  # in samples, where rows are recordings


def judged(items: Sequence[_Item]) -> list[_Item]:
    """The last of many, and short runs of those before them, as one series may follow another."""
    before, run = items[:-JUDGED], JUDGED // _RUNS
    starts = range(0, len(before), max(run, len(before) // _RUNS))
    return [*(item for at in starts for item in before[at : at + run]), *items[-JUDGED:]]


def cells_under(record: Record, keys: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """The first cell under each key, then the second, and so on."""
    return zip(*(record.get(key, ()) for key in keys), strict=False)


def gathered(records: Iterable[Record]) -> Record:
    """All the cells under each key, but only the start of a long list."""
    cells: Record = defaultdict(list)
    for record in records:
        for key, own in record.items():
            cells[key] += own[:JUDGED]
    return cells
