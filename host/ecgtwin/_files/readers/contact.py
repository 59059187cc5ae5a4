"""How a log says that a lead is off: with a mark, in words, or in a column of its own."""

import functools
import re
from collections import Counter
from collections.abc import Container, Sequence

from ecgtwin._files.readers.layout import Series
from ecgtwin._files.readers.signal import Request

_MOST_DAMAGED = 20

_PART = r"(?:leads?|ele[ck]?t?trod[a-z]*|pads?|probes?|sensors?|cables?|contact|signal|l[o0][-+]|lo)"
_LOOSE = r"off|d[ieé]s?(?:con+e[ck]t|branch)\w*|detach\w*|unplug\w*|loose|lost|open|removed"
_NOT_ON = r"(?:not|nicht)[ _](?:on|connected|attached|detected|verbunden)|ab|sueltos?"
_AFTER = rf"{_PART}(?:[ _-]*|(?:[ _]\w+){{1,2}}?[ _])(?:{_LOOSE}|{_NOT_ON})|leads?[ _]?(?:fault|fail\w*)"
_BEFORE = rf"(?:no|check|lost|loose|poor|bad|(?:re)?attach|(?:re)?connect)[ _-]?(?:[a-z]+ ){{0,2}}{_PART}"
WORDS = rf"(?<![a-z])(?:{_AFTER}|{_BEFORE})(?![a-z])"

# The names of columns. The first kind is true while a lead is off, and the second while all are on.
_SIDE = r"(?:[ _.#]?(?:plus|minus|pos|neg|[-+pm\d]|(?<!lo)n|[rl][al]|pin|flag|stat(?:us|e)?|detected)){0,3}"
_PINS = r"(?<![\w-])(?:lo(?:d|ff)?|l0(?=[-+]))|^off|(?<![a-z])lo(?=_?(?:plus|minus|[-+]))"
_DETACHED = rf"(?:{WORDS}|{_PINS}|leads?off|disconnected|detached){_SIDE}(?: ?\(\w+\))?"
_ATTACHED = rf"(?:{_PART}[ _-]?(?:on|ok)|connected|attached|contact)$"
_STATUS = rf"{_PART}$|stat(?:us|e)|error|warn|event|message|msg|type|info|alert"
_YES_OR_NO = re.compile(f"{_DETACHED}$|{_ATTACHED}", re.I)

# With any of these, a name or a message is about something else. A vague name may have only plain words.
_ELSEWHERE = re.compile(
    r"(?<![a-z])(?:wi-?fi|wlan|mqtt|ble|bt|bluetooth|usb|net(?:work)?|cloud|server|gps|lora|spo2|ppg|temp)"
    r"(?-i:(?![a-z]))[^,;\t|]*",
    re.I,
)
_ELECTRODES = re.compile(rf"lead|trod|(?<![a-z])pads?(?![a-z])|{_PINS}", re.I)
_PLAIN_WORDS = re.compile(
    rf"{_LOOSE}|{_PART}|{_STATUS}|e[ck]g|skin|body|patient|ad8232|data|payload|is|has|all|connect\w*|attach\w*"
    r"|no|not|on|ok|poor|bad|check|flag|pin|detected|[rl][al]|[\W\d_]",
    re.I,
)
_YES, _NO = (
    r"-?0*[1-9][\d.,]*|0x0*[1-9a-f]\w*|t|true|y|yes|ja?|oui|si|high|x",
    r"0[0.,x]*|f|false|n|no|nein|non|low",
)
_GOOD = r"on|ok(ay)?|good|fine|normal|connected|attached|contact"
_FINE = rf"(\w+[ _-]|{_PART})?({_GOOD})|none|null|nan|n/a|-|"

_NO_LABEL = r"""(?![\w+-]*["']? ?[:=] ?["']?(?:\d|true|false|no|null|low|off\b))"""
_OFF_LINES = (  # the mark or one word; a label that is true; words among numbers; a message that is no title
    r"""(?<![^\s,;|:="'>])!(?![^\s,;|"'])|^\W*(?:lo[-+]?|l?off|disconnected|not connected)\W*$""",
    rf"""{_DETACHED}["']? ?[:=] ?(?:1\b|true)""",
    rf'^(?:"?-?\d|[\t{{]).*{WORDS}{_NO_LABEL}',
    rf"^(?!#|(?:\S*\w )+\w+[_-]?off\b)[^,;\t|]*{WORDS}{_NO_LABEL}[^,;\t|]*(?:, (?!.*(?:e[ck]g|time)).*)?$",
)
_search_off = functools.lru_cache(64)(re.compile("|".join(_OFF_LINES), re.I).search)  # such lines repeat
_HINTS = re.compile("off|conn|lead|trod|pad|probe|sensor|cable|contact|signal|lo|l0")


