"""NumPy's .npy files: one signal, or a matrix of them along its longer side."""

from collections.abc import Iterator
from pathlib import Path
from tokenize import TokenError

import numpy as np

from ecgtwin._files.readers.channels import Column, choose
from ecgtwin._files.readers.scale import from_numbers, no_ramp
from ecgtwin._files.readers.signal import PIECE_SAMPLES, Piece, Request, Signal

_JUDGED_SAMPLES = 1 << 14


def _mapped(request: Request, path: Path) -> np.ndarray:
    """Samples down, channels across."""
    try:
        array: np.ndarray = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, OverflowError, SyntaxError, TokenError) as error:
        raise request.error("it is cut, or holds objects; save numbers with numpy.save") from error
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
        cure = "save real numbers in one or two dimensions"
        raise request.error(f"it holds {array.dtype} of shape {array.shape}; {cure}")
    return array[:, None] if array.ndim == 1 else array if len(array) >= array.shape[1] else array.T


def read_npy(request: Request, path: Path) -> Signal:
    starts = _mapped(request, path)[:_JUDGED_SAMPLES].T
    request.check_channels(len(starts))
    fs, length = request.rate(), len(_mapped(request, path))
    ecg, impedance, _ = choose(request, [Column(at, "", start=x.tolist()) for at, x in enumerate(starts)])

    def pieces() -> Iterator[Piece]:
        for start in range(0, length, PIECE_SAMPLES):
            # Mapped afresh, or every page that was read would stay in memory.
            rows = _mapped(request, path)[start : start + PIECE_SAMPLES]
            second = None if impedance is None else np.array(rows[:, impedance.place], float)
            yield Piece.of(np.array(rows[:, ecg.place], float), second)

    return Signal(fs, from_numbers(request, no_ramp(request, pieces(), fs), "", fs), length / fs)
