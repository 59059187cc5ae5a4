"""One cell of a text file as a number or a time. Each parser raises ValueError for what it cannot read."""

import math
import re
from datetime import UTC, datetime

LEAD_OFF_MARK = "!"
DAY_S = 24 * 3600

_PADDING = " \t\"'\0"
_BLANKS = frozenset(("", "-", "--", "?", "nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf"))
_GROUPED = re.compile(r"[-+]?\d{1,3}([.,' \u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_CLOCK = re.compile(r"(?:[\d./-]{6,10},?[ T])?(?:(\d+):)?(\d\d?):(\d\d)(?:[.,:](\d+))? ?([ap]m)?", re.I)


def is_blank(cell: str) -> bool:
    """Whether the cell says that there is no value."""
    return cell.strip(_PADDING).casefold() in _BLANKS


def number(cell: str) -> float:
    """A lone comma is a decimal one. Digits may be grouped where that leaves no doubt, as in 1,234.5."""
    try:
        return float(cell)
    except ValueError:
        cell = cell.strip(_PADDING)
    if cell.casefold() in _BLANKS:
        return math.nan
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        if found := _GROUPED.fullmatch(cell):
            return float(cell.replace(found[1], "").replace(",", "."))
        raise


def moment(cell: str) -> float:
    """Seconds, from an ISO date and time, or from a time of day. A date in any other form is passed over."""
    cell = cell.strip(_PADDING + "[]")
    if ":" not in cell:
        raise ValueError("not a time")
    try:
        when = datetime.fromisoformat(cell)
        return (when if when.tzinfo else when.replace(tzinfo=UTC)).timestamp()
    except ValueError:
        found = _CLOCK.fullmatch(cell)
        if not found:
            raise
    hours = int(found[1] or 0)
    if found[5]:
        hours = hours % 12 + 12 * (found[5].lower() == "pm")
    return 3600 * hours + 60 * int(found[2]) + float(f"{found[3]}.{found[4] or 0}")
