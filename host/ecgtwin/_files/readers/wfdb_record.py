"""WFDB records, as the manual page header(5) defines them.

The wfdb library checks this reader in the tests. Its `rdrecord` cannot read part of a record of unknown
length, restarts format 8's differences in each part, refuses names with dots, and drops the µ of µV.
"""

import functools
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgtwin._files.readers import wfdb_samples
from ecgtwin._files.readers.digital import Stretch, digital_signal
from ecgtwin._files.readers.layout import Series
from ecgtwin._files.readers.lines import decode
from ecgtwin._files.readers.rails import Rails
from ecgtwin._files.readers.signal import PIECE_SAMPLES, Request, Signal, absent
from ecgtwin._files.readers.wfdb_samples import DIFFERENCES, FLAC_BITS, FORMATS
from ecgtwin._stream import Floats

_LARGEST_HEADER = 1 << 22
_MOST_SAMPLES_A_READ = 1 << 20  # of all the channels in a file
_NO_FILE = "~"
_DAMAGE = (ValueError, IndexError, KeyError, OverflowError, RuntimeError)  # the last is the FLAC decoder's
_DEFAULT_HZ, _DEFAULT_GAIN = 250, 200
_RECORD_LINE = re.compile(r"(\d+)(?: (\+?[\d.]+(?:[eE][-+]?\d{1,2})?)(?:/\S+)?(?: (\d+))?)?")
_SIGNAL_LINE = re.compile(
    r"(?P<file>\S+) (?P<format>\d+)(?:x(?P<each>\d+))?(?::(?P<skew>\d+))?(?:\+(?P<offset>\d+))?"
    r"(?: (?P<gain>[-+\d.eE]*)(?:\((?P<baseline>-?\d+)\))?(?:/(?P<unit>\S*))?(?!\S))?"
    r"(?P<numbers>(?: -?\d+(?!\S)){0,5})(?: (?P<name>.*))?"
)


class _Stored:
    """One signal's line of a header."""

    def __init__(self, line: str) -> None:
        if not (found := _SIGNAL_LINE.fullmatch(line)):
            raise ValueError(f"{line[:40]!r} does not describe a signal")
        self.file, self.format = found["file"], found["format"]
        self.name, self.unit = found["name"] or "", found["unit"] or "mV"
        self.each = int(found["each"] or 1)  # samples a frame
        self.skew, self.offset = int(found["skew"] or 0), int(found["offset"] or 0)
        self.gain = float(found["gain"] or 0)  # 0 if it is not calibrated
        if not math.isfinite(self.gain) or not self.each:
            raise ValueError("a gain or a number of samples a frame is impossible")
        numbers = [int(number) for number in found["numbers"].split()]
        self.bits, self.zero = [*numbers, 0, 0][:2]
        self.baseline = int(found["baseline"] or self.zero)
        self.first = numbers[2] if len(numbers) > 2 else self.zero


@dataclass(frozen=True)
class _Header:
    path: Path
    fs: float
    frames: int | None
    signals: list[_Stored]
    segments: list[tuple[str, int]]

    @property
    def names(self) -> list[str]:
        return [signal.name for signal in self.signals]


def _parse(path: Path, text: str) -> _Header:
    lines = [line.split() for line in text.replace("\x1a", "").splitlines()]
    lines = [line for line in lines if line and line[0][0] != "#"]
    if not lines:
        raise ValueError("it is empty")
    (name, *first), rest = lines[0], lines[1:]
    record = _RECORD_LINE.fullmatch(" ".join(first[:3]))
    if not record:
        raise ValueError("its first line is not a name, a number of signals, a rate and a length")
    count = int(name.partition("/")[2] or record[1])
    if len(rest) < count:
        raise ValueError(f"it announces {count} lines and has {len(rest)}")
    segments = [(line[0], int(line[1])) for line in rest[:count]] if "/" in name else []
    if any(length < 0 for _, length in segments):
        raise ValueError("a segment has a negative length")
    signals = [] if segments else [_Stored(" ".join(line)) for line in rest[:count]]
    fs = float(record[2] or _DEFAULT_HZ)
    return _Header(path, int(fs) if fs.is_integer() else fs, int(record[3] or 0) or None, signals, segments)


def _read_header(request: Request, path: Path) -> _Header:
    try:
        if path.stat().st_size > _LARGEST_HEADER:
            raise ValueError("it is over 4 MB")
        header = _parse(path, decode(path.read_bytes()))
    except FileNotFoundError as error:
        raise request.error(f"the header {path.name} is missing; put it in {path.parent}") from error
    except _DAMAGE as error:
        raise request.error(f"{path.name} is not a WFDB header ({error}); use another copy") from error
    request.check_channels(len(header.names))
    return header


def _frame_samples(signals: list[_Stored], file: str) -> int:
    return sum(signal.each for signal in signals if signal.file == file)


