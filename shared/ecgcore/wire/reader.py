"""The receiving half of `wire`."""

from binascii import crc32

from ecgcore._compat import TYPE_CHECKING
from ecgcore.wire import MAX_LINE, SEQUENCE_MASK, VERSION

if TYPE_CHECKING:
    from typing import Any

    Message = tuple[int, str, dict[str, str]]


class Reader:
    """Finds the messages in a byte stream, however it is cut, and counts in `bad` the lines that are not."""

    def __init__(self) -> None:
        self.bad = 0
        self.other_version = ""  # the tag of an intact line that is not of this version
        self._held = b""

    def feed(self, data: bytes) -> "list[Message]":
        messages: list[Message] = []
        for ended, part in enumerate(data.replace(b"\r", b"\n").split(b"\n")):
            if ended:
                self._end_line(messages)
            self._held += part
            if len(self._held) > MAX_LINE:
                self._held = self._held[-MAX_LINE:]
        return messages

    def _end_line(self, messages: "list[Message]") -> None:
        """Each form of the line takes the place of the one before, for a board has room for few copies."""
        line: Any = self._held.strip()
        self._held = b""
        if not line:
            return
        # A banner, or the stump of a cut line, may stand in front of a good one.
        start, check = line.rfind(b"$") + 1, line[-9:]
        line = line[start:-9]
        try:
            if start and check == f"*{crc32(line):08x}".encode():
                line = line.decode()
                line = line.split()
                if line[0] != f"ECG{VERSION}":
                    self.other_version = line[0]
                else:
                    messages.append((int(line[1]), line[2], dict([word.split("=", 1) for word in line[3:]])))
                    if start == 1:
                        return
        except (ValueError, IndexError):
            pass
        self.bad = (self.bad + 1) & SEQUENCE_MASK
