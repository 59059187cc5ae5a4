"""What every reader returns: a signal at its own rate."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgtwin._stream import Floats


@dataclass(frozen=True)
class Piece:
    """Consecutive samples. NaN is a missing one."""

    microvolts: Floats
    flags: NDArray[np.uint8]
    impedance: Floats | None = None


@dataclass(frozen=True)
class Signal:
    name: str
    fs: float
    pieces: Iterable[Piece]
    seconds: float | None = None