def _frames_on_disk(request: Request, header: _Header, signal: _Stored) -> int:
    file, width = header.path.parent / signal.file, _frame_samples(header.signals, signal.file)
    if signal.format not in FORMATS and signal.format not in FLAC_BITS:
        raise request.error(f"its samples are in format {signal.format}, which WFDB lacks; use another copy")
    if not file.is_file():
        raise request.error(f"its signal file {file.name} is missing; put it beside {header.path.name}")
    if width > _MOST_SAMPLES_A_READ:
        raise request.error("a frame has over a million samples; save it with smaller frames")
    if signal.format in FORMATS:
        return FORMATS[signal.format].samples_in(max(0, file.stat().st_size - signal.offset)) // width
    try:
        return max(0, wfdb_samples.flac_length(file) - signal.offset) // signal.each
    except _DAMAGE as error:
        raise request.error(f"{file.name} is not a FLAC file; use another copy") from error


def _format_bits(signal: _Stored) -> int:
    return FLAC_BITS.get(signal.format) or FORMATS[signal.format].bits


def _counts(request: Request, header: _Header, index: int, frames: int) -> Iterator[Floats]:
    signal = header.signals[index]
    file, each = header.path.parent / signal.file, signal.each
    place, width = (_frame_samples(part, signal.file) for part in (header.signals[:index], header.signals))
    step = max(1, min(PIECE_SAMPLES // each, _MOST_SAMPLES_A_READ // width))
    if signal.format in FORMATS:
        blocks = wfdb_samples.stored_frames(file, FORMATS[signal.format], signal.offset, width, step)
    else:
        blocks = wfdb_samples.flac_frames(file, signal.offset, each, step)
    early = min(signal.skew, frames) * each  # stored before the channel's first sample
    done, last, invalid = 0, signal.first, -(1 << (_format_bits(signal) - 1))
    while done < frames:
        try:
            counts = next(blocks).reshape(-1, width)[: frames - done, place : place + each].ravel()
        except (StopIteration, *_DAMAGE) as error:
            when = f"after {done / header.fs:.0f} s"
            raise request.error(f"{signal.file} is damaged {when}; use another copy") from error
        if signal.format == DIFFERENCES:
            counts = last + np.cumsum(counts)
            last = counts[-1]
        yield np.where(counts == invalid, np.nan, counts)[max(0, early - done * each) :]
        done += len(counts) // each
    yield from absent(early)


def _stretch(request: Request, header: _Header, index: int, length: int | None = None) -> Stretch:
    """One signal of one segment. With a `length`, it is filled up to that many frames."""
    signal = header.signals[index]
    stated, frames = length or header.frames, _frames_on_disk(request, header, signal)
    if stated and frames < stated:
        request.warn(f"{signal.file} is cut: it holds {frames / header.fs:g} s of {stated / header.fs:g} s")
    frames = min(frames, stated or frames)
    lost = length - frames if length else 0
    request.check_gap(lost / header.fs)
    counts = itertools.chain(_counts(request, header, index, frames), absent(lost * signal.each))
    half = 1 << (min(signal.bits if signal.bits > 0 else _format_bits(signal), 32) - 1)
    rails = Rails(signal.zero - half + 1, signal.zero + half - 1, hides_low=True)
    unit = "" if request.in_counts and not signal.gain else signal.unit
    return Stretch(counts, unit, signal.gain or _DEFAULT_GAIN, signal.baseline, rails)


def _stretches(
    request: Request, parts: list[tuple[_Header | None, int | None]], layout: _Header, index: int
) -> list[Stretch]:
    each, name = layout.signals[index].each, layout.names[index]
    found, guessed = [], False
    for header, length in parts:
        names = header.names if header else []
        at = index if names == layout.names else names.index(name) if name in names else None
        if header is None or at is None or header.signals[at].file == _NO_FILE:
            length = length or layout.frames or 0
            request.check_gap(length / layout.fs)
            found.append(Stretch(absent(length * each)))
            continue
        if header.fs * header.signals[at].each != layout.fs * each:
            raise request.error(f"the segment {header.path.stem} has another rate; analyse it on its own")
        found.append(_stretch(request, header, at, length))
        guessed |= not header.signals[at].gain and found[-1].unit == "mV"
    if guessed:
        request.warn(f"the header gives channel {index} no gain, so WFDB's default of 200 a mV is used")
    return found


def read_wfdb(request: Request, path: Path) -> Signal:
    """`path` is the header."""
    top = _read_header(request, path)
    header_at = functools.cache(functools.partial(_read_header, request))  # a segment may be listed often
    parts: list[tuple[_Header | None, int | None]] = [
        (None if name == _NO_FILE else header_at(path.parent / f"{name}.hea"), length)
        for name, length in top.segments
    ]
    layout = next((header for header, _ in parts if header), top)
    if not top.fs or not layout.fs:
        raise request.error("its header gives a rate of 0; mend its first line")
    frames = sum(length for _, length in top.segments) or top.frames
    parts = [part for part in parts if part[1]] if top.segments else [(top, None)]
    channels = [Series(at, s.name, s.unit, fs=layout.fs * s.each) for at, s in enumerate(layout.signals)]
    read = functools.partial(_stretches, request, parts, layout)
    return digital_signal(request, channels, read, frames and frames / layout.fs)
