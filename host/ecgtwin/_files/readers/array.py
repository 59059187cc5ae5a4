"""Series that are arrays of numbers. A .npy file has one, or a matrix of them along its longer side."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from tokenize import TokenError

import numpy as np

from ecgtwin._files.readers.channels import choose
from ecgtwin._files.readers.layout import Series
from ecgtwin._files.readers.scale import in_microvolts
from ecgtwin._files.readers.signal import PIECE_SAMPLES, Piece, Request, Signal
from ecgtwin._files.readers.timing import on_a_grid
from ecgtwin._files.readers.units import milliohms_in
from ecgtwin._stream import Floats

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


def from_arrays(request: Request, series: Sequence[Series], array: Callable[[int], np.ndarray]) -> Signal:
    """`array` takes the place of a series, or of its times."""
    ecg, impedance, _ = choose(request, series)
    length = len(array(ecg.place))
    if impedance and len(array(impedance.place)) != length:
        raise request.error("its impedance and its ECG differ in length; resample them to one rate")

    def spans(of: Series, factor: float = 1) -> Iterator[Floats]:
        for start in range(0, length, PIECE_SAMPLES):
            yield np.array(array(of.place)[start : start + PIECE_SAMPLES], float) * factor

    milliohms = spans(impedance, milliohms_in(impedance.unit) or 1) if impedance else itertools.repeat(None)
    pieces: Iterator[Piece] = map(Piece.of, spans(ecg), milliohms)
    if ecg.time:
        fs, pieces = on_a_grid(request, zip(spans(ecg.time), pieces, strict=True), ecg.time.seconds, ecg.fs)
    else:
        fs = request.rate(ecg.fs)
    return Signal(fs, in_microvolts(request, ecg, pieces, fs), None if ecg.time else length / fs)


def read_npy(request: Request, path: Path) -> Signal:
    starts = _mapped(request, path)[:_JUDGED_SAMPLES].T
    request.check_channels(len(starts))
    series = [Series(at, "", start=start.tolist()) for at, start in enumerate(starts)]
    # It is mapped afresh for each piece, or every page that was read would stay in memory.
    return from_arrays(request, series, lambda place: _mapped(request, path)[:, place])
