"""Results as tables, for a terminal and for JSON."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

Cell = str | int | float | None
_RESAMPLES = 2000
_FEWEST_RECORDS = 5


@dataclass(frozen=True)
class Table:
    name: str  # its key in JSON
    title: str
    heading: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    by_record: bool = False
    missed_goals: Sequence[str] = field(default_factory=tuple)
    shown: Sequence[str] = ()  # the columns for a terminal, if not all

    def text(self) -> str:
        columns = self.shown or self.heading
        heads = [column.rpartition("_")[::2] if self.shown else ("", column) for column in columns]
        cells = [list(line) for line in zip(*heads, strict=True) if any(line)]
        cells += [[_shown(row[column]) for column in columns] for row in self.records()]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in cells
        ]
        return "\n".join([self.title, *lines, *filter(None, [self.note])]) + "\n"

    def records(self) -> list[dict[str, Cell]]:
        return [dict(zip(self.heading, row, strict=True)) for row in self.rows]


def _shown(cell: Cell) -> str:
    return "-" if cell is None else f"{cell:.2f}" if isinstance(cell, float) else str(cell)


def percent(part: float, whole: float) -> float | None:
    return float(100 * part / whole) if whole else None


def share(hits: Sequence[bool]) -> float | None:
    return percent(sum(hits), len(hits))


def lower_limit(counts: Sequence[tuple[int, int]]) -> float | None:
    """The one-sided 90 % limit of a pooled share, from each record's hits and total.

    Whole records are resampled, because neighbouring seconds overlap and say much the same. With only a few
    records that gives no honest limit.
    """
    if len(counts) < _FEWEST_RECORDS:
        return None
    drawn = np.random.default_rng(0).choice(np.array(counts), (_RESAMPLES, len(counts))).sum(axis=1)
    return float(np.percentile(100 * drawn[:, 0] / drawn[:, 1], 10))
