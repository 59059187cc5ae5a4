"""Signals that follow each other down one column, with only a comment, a title or an empty line between."""

import re
from collections.abc import Sequence

from ecgtwin._files.readers.cells import is_row
from ecgtwin._files.readers.contact import is_off_line
from ecgtwin._files.readers.facts import stated
from ecgtwin._files.readers.labelled import is_aside
from ecgtwin._files.readers.layout import Table
from ecgtwin._files.readers.names import NOT_A_LEAD, names_other, words
from ecgtwin._files.readers.signal import Request

_LEAD = r"(?:lead|e[ck]g|ch|chan|channel|kanal|ableitung|d[eé]riva\w+)"
_WAVE = r"ppg|pleth|resp(?:iration)?|e[emo]g|eda|gsr|[ai]bp|impedance|acc(?:el)?"
_HEADING = re.compile(rf"(?:{_LEAD} |ml)*(i{{1,3}}|av[rlf]|v \d|{_WAVE})|(?:{_LEAD} )+(\d\d?|[a-z])|e[ck]g")
_NUMBER = re.compile(r"\W*\d")
_LABELLED = re.compile(r"[:=] *[^a-z ]", re.I)  # as `lead: 1` is, which may be a status
_LEAST_ROWS = 750  # before an empty line that may end a signal; more frequent ones only part packets


def heading(line: str) -> str:
    """The lead or sensor that a line names, if it says no more than that and a unit."""
    found = _HEADING.fullmatch(" ".join(word for word in words(line) if word not in ("mv", "uv", "μv")))
    return (found[1] or found[2] or "ecg") if found else ""


def section_in(lines: Sequence[str], wanted: str) -> Sequence[str]:
    """The lines from that heading on, with what is stated just before it."""
    at = next((at for at, line in enumerate(lines) if heading(line) == wanted), None) if wanted else None
    while at and (not is_row(lines[at - 1]) or stated([lines[at - 1]])):
        at -= 1
    return [] if at is None else lines[at:]


class Sections:
    """Empties the lines under another signal's heading. Among rows with no times, any remark may be one."""

    def __init__(self, request: Request, timed: bool, above: Sequence[str], table: Table | None) -> None:
        self.request, self.timed, self.table = request, timed, table
        self.titles = [line for line in above if table and table.keys and re.search(r"[^\W\d]", line)][-1:]
        self.own = set(map(heading, above)) - {""}
        self.named = bool(self.own - {"ecg"})  # or else a later name may be just that of the same lead
        self.reading = True
        self.doubt = ""  # which is told once a row follows
        self.last_empty = 0

    def _is_remark(self, line: str) -> bool:
        """A lone letter may be damage, and a line such as `BPM: 72` is no start of anything."""
        if line in self.titles or ("#" in line and not is_row(line)):
            return True
        table = self.table
        if not table or table.delimiter or _NUMBER.match(table.plain(line)) or is_off_line(line):
            return False
        if heading(line) and not _LABELLED.search(line):
            return len(line) > 1 or self.named
        return is_aside(line) and not names_other(line) and not NOT_A_LEAD.search(line)

    def _remark(self, number: int, line: str) -> None:
        name, where = heading(line), f"line {number}, {line[:40]!r},"
        parts = self.named or (self.own and names_other(name))
        if name and parts and not (is_row(line) and _LABELLED.search(line)):
            other = any(map(names_other, self.own))
            if other and not names_other(name) and not self.request.channel:
                raise self.request.error(f"its ECG begins late; give --channel {line.strip('# ')!r}")
            self.reading, self.doubt = name in self.own or (name == "ecg" and not other), ""
        if not self.doubt and not self.reading:
            self.doubt = f"{where} begins a signal that is not read; choose with --channel"
        elif not self.doubt and not self.timed:
            self.doubt = f"{where} is passed over; if another signal begins there, split it"

    def _kept(self, number: int, line: str) -> str:
        if remark := self._is_remark(line):
            self._remark(number, line)
        elif not line:
            if number - self.last_empty > _LEAST_ROWS and not (self.doubt or self.timed):
                self.doubt = f"line {number} is empty; if another signal begins there, split it"
            self.last_empty = number
        elif self.doubt and is_row(line):
            self.request.warn(self.doubt, once="remark" if self.reading else "heading")
            self.doubt = ""
        return line if self.reading and not (remark and heading(line)) else ""

    def __call__(self, lines: list[str], first: int) -> list[str]:
        """`first` is the number of the first line. Most lists have only numbers, and need no closer look."""
        plain = all(lines) and not re.search(r"[#A-Za-z\x80-\uffff]", "".join(lines))
        if plain and self.reading and not self.doubt:
            return lines
        return [self._kept(number, line) for number, line in enumerate(lines, first)]
