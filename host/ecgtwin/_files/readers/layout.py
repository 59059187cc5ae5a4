"""What the text reader must know of a file: where its rows begin, and which columns to take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ecgtwin._files.readers.cells import Parser, number
from ecgtwin._files.readers.channels import Candidate, choose_channels
from ecgtwin._files.readers.signal import Request

ROW_NUMBERS = "rows"  # the unit of a time column that counts samples


@dataclass(frozen=True)
class Converter:
    """The counts run from 0 to 2^bits - 1, and rest half way."""

    bits: int
    counts_per_mv: float


@dataclass(frozen=True)
class Column:
    place: int
    name: str  # without the unit
    unit: str = ""
    title: str = ""  # as the file has it
    parse: Parser = number
    start: Sequence[float] = ()  # some of its first values
    converter: Converter | None = None


@dataclass(frozen=True)
class Layout:
    first_row: int
    delimiter: str | None  # None for a single column
    ecg: Column
    impedance: Column | None = None
    flags: Column | None = None
    time: Column | None = None
    fs: float | None = None
    rewrite: Callable[[list[str]], list[str]] | None = None  # makes plain rows of the file's lines
    singly: bool = False  # a short line may become a great many rows, so each is read on its own


def choose(request: Request, columns: Sequence[Column]) -> tuple[Column, Column | None, Column | None]:
    """The ECG, the impedance and the stored flags. A column may be asked for with its unit or without."""
    names = {column.title: column.name for column in columns if column.title}
    channel, impedance = (names.get(wanted or "", wanted) for wanted in (request.channel, request.impedance))
    candidates = [Candidate(c.name, "mV" if c.converter else c.unit, c.start) for c in columns]
    ecg, *others = choose_channels(replace(request, channel=channel, impedance=impedance), candidates)
    second, third = (None if at is None else columns[at] for at in others)
    return columns[ecg], second, third
