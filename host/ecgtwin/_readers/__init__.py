"""Files to `Source`s."""

from pathlib import Path

from ecgtwin._readers.resample import to_blocks
from ecgtwin._readers.wfdb_record import read_wfdb
from ecgtwin._recording import is_recording, read_recording
from ecgtwin._stream import Source, first_seconds


def open_source(
    name: str | Path, channel: str | None = None, impedance: str | None = None, seconds: float | None = None
) -> Source:
    if is_recording(Path(name)):
        return read_recording(Path(name), seconds)
    signal = read_wfdb(Path(name), channel, impedance)
    blocks, length = to_blocks(signal), signal.seconds
    if seconds is not None:
        blocks, length = first_seconds(blocks, seconds), min(seconds, length or seconds)
    return Source(signal.name, blocks, length, fs=signal.fs)
