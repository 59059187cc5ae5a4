"""Which of a file's channels is the ECG."""

import re
from collections.abc import Sequence

import numpy as np

from ecgcore import FS
from ecgtwin._files.readers.layout import Series
from ecgtwin._files.readers.names import NOT_A_LEAD, names_ecg, names_other
from ecgtwin._files.readers.signal import FLAGS_CHANNEL, HIGHEST_HZ, HUGE, LOWEST_HZ, Request
from ecgtwin._files.readers.units import microvolts_in

_ONLY_ECG = re.compile(r"(raw.?)?e[ck]g[\W_]*(\d*|raw)", re.I)
_RAMP, _STEPWISE, _SLOW, _IDLE, _WAVEFORM, _FAST, _SPIKY = range(7)
_FEWEST_CHANGES = 0.03  # of the samples. A heart rate changes once a beat
_FEWEST_LEVELS = 5
_HEART_HZ = 2, 25  # where QRS complexes and VF have their power. Breathing is below, and hum above
_OVER_NOISE = 6  # times the power at each higher frequency
_SPIKY_KURTOSIS = 8  # of the slopes: 3 for noise, 1.5 for a sine wave, and tens for QRS complexes


def _shape(start: Sequence[float], fs: float) -> int:
    values = np.asarray(start, float)
    values = values[np.abs(values) < HUGE]
    steps = np.diff(values)
    if not len(steps) or np.mean(steps != 0) < _FEWEST_CHANGES or len(np.unique(values)) < _FEWEST_LEVELS:
        return _STEPWISE
    if max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9:  # a clock or a counter
        return _RAMP
    tapered = (values - values.mean()) * np.hanning(len(values))
    power = np.abs(np.fft.rfft(tapered, max(len(values), 1024))) ** 2
    hz = np.linspace(0, np.clip(fs, LOWEST_HZ, HIGHEST_HZ) / 2, len(power))
    slow, heart, noise = np.split(power[hz < 125], np.searchsorted(hz, _HEART_HZ))
    share, steps = heart.sum() / (slow.sum() + heart.sum()), steps[steps != 0]
    if heart.mean() <= _OVER_NOISE * np.median(noise):
        return _IDLE if share > 0.5 else _SLOW
    if np.mean(steps**4) > _SPIKY_KURTOSIS * np.mean(steps**2) ** 2 and share > 0.01:
        return _SPIKY
    return _FAST if share > 0.5 else _WAVEFORM if share > 0.05 else _SLOW


def _merit(request: Request, channel: Series) -> tuple[int, ...]:
    """The more, the likelier that it is the ECG. Among named leads in one unit, none is better."""
    shape = _shape(channel.start, channel.fs or channel.rough_fs or request.fs or FS)
    named, itself = names_ecg(channel.name), names_ecg(channel.name.rpartition(".")[2])
    scaled = bool(channel.converter or microvolts_in(channel.unit)) != request.in_counts
    sure = named and scaled and not request.in_counts
    possible = itself or not (NOT_A_LEAD.search(channel.name) or names_other(channel.name))
    alive = sure or shape > _STEPWISE or bool(_ONLY_ECG.fullmatch(channel.name))  # a lead may be off at first
    lively = itself or shape > _IDLE or (named and not channel.start)
    return possible, sure, alive, named, lively, scaled, 0 if named else shape


def called(channels: Sequence[Series], wanted: str) -> list[Series]:
    """By the name, with its unit or without; else by parts of the path; else by the number."""
    named = [c for c in channels if wanted in (c.name, c.title)]
    named = named or [c for c in channels if wanted.casefold() == c.name.casefold()]
    parts = set(wanted.casefold().split("."))
    between = "[.=]" if len(channels) > 1 and "=" not in wanted else "[.]"
    partly = [c for c in channels if parts <= set(re.split(between, c.name.casefold()))]
    is_tag = any(f"={wanted}." in c.name for c in partly[: len(channels) - 1])
    if wanted.isdecimal() and len(wanted) < 9 and not is_tag:
        partly = [*channels[int(wanted) : int(wanted) + 1]]
    return named or partly


def _asked_for(request: Request, channels: Sequence[Series], wanted: str) -> list[Series]:
    if found := called(channels, wanted):
        return found
    known = ", ".join(f"{i} {c.name[:80]!r}" if c.name else str(i) for i, c in enumerate(channels[:24]))
    raise request.error(f"no channel {wanted!r}; choose from {known}{', ...' * (len(channels) > 24)}")


def _doubt(request: Request, channels: Sequence[Series], best: Series, equals: Sequence[Series]) -> str:
    """The leads of one recorder are no surprise. Those of another device, row or sheet may be."""
    if names_ecg(best.name) or request.channel is not None:
        path = best.name.rpartition(".")[0]
        rivals = (c for c in equals if c.start and (c.name.rpartition(".")[0] != path or "#" in c.name))
        return next((f"{c.name[:80]!r} could be the ECG too" for c in rivals if c is not best), "")
    if len(channels) == 1 and not NOT_A_LEAD.search(best.name):
        return ""
    named = any(names_ecg(c.name) for c in channels)
    return "the channel named as an ECG does not look like one" if named else "no channel is named as an ECG"


def choose(request: Request, channels: Sequence[Series]) -> tuple[Series, Series | None, Series | None]:
    """The ECG, the impedance and the stored flags."""
    impedance = None if request.impedance is None else _asked_for(request, channels, request.impedance)[0]
    flags = next((c for c in channels if c.name == FLAGS_CHANNEL), None)
    others = [c for c in channels if c is not impedance and c is not flags]
    if not others:
        raise request.error("it has no signal that could be the ECG; give a file that has one")
    if asked := request.channel is not None:
        others = _asked_for(request, channels, request.channel or "")
    merits = [_merit(request, channel) for channel in others]
    best = others[merits.index(top := max(merits))]
    named, used = names_ecg(best.name), f"channel {best.name[:80] or channels.index(best)!r}"
    how = "--channel" if asked else "its name" if named else "its shape" if best.start else "its place"
    request.account.series = used, f"by {how}, of {len(channels)}" if len(channels) > 1 else "the only one"
    equals = [c for c, merit in zip(others, merits, strict=True) if merit[:4] == top[:4]]
    if doubt := _doubt(request, others, best, equals):
        request.warn(f"{doubt}, so {used} is used; choose with --channel")
    if best.problem:
        raise request.error(best.problem)
    if best.doubt:
        request.warn(best.doubt)
    return best, impedance, flags
