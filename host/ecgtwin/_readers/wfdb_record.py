"""WFDB records, through the wfdb library."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import wfdb

from ecgtwin._errors import InputError
from ecgtwin._readers.rails import mark_rails
from ecgtwin._readers.signal import Piece, Signal

_PIECE_SAMPLES = 1 << 18
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0}


def _channel(path: Path, names: list[str], wanted: str) -> int:
    if wanted in names:
        return names.index(wanted)
    if wanted.isdecimal() and int(wanted) < len(names):
        return int(wanted)
    raise InputError(f"{path}: no channel {wanted!r}; it has {', '.join(names)}")


def read_wfdb(path: Path, channel: str | None, impedance: str | None) -> Signal:
    record = path.with_suffix("") if path.suffix == ".hea" else path
    try:
        head = wfdb.rdheader(str(record))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read its WFDB header ({error})") from error
    ecg = _channel(path, head.sig_name, channel or "0")
    second = None if impedance is None else _channel(path, head.sig_name, impedance)
    scale = _MICROVOLTS.get(head.units[ecg].lower())
    if scale is None:
        raise InputError(
            f"{path}: the channel is in {head.units[ecg]}, not in volts; choose another --channel"
        )
    half = 1 << (head.adc_res[ecg] or 16) - 1
    zero = head.adc_zero[ecg] or 0

    def pieces() -> Iterator[Piece]:
        for start in range(0, head.sig_len, _PIECE_SAMPLES):
            stop = min(start + _PIECE_SAMPLES, head.sig_len)
            values = wfdb.rdrecord(str(record), start, stop).p_signal
            counts = np.rint(values[:, ecg] * head.adc_gain[ecg] + head.baseline[ecg])
            counts, flags = mark_rails(counts, zero - half, zero + half - 1, head.fs)
            microvolts = (counts - head.baseline[ecg]) / head.adc_gain[ecg] * scale
            yield Piece(microvolts, flags, None if second is None else values[:, second])

    return Signal(record.name, head.fs, pieces(), head.sig_len / head.fs)
