"""What a board said as it failed, and the likely cure."""

import re

_ESCAPES = re.compile(r"\x1b\].*?(\x1b\\|\x07)|\x1b\[[0-9;]*[A-Za-z]", re.DOTALL)  # CircuitPython's title bar
_TRACEBACK = re.compile(r"Traceback \(most recent call last\):\s*\n((?: +File .*\n)+)(.+)")
_SAFE_MODE = re.compile(r".*safe mode.*")
_LONGEST_QUOTE = 200

# The first that matches. A `fault` line has `_` for a space.
_CURES = (
    ("KeyboardInterrupt", "Ctrl-C stopped it, so reset the board"),
    ("safe.mode", "press the board's reset button once, or replug it"),
    ("MemoryError|recursion", "it is short of memory, so flash without --source, and see what boot.py loads"),
    (r"\.mpy", "a file is damaged or for another MicroPython, so run `ecgtwin flash` over the board's port"),
    (
        "module.named.'(machine|rp2|pyb|board|analogbufio|supervisor|usb_cdc)'",
        "the profile is for another board or runtime, so run `ecgtwin flash` with no --board",
    ),
    ("ImportError|SyntaxError|IndentationError", "a file is missing or damaged, so run `ecgtwin flash`"),
    ("disk.is.full", "remove some of your own files from the board"),
    (r"[Pp]in|GP\d|in.use", "check the profile's pins against the board, and flash again"),
    ("converter|I/O", "check the converter's wiring, and that boot.py leaves it alone"),
    ("", "see what boot.py does, and run `ecgtwin flash`"),
)


def cure(error: str) -> str:
    return next(text for pattern, text in _CURES if re.search(pattern, error))


def _lines(said: bytes) -> str:
    text = _ESCAPES.sub("", said.decode(errors="replace"))
    return "".join(c for c in text if c.isprintable() or c == "\n")


def last_line(said: bytes) -> str:
    return _lines(said).strip().rpartition("\n")[2][-_LONGEST_QUOTE:]


def explain(said: bytes) -> str | None:
    """The last error in a console's output, with its place and its cure. None if there is no error."""
    text = _lines(said)
    if tracebacks := _TRACEBACK.findall(text):
        frames, error = tracebacks[-1]
        place = frames.splitlines()[-1].strip().removeprefix("File ").removesuffix(", in <module>")
        return f"({error.strip()[:_LONGEST_QUOTE]}) at {place}; {cure(error)}"
    if refusal := _SAFE_MODE.search(text):
        return f"({refusal[0].strip()[:_LONGEST_QUOTE]}); {cure(refusal[0])}"
    return None
