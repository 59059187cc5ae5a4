"""EDF, EDF+ and BDF (Kemp et al. 1992; Kemp and Olivan 2003).

pyEDFlib, which writes our files and checks this reader in the tests, refuses what recorders often leave: an
interrupted recording (EDF+D), an unknown number of records, a cut end, and µ in a header.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ecgtwin._files.readers.digital import Stretch, digital_signal
from ecgtwin._files.readers.layout import Series
from ecgtwin._files.readers.lines import decode
from ecgtwin._files.readers.rails import Rails
from ecgtwin._files.readers.signal import Request, Signal, absent
from ecgtwin._stream import Floats

_BLOCK = 256  # bytes of header for the file, and for each signal
_ENDS = ("physical_min", "physical_max", "digital_min", "digital_max")
# The widths of the fields. Each is stored for all the signals before the next.
_FIELDS = {"label": 16, "transducer": 80, "unit": 8, **dict.fromkeys(_ENDS, 8), "filter": 80, "samples": 8}
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_ONSET = re.compile(rb"([+-]\d{1,15}(?:\.\d*)?)\x14\x14")
_READ_BYTES = 1 << 18
_LARGEST_RECORD = 1 << 26


def is_edf(start: bytes) -> bool:
    """`start` is the first 256 bytes of a file. With an odd version, the header must state its own size."""
    size, count = (field.strip(b" \0") for field in (start[184:192], start[252:_BLOCK]))
    sized = count.isdigit() and size == b"%d" % (_BLOCK * (int(count) + 1))
    exact = start[:8] in (b"0       ", b"\xffBIOSEMI") and len(start) >= _BLOCK and b"\n" not in start
    return sized or exact


def _number(text: str) -> float:
    if not math.isfinite(value := float(text.replace(",", "."))):
        raise ValueError(f"{text!r} is not a number")
    return value


class _File:
    def __init__(self, request: Request, path: Path) -> None:
        self.request, self.path = request, path
        with open(path, "rb") as file:
            head = file.read(_BLOCK).replace(b"\0", b" ")
            count = int(head[252:256])
            request.check_channels(count)
            self.start = _BLOCK * (count + 1)
            if count < 1 or path.stat().st_size < self.start:
                raise ValueError("it ends early")
            self.fields = {
                name: [decode(file.read(width).replace(b"\0", b" ")).strip() for _ in range(count)]
                for name, width in _FIELDS.items()
            }
        self.width = 3 if head[0] == 0xFF else 2
        self.interrupted = head[192:197] in (b"EDF+D", b"BDF+D")
        self.record_s = _number(head[244:252].decode())
        self.samples = [int(text or 0) for text in self.fields["samples"]]
        self.record_bytes = self.width * sum(self.samples)
        if min(self.samples) < 0 or not 0 < self.record_bytes <= _LARGEST_RECORD:
            raise ValueError("a data record is empty or over 64 MB")
        stated, self.records = int(head[236:244]), (path.stat().st_size - self.start) // self.record_bytes
        if self.records < stated:
            held, promised = self.records * self.record_s, stated * self.record_s
            request.warn(f"it is cut: it holds {held:g} s of {promised:g} s")
        elif stated > 0:
            self.records = stated
        labels = self.fields["label"]
        self.clock = next((i for i, label in enumerate(labels) if label in _ANNOTATIONS), None)
        if self.interrupted and self.clock is None:
            raise ValueError("it is interrupted, and has no annotations to say when")
        if self.interrupted and not any(self._bytes(r, self.clock or 0).any() for r in self._batches()):
            request.warn("its annotations are empty, so any interruption goes unseen")
            self.interrupted = False

    def _bytes(self, records: np.ndarray, index: int) -> np.ndarray:
        start = self.width * sum(self.samples[:index])
        return records[:, start : start + self.width * self.samples[index]]

    def _decoded(self, records: np.ndarray, index: int) -> Floats:
        """Little-endian two's complement of two or three bytes."""
        samples = self._bytes(records, index).reshape(-1, self.width)
        words = np.zeros((len(samples), 4), np.uint8)
        words[:, 4 - self.width :] = samples
        return (words.view("<i4")[:, 0] >> 8 * (4 - self.width)).astype(float)

    def _onset(self, annotations: np.ndarray) -> float:
        found = _ONSET.match(annotations.tobytes())
        if not found:
            raise self.request.error("a data record does not say when it starts; use another copy")
        return float(found[1])

    def _batches(self) -> Iterator[np.ndarray]:
        step = max(1, _READ_BYTES // self.record_bytes)
        with open(self.path, "rb") as file:
            file.seek(self.start)
            for first in range(0, self.records, step):
                data = file.read(min(step, self.records - first) * self.record_bytes)
                yield np.frombuffer(data, np.uint8).reshape(-1, self.record_bytes)

    def _counts(self, index: int) -> Iterator[Floats]:
        fs = self.samples[index] / self.record_s
        origin, done = None, 0
        for records in self._batches():
            start = 0
            if self.interrupted and self.clock is not None:
                for at, onset in enumerate(map(self._onset, self._bytes(records, self.clock))):
                    origin = onset if origin is None else origin
                    gap = round((onset - origin) * fs) - done
                    if gap < -1:
                        raise self.request.error(f"its records overlap at {onset:g} s; use another copy")
                    if gap > 0:
                        self.request.check_gap(gap / fs)
                        yield self._decoded(records[start:at], index)
                        yield from absent(gap)
                        start, done = at, done + gap
                    done += self.samples[index]
            yield self._decoded(records[start:], index)

    def stretches(self, index: int) -> list[Stretch]:
        try:
            bottom, top, low, high = (_number(self.fields[end][index]) for end in _ENDS)
        except ValueError:
            bottom = top = low = high = 0
        if bottom == top or low >= high:
            label = self.fields["label"][index]
            raise self.request.error(f"channel {label!r} has no range, so no scale; export it again")
        gain = (high - low) / (top - bottom)
        unit = self.fields["unit"][index]
        return [Stretch(self._counts(index), unit, gain, low - bottom * gain, Rails(low, high))]


def read_edf(request: Request, path: Path) -> Signal:
    try:
        file = _File(request, path)
    except ValueError as error:
        if type(error) not in (ValueError, UnicodeDecodeError):
            raise
        raise request.error(f"its EDF header is damaged ({error}); use another copy") from error
    channels = [
        Series(i, label, unit, fs=round(file.samples[i] / file.record_s, 6))
        for i, (label, unit) in enumerate(zip(file.fields["label"], file.fields["unit"], strict=True))
        if label not in _ANNOTATIONS and file.record_s > 0 and file.samples[i]
    ]
    seconds = None if file.interrupted else file.records * file.record_s
    return digital_signal(request, channels, file.stretches, seconds)
