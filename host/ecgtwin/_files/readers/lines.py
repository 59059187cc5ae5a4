"""Bytes to lines of text, whatever the encoding and the line ends, and however long a line of samples is."""

import codecs
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

from ecgtwin._files.readers.arriving import PAUSE
from ecgtwin._files.readers.cells import is_blank, is_row
from ecgtwin._files.readers.contact import is_off_line
from ecgtwin._files.readers.objects import LARGEST_VALUE, NOT_BY_LINES, one_a_line
from ecgtwin._files.readers.signal import MOST_CHANNELS, Request
from ecgtwin._files.readers.unwrap import MONITOR_PREFIX, unwrap

LONGEST_LINE = 1 << 16
_SAMPLE = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
PACKED_CELL = re.compile(  # samples in quotes or brackets, or with another separator than the row's
    rf"""["\[] *{_SAMPLE}(?:[,; ] *{_SAMPLE}){{7}}"""
    rf"|([,;\t|]) *{_SAMPLE}((?!\1)[,; ]){_SAMPLE}(?:\2{_SAMPLE}){{6}}"
)

_LONGEST_PACKED_LINE = 1 << 20
_HEAD_LINES = 1000
_JUDGED_LINES = 2000
_LIVE_HEAD_LINES = 64  # under a second at any rate
_LARGEST_HEAD = 1 << 21
_WORDY = 100  # what each line adds to that, for the work of judging it
_MARKS = {"\ufeff".encode(f"{name}-{order}"): name for name in ("utf-32", "utf-16") for order in ("le", "be")}
_UNREAD = {  # by how they begin
    "an .xls workbook": rb"\xd0\xcf\x11\xe0",
    "a PDF": rb"%PDF-",
    "DICOM": rb"(?s).{128}DICM",
    "XML": rb"[\s\0\xbb-\xff]*<\0?(\?\0?x|![-D]|[A-Za-z][\w.-]*(:\D\w*)?(\s+[\w:]+=[\"']|>\s*<|>[^<]*</))",
}
_COMPRESSED: dict[str, bytes | tuple[bytes, ...]] = {
    "gzip": b"\x1f\x8b",
    "bzip2": tuple(b"BZh%d1AY" % level for level in range(1, 10)),
    "xz": b"\xfd7zXZ",
    "Zstandard": b"\x28\xb5\x2f\xfd",
    "LZ4": b"\x04\x22\x4d\x18",
    "7-Zip": b"7z\xbc\xaf",
    "RAR": b"Rar!\x1a",
}
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19]")
_PARTS_OF_SAMPLES = re.compile(r'[-+\d.,;!"\se]+|nan|null', re.I)
_TIDIED = {  # invisible marks, STX and ETX, Markdown's fence, and other scripts' spaces and punctuation
    "\x03\n": "\n",
    "\x03": "\n",
    **dict.fromkeys(["```", *"\x02\ufeff\x1a\u200e\u200f\u061c"], ""),
    **{"\u2212": "-", "\xa0": " ", "\u066b": ".", "\uff0c": ",", "\uff0e": ".", "\uff1a": ":"},
}


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    """Only µ matters among the bytes that are not UTF-8, and the Western code pages agree on it."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("ecgtwin-latin-1", _as_latin_1)


def _decoder(start: bytes) -> codecs.IncrementalDecoder:
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), "utf-8")
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):  # with no mark, every other byte is 0
        if encoding == "utf-8" and start[offset:200:2].count(0) > 0.8 * len(start[:200]) / 2:
            encoding = name
    return codecs.getincrementaldecoder(encoding)("ecgtwin-latin-1" if encoding == "utf-8" else "ignore")


def decode(data: bytes) -> str:
    return _decoder(data).decode(data, True).lstrip("\ufeff")


def _texts(request: Request, chunks: Iterator[bytes]) -> Iterator[str]:
    """Whatever has arrived, so that a pipe is analysed as it is written. A PAUSE becomes an empty text."""
    start: list[bytes] = []
    for data in chunks:
        start += [data] if data or any(start[-1:]) else []
        if sum(map(len, start)) >= (32 if data == PAUSE else 200):
            break
    if form := next((name for name, begins in _UNREAD.items() if re.match(begins, b"".join(start))), None):
        raise request.error(f"it is {form}, which is not read; save its samples as CSV, EDF or WFDB")
    if form := next((name for name, mark in _COMPRESSED.items() if b"".join(start).startswith(mark)), None):
        raise request.error(f"it is compressed with {form}; unpack it first")
    decoder = io.IncrementalNewlineDecoder(_decoder(b"".join(start)), translate=True)
    for chunk in itertools.chain(start, chunks, [None]):
        text = decoder.decode(chunk or b"", chunk is None)
        for odd, plain in _TIDIED.items():
            text = text.replace(odd, plain)
        if text or chunk == PAUSE:
            yield text


def _one_a_line(request: Request, texts: Iterable[str], start: str) -> Iterator[str]:
    """Break a single line of samples, which begins with `start`, at its separators."""
    spaced = re.search(r"[\d!] +[-+\d!]", start)
    separator = ";" if ";" in start else "\t" if "\t" in start else " " if spaced else ","
    ended = False
    for text in texts:
        line, end, rest = ("", "", text) if ended else text.partition("\n")
        if rest.strip():
            cure = "save the samples down a column, or one channel on one line"
            raise request.error(f"it has several lines with over {MOST_CHANNELS} values; {cure}")
        ended = ended or bool(end)
        yield re.sub(r'["\[\]]', "", line).replace(separator, "\n") + end


def _has_packed_cell(line: str) -> bool:
    """Beside other cells: a list on its own is a line of samples like any other."""
    found = PACKED_CELL.search(line)
    return bool(found and (line[: found.start()].strip(' "[') or re.search(r'["\]] *[,;\t|] *\S', line)))


def _weight(line: str) -> int:
    """How many lines it counts for. A few packets must do, or a live stream would wait long."""
    return _LIVE_HEAD_LINES // 4 if PACKED_CELL.search(line) or "[{" in line else 1


def _unfolded(request: Request, texts: Iterator[str]) -> tuple[Iterator[str], int]:
    """The text with a single line of samples broken up, and how long any line may then be."""
    head = ""
    for text in texts:
        head += text
        if len(head) > LONGEST_LINE or head.count("\n") > _HEAD_LINES:
            break
        if not text and max(sum(map(_weight, head.split("\n"))), len(head) // 64) > _LIVE_HEAD_LINES:
            texts = itertools.chain([""], texts)
            break
    if len(_CONTROLS.findall(head)) > 10 + len(head) / 20:
        raise request.error("it is not WFDB, EDF, .npy, .mat, text or a recording; convert it to one of them")
    if found := NOT_BY_LINES.search(head):
        rest = one_a_line(request, itertools.chain([head[found.start() :]], texts))
        above = head[: head.rfind("\n", 0, found.start()) + 1]
        return itertools.chain(filter(None, [above]), rest), LARGEST_VALUE
    offset = 0
    for line in head.split("\n"):
        prefix = MONITOR_PREFIX.match(line)
        start = offset + (prefix.end() if prefix else 0)
        if len(line) > MOST_CHANNELS:
            if _has_packed_cell(line):
                return itertools.chain([head], texts), _LONGEST_PACKED_LINE
            samples = head[start : offset + len(line)]
            values = len(re.findall(r"[^\s,;]+", samples))
            if values > MOST_CHANNELS and len(_PARTS_OF_SAMPLES.sub("", samples)) < len(samples) / 20:
                rest = _one_a_line(request, itertools.chain([head[start:]], texts), samples)
                return itertools.chain(filter(None, [head[:offset]]), rest), LONGEST_LINE
        offset += len(line) + 1
    return itertools.chain([head], texts), LONGEST_LINE


def body_of(lines: Sequence[str]) -> list[str]:
    """Lines that are well past any header, and from a time when the leads were on."""
    filled = [line for line in lines if re.search(r"\d", line) and is_row(line)]
    filled = [line for line in filled if not is_off_line(line)] or filled
    return filled[len(filled) // 2 :][-_JUDGED_LINES:]


class Unfinished(list[str]):
    """One line with no end, which may have been cut."""


class Lines:
    """Lists of lines. The first reaches to the 1000th that holds a number, to 2 MB, or to a live pause."""

    def __init__(self, request: Request, chunks: Iterable[bytes]) -> None:
        self.request, self.chunks = request, chunks
        self.live = False  # the samples come about as they are taken, so none should wait for later ones
        self.detached = False  # the list last given is a live stream's lead off, before the first

    def _only_lead_off(self, lines: list[str]) -> bool:
        last = [line for line in lines if line.strip()][-_LIVE_HEAD_LINES // 2 :]
        off = sum(is_off_line(MONITOR_PREFIX.sub("", line)) for line in last)
        return bool(self.request.fs) and off == _LIVE_HEAD_LINES // 2

    def __iter__(self) -> Iterator[list[str]]:
        rest, head, note = "", [], list[str]()
        started, numbered, size = False, 0, 0
        texts, longest = _unfolded(self.request, _texts(self.request, iter(self.chunks)))
        for text in texts:
            *lines, rest = (rest + text).split("\n")
            if max(map(len, [rest, *lines])) > longest:
                problem = f"a line is over {longest} characters long, and is not just a run of samples"
                raise self.request.error(f"{problem}; save one sample a line")
            head += (lines := unwrap(lines, note))
            if not started:
                numbered += sum(_weight(x) for x in lines if re.search(r"\d", x) and not is_off_line(x))
                size += len(text) + _WORDY * sum(not is_blank(x) and not is_off_line(x) for x in lines)
            self.live |= not text and numbered >= _LIVE_HEAD_LINES
            started |= self.live or numbered > _HEAD_LINES or size > _LARGEST_HEAD
            self.detached = not started and not text and self._only_lead_off(head)
            if self.detached:
                words = [line for line in head if re.search(r"[^\W\d]", line) and not is_off_line(line)]
                yield [line for line in head if line.strip() and line not in words]
                head, numbered, size = words, 0, 0
            elif started:
                yield head
                head = []
        self.detached = False
        if _has_packed_cell(rest) or rest.rstrip().endswith(("]", "}")):
            head, rest = head + unwrap([rest], note), ""
        yield head + note
        yield Unfinished(unwrap([rest], []))