def may_be_off(text: str) -> bool:
    """A quick look, for any number of lines."""
    return "!" in text or ((lower := text.lower()) != text.upper() and bool(_HINTS.search(lower)))


def is_off_line(line: str) -> bool:
    return len(line) < 200 and may_be_off(line) and bool(_search_off(_ELSEWHERE.sub("", line)))


def names_elsewhere(name: str) -> bool:
    return bool(_ELSEWHERE.search(name))


@functools.lru_cache(1024)
def names_contact(name: str) -> bool:
    """Whether a column is about the electrodes, or is a status that may be."""
    name = name[-80:]
    ours = _ELECTRODES.search(name) or not _PLAIN_WORDS.sub("", name)
    named = _YES_OR_NO.search(name) or re.search(_STATUS, name, re.I)
    return bool(ours and named and not names_elsewhere(name))


def is_state(cell: str) -> bool:
    """Whether it says how something is, and so is not its name."""
    return bool(re.fullmatch(f"{_FINE}|{_LOOSE}|true|false|yes|no|poor|bad|.*{WORDS}.*", cell[:80], re.I))


@functools.lru_cache(1024)
def _says_off(name: str, cell: str) -> bool | None:
    """None if the cell is not understood. A bare `lo` may also be the foot of a plotter's scale."""
    name, cell = name[-80:].casefold(), cell[:80].strip(" \"'").casefold()
    off, on = f"!|disconnected|detached|.*{WORDS}.*", _FINE
    if name == "lo":
        off, on = r"-?1(\.0+)?|true|y|yes|high", ".*"
    elif re.search(f"{_DETACHED}$", name):  # whether `on` means the flag or the lead, nothing says
        off, on = f"{off}|{_YES}", f"{_NO}|off|(?!on$)(?:{on})"
    elif re.search(_ATTACHED, name):
        off, on = f"{off}|{_NO}|-1|{_LOOSE}|poor|bad", f"{on}|{_YES}"
    elif re.search("lead|trod", name):
        off, on = f"{off}|false|no|{_LOOSE}", f"{on}|true|yes"
    else:
        on = ".*"
    return True if re.fullmatch(off, cell) else False if re.fullmatch(on, cell) else None


class Contact:
    """Reads the columns about the electrodes of `ecg`, the key of one of `series`. Its `tags` are none."""

    def __init__(self, request: Request, ecg: str, tags: Container[str], series: Sequence[Series]) -> None:
        self.request, self.firsts, self.unclear = request, dict[str, str](), Counter[str]()
        self.signals = {c.title for c in series if len(set(c.start)) > _MOST_DAMAGED}  # such as `chest lead`
        self.names = {part for c in series for part in c.name.split(".")}  # as in `"leads": ["I", "II"]`
        parents = {c.title.rpartition(".")[0] for c in series if not names_contact(c.title)}
        others = tuple(f"{parent}." for parent in parents if parent and not ecg.startswith(parent))
        self.is_about_leads = functools.lru_cache(1024)(
            lambda key: key != ecg and key not in tags and names_contact(key) and not key.startswith(others)
        )

    def is_off(self, name: str, cell: str) -> bool:
        """A few unclear cells are damage, and count as off. `leads: 3` throughout says nothing."""
        off, first = _says_off(name, cell), self.firsts.setdefault(name, cell.strip())
        unknown = off is None and name not in self.signals and cell not in self.names
        unclear = unknown and (cell.strip() != first or _YES_OR_NO.search(name))
        self.unclear[name] = self.unclear[name] + 1 if unclear else 0
        if self.unclear[name] > _MOST_DAMAGED:
            problem = f"it is not clear whether {cell[:40]!r} under {name[:80]!r} means that a lead is off"
            raise self.request.error(f"{problem}; write 1 or 0 in a column named lead_off")
        return bool(off or unclear)
