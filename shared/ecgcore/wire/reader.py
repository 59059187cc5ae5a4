"""The receiving half of `wire`."""

from binascii import crc32

from ecgcore._compat import TYPE_CHECKING
from ecgcore.wire import MAX_LINE, SEQUENCE_MASK, VERSION

if TYPE_CHECKING:
    Message = tuple[int, str, dict[str, str]]


class Reader:
    """Finds the messages in a byte stream, however it is cut, and counts in `bad` the lines that are not."""

    def __init__(self) -> None:
        self.bad = 0
        self.other_version = ""  # the tag of an intact line that is not of this version
        self._held = b""

    def feed(self, data: bytes) -> "list[Message]":
        lines = (self._held + data).replace(b"\r", b"\n").split(b"\n")
        self._held = lines.pop()[-MAX_LINE:]
        messages = []
        for line in lines:
            # A banner, or the stump of a cut line, may stand in front of a good one.
            junk, mark, line = line[-MAX_LINE:].strip().rpartition(b"$")
            message = self._message(line) if mark else None
            if message:
                messages.append(message)
            if junk or (mark or line) and not message:
                self.bad = (self.bad + 1) & SEQUENCE_MASK
        return messages

    def _message(self, line: bytes) -> "Message | None":
        body = line[:-9]
        if line[-9:] != f"*{crc32(body):08x}".encode():
            return None
        try:
            words = body.decode().split()
            if words[0] == f"ECG{VERSION}":
                return int(words[1]), words[2], dict([word.split("=", 1) for word in words[3:]])
            self.other_version = words[0]
        except (ValueError, IndexError):
            pass
        return None
