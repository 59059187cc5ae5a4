"""How a log says that a lead is off: with a mark, in words, or in a column of its own."""

import functools
import re

LEAD_OFF_MARK = "!"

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
    return len(line) < 200 and may_be_off(line) and bool(_search_off(line))


@functools.lru_cache(1024)
def names_contact(name: str) -> bool:
    return bool(re.search(f"{_DETACHED}$|{_ATTACHED}|{_STATUS}", name[-80:], re.I))


@functools.lru_cache(1024)
def says_off(name: str, cell: str) -> bool:
    """Of a cell in a column that `names_contact`. A bare `lo` may also be the foot of a plotter's scale."""
    name, cell = name[-80:].casefold(), cell[:80].strip(" \"'").casefold()
    if re.search(f"{_DETACHED}$", name):
        values = r"1(\.0+)?|true|yes|high" + r"|[1-9][\d.,]*" * (name != "lo")
    elif re.search(_ATTACHED, name):
        values = r"0(\.0+)?|false|no|off"
    else:
        values = f"false|{_LOOSE}" if re.search("lead|trod", name) else "!|disconnected|detached"
    return bool(re.fullmatch(f"{values}|.*{WORDS}.*", cell))
