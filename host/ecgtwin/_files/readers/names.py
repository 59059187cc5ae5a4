"""What a title or a key says: that it is an ECG's, another sensor's or a clock's, and in which unit."""

import functools
import re

from ecgtwin._files.readers.units import in_base, seconds_in

ECG_WORD = re.compile("e[ck]g", re.I)
NOT_A_LEAD = re.compile(
    r"(?<![a-z])(hrv?|rr|ibi|bpm|rate|puls[eo]?|resp|batt|sqi|ppg|gsr|ecgtohr|flags?)(?![a-z])"
    r"|heart.?rate|status|quality|battery|marker|trigger|lead.?off|^lo([-+_]|$)",
    re.I,
)
CHANNEL_LISTS = "columns labels names channels channel_names leads fields header sig_name".split()
_LEAD = r"(^|[./])((lead|ml|mcl)?[ _]?(i{1,3}|av[rlf]|v\d?)|(mcl|lead[ _]?)\d|pad(dle)?s)($|[./])"
_ECG = re.compile(rf"e[ck]g|э[кх]г|心[电電]|심전도|{_LEAD}", re.I)
_OTHER_SENSOR = re.compile(
    r"(?<![a-z])(hr|rr|bpm|heart|ppg|gsr|eda|e[emo]g|imu|acc[xyz]?|[ai]bp|(et|sp)?c?o2|audio|temp|filter|display"
    r"|(resp|batt|accel|gyr|magnet|temperat|pleth|imped|pressure)[a-z]*)(?![a-z])",
    re.I,
)
_TIME = re.compile(r"time|stamp|elapsed|(^|\.)(ts?|zeit|temps|ti?empo|tijd|czas|время|时间|時間)$", re.I)
_SEQUENCE = re.compile(r"(seq(uence)?|packet|pkt|frame)[ _]?(nr?|no|num\w*|idx?|index|count\w*)?$", re.I)
_NAME_AND_UNIT = re.compile(r"(.*?)\s*[(\[]\s*([^(\[]*?)\s*[)\]]|(.*)[_ /]([^_ /]+)")


def names_ecg(name: str) -> bool:
    return bool(_ECG.search(name)) and not NOT_A_LEAD.search(name)


def names_other(name: str) -> bool:
    """Whether it is the name of another kind of sensor."""
    return bool(_OTHER_SENSOR.search(name)) and not ECG_WORD.search(name)


def names_time(name: str, unit: str = "") -> bool:
    return bool(_TIME.search(name) or seconds_in(unit))


def names_sequence(name: str) -> bool:
    return bool(_SEQUENCE.search(name))


def name_and_unit(title: str) -> tuple[str, str]:
    """A V that stands alone, or after a space or "lead", is a lead and not a unit."""
    found = _NAME_AND_UNIT.fullmatch(title)
    if in_base(title) and title != "V":
        return title, title
    if found and found[2] is not None and (in_base(found[2]) or not ECG_WORD.search(found[2])):
        return found[1], found[2]
    if found and found[4] and in_base(found[4]) and not re.search("( |lead_)v$", title, re.I):
        return found[3], found[4]
    return title, ""


@functools.lru_cache(4096)
def words(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", name[-200:])
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))
