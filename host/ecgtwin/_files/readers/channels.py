"""Which of a file's channels is the ECG."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgtwin._files.readers.cells import Parser, number
from ecgtwin._files.readers.signal import FLAGS_CHANNEL, Request
from ecgtwin._files.readers.units import microvolts_in

_LEAD = r"^(lead|ml|mcl)?[ _]?(i{1,3}|av[rlf]|v\d?)$|^(mcl|lead[ _]?)\d$"
_ECG = re.compile(rf"e[ck]g|э[кх]г|心[电電]|심전도|{_LEAD}", re.I)
_ONLY_ECG = re.compile(r"(raw.?)?e[ck]g[\W_]*(\d*|raw)", re.I)
_NOT_A_LEAD = re.compile(
    r"(?<![a-z])(hrv?|rr|ibi|bpm|rate|puls[eo]?|resp|batt|sqi|ppg|gsr|ecgtohr|flags?)(?![a-z])"
    r"|heart.?rate|status|quality|battery|marker|trigger|lead.?off|^lo([-+_]|$)",
    re.I,
)
_RAMP, _STEPWISE, _SLOW, _WAVEFORM, _SPIKY = range(5)
_FEWEST_CHANGES = 0.03  # of the samples. A heart rate changes once a beat
_FEWEST_LEVELS = 5
_FEWEST_CROSSINGS = 4  # of the mean; breathing and drift make fewer
_SPIKY_KURTOSIS = 8  # of the slopes: 3 for noise, 1.5 for a sine wave, and tens for QRS complexes


@dataclass(frozen=True)
class Column:
    """A channel of any kind of file."""

    place: int
    name: str  # without the unit
    unit: str = ""
    title: str = ""  # as the file has it
    parse: Parser = number
    start: Sequence[float] = ()  # some of its first values, where they are at hand
    converter: tuple[int, float] | None = None  # its bits and its span in mV; the counts rest half way


def names_ecg(name: str) -> bool:
    return bool(_ECG.search(name)) and not _NOT_A_LEAD.search(name)


def _shape(start: Sequence[float]) -> int:
    values = np.asarray(start, float)
    values = values[np.abs(values) < 1e30]
    steps = np.diff(values)
    if not len(steps) or np.mean(steps != 0) < _FEWEST_CHANGES or len(np.unique(values)) < _FEWEST_LEVELS:
        return _STEPWISE
    if max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9:  # a clock or a counter
        return _RAMP
    steps = steps[steps != 0]
    if np.mean(steps**4) > _SPIKY_KURTOSIS * np.mean(steps**2) ** 2:
        return _SPIKY
    return _WAVEFORM if np.count_nonzero(np.diff(values > values.mean())) >= _FEWEST_CROSSINGS else _SLOW


def _merit(request: Request, channel: Column) -> tuple[int, ...]:
    """The more, the likelier that it is the ECG. Among named leads in one unit, none is better."""
    named, shape = names_ecg(channel.name), _shape(channel.start)
    scaled = bool(channel.converter or microvolts_in(channel.unit)) != request.in_counts
    sure = named and scaled and not request.in_counts
    possible = not _NOT_A_LEAD.search(channel.name)
    alive = sure or shape > _STEPWISE or bool(_ONLY_ECG.fullmatch(channel.name))  # a lead may be off at first
    return possible, sure, alive, named, scaled, 0 if named else shape


def _asked_for(request: Request, channels: Sequence[Column], wanted: str) -> Column:
    """By its name, with its unit or without, else by its number."""
    named = [c for c in channels if wanted in (c.name, c.title)]
    if named := named or [c for c in channels if wanted.casefold() == c.name.casefold()]:
        return named[0]
    if wanted.isdecimal() and len(wanted) < 9 and int(wanted) < len(channels):
        return channels[int(wanted)]
    known = ", ".join(f"{i} {c.name!r}" if c.name else str(i) for i, c in enumerate(channels[:24]))
    raise request.error(f"no channel {wanted!r}; choose from {known}{', ...' * (len(channels) > 24)}")


def choose(request: Request, channels: Sequence[Column]) -> tuple[Column, Column | None, Column | None]:
    """The ECG, the impedance and the stored flags."""
    impedance = None if request.impedance is None else _asked_for(request, channels, request.impedance)
    flags = next((c for c in channels if c.name == FLAGS_CHANNEL), None)
    others = [c for c in channels if c is not impedance and c is not flags]
    if not others:
        raise request.error("it has no signal that could be the ECG; give a file that has one")
    if request.channel is not None:
        return _asked_for(request, channels, request.channel), impedance, flags
    best = max(others, key=lambda channel: _merit(request, channel))
    if not names_ecg(best.name) and (len(others) > 1 or _NOT_A_LEAD.search(best.name)):
        named = any(names_ecg(c.name) for c in channels)
        why = "the channel named as an ECG does not look like one" * named or "no channel is named as an ECG"
        used = best.name or channels.index(best)
        request.warn(f"{why}, so channel {used!r} is used; choose with --channel")
    return best, impedance, flags
