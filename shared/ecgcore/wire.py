"""The lines that a board and a host exchange. docs/protocol.md describes each kind.

    $ECG1 17 cpr mode=on*8c8b3b4e

is version 1, line 17 from this sender, a kind, its fields, and the CRC-32 of what lies between `$` and `*`.
"""

from binascii import b2a_base64, crc32

from ecgcore._compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from ecgcore._decision import Decision

    Message = tuple[int, str, dict[str, str]]

VERSION = const(1)
MAX_LINE = const(1000)
SEQUENCE_MASK = const(0xFFFF)


def frame(sequence: int, text: str) -> bytes:
    """Make a line, less its end, from a kind and its fields."""
    body = f"ECG{VERSION} {sequence} {text}".encode()
    return b"$" + body + f"*{crc32(body):08x}".encode()


def packed(data: "bytes | bytearray | memoryview") -> str:
    """Binary data as a field. No line ever holds a control byte, which a REPL would act on."""
    return b2a_base64(data).decode().strip()


def decision_text(d: "Decision") -> str:
    beats = ",".join([f"{b.before_ms}:{b.width_ms}:{b.interval}" for b in d.beats])
    noise = ",".join(d.noise)
    prompt = d.prompt.replace(" ", "_")
    text = f"decision t={d.t} advice={d.advice} rhythm={d.rhythm} hr={d.hr} noise={noise} prompt={prompt}"
    text += f" beats={beats} stage={d.stage} compressions={int(d.compressions)} cpr_rate={d.cpr_rate}"
    return (text + f" af_start={d.af_start} digest={d.digest}").replace("=None", "=")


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
