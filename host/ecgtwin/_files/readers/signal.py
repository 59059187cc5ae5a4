"""What every reader is asked for, and what it returns: a signal at its own rate."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ecgcore import LEAD_OFF, MISSING, PACE, RAIL
from ecgtwin._errors import InputError, warn
from ecgtwin._stream import Floats

if TYPE_CHECKING:
    from ecgtwin._boards.profile import Profile

LOWEST_HZ, HIGHEST_HZ = 80, 20_000
MOST_CHANNELS = 512
HUGE = 1e30  # past any sample or time, and small enough to do sums with
_GAP_H = 24  # the longest
PIECE_SAMPLES = 1 << 16
_ANY_FILE_BYTES, _LARGEST_RATIO = 64 << 20, 100  # a file may unpack to the larger of these

# The channel in which an exported file keeps each sample's flags, and two more bits that EDF needs there.
FLAGS_CHANNEL = "ecgtwin_flags"
IMPEDANCE_LOST = 16
PADDING = 32


@dataclass
class Account:
    """What was read, each part with where it came from. The steps of reading fill it in."""

    series: tuple[str, str] = "its samples", "the only series"
    rate: tuple[str, str] = "no rate yet", ""
    scale: tuple[str, str] = "no scale yet", "the samples to come"

    def __str__(self) -> str:
        return "{} ({}), {} (from {}), {} (from {})".format(*self.series, *self.rate, *self.scale)


@dataclass(frozen=True)
class Request:
    """One input, and what the user says about it."""

    path: str  # as messages name it
    channel: str | None = None
    impedance: str | None = None
    fs: float | None = None
    units: str | None = None
    board: "Profile | None" = None
    counts_per_mv: float | None = None
    gain: float | None = None  # of an amplifier after which the volts were measured
    account: Account = field(default_factory=Account, compare=False)
    _warned: set[str] = field(default_factory=set, init=False, compare=False)

    @property
    def in_counts(self) -> bool:
        return bool(self.board or self.counts_per_mv)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}: {problem}")

    def warn(self, problem: str, once: str = "") -> None:
        """Of problems that give the same word as `once`, only the first is told."""
        if not once or once not in self._warned:
            warn(f"{self.path}: {problem}")
        self._warned.add(once)

    def check_gap(self, seconds: float) -> None:
        if (hours := seconds / 3600) > _GAP_H:
            raise self.error(f"it has a gap of {hours:.4g} h, and the limit is {_GAP_H} h; split it there")

    def check_channels(self, count: int) -> None:
        if count > MOST_CHANNELS:
            raise self.error(f"it has {count} channels, and the limit is {MOST_CHANNELS}; save fewer of them")

    def check_unpacked(self, unpacked_bytes: int, stored_bytes: int, cure: str) -> None:
        if unpacked_bytes > (limit := max(_ANY_FILE_BYTES, _LARGEST_RATIO * stored_bytes)):
            raise self.error(f"it unpacks to over {limit >> 20} MB, the limit for a file of its size; {cure}")

    def rate(self, stated: float | None = None, source: str = "the file") -> float:
        """The file's own rate, else that of --fs, if it is within the limits."""
        fs = self.fs if stated is None else stated
        if fs is None:
            raise self.error("it does not state its sample rate; give --fs, in hertz")
        if not fs >= LOWEST_HZ:
            why = f"under {LOWEST_HZ} Hz a QRS complex is too coarse to tell from VF"
            raise self.error(f"its rate is {fs:g} Hz, and {why}; record it faster")
        if fs > HIGHEST_HZ:
            raise self.error(f"its rate is {fs:g} Hz, and the limit is {HIGHEST_HZ} Hz; decimate it first")
        if self.fs and self.fs != fs:
            self.warn(f"it states a rate of {fs:g} Hz, so --fs {self.fs:g} is not used")
        self.account.rate = f"{fs:g} Hz", source if stated else "--fs"
        return fs


@dataclass(frozen=True)
class Piece:
    """Consecutive samples. NaN is a missing one."""

    values: Floats  # microvolts, once the piece is part of a `Signal`
    flags: NDArray[np.uint8]
    impedance: Floats | None = None

    @classmethod
    def of(cls, values: Floats, impedance: Floats | None = None) -> "Piece":
        return cls(values, np.zeros(len(values), np.uint8), impedance)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: slice | np.ndarray) -> "Piece":
        impedance = None if self.impedance is None else self.impedance[which]
        return Piece(self.values[which], self.flags[which], impedance)

    def __add__(self, later: "Piece") -> "Piece":
        impedance = None
        if self.impedance is not None and later.impedance is not None:
            impedance = np.concatenate([self.impedance, later.impedance])
        values = np.concatenate([self.values, later.values])
        return Piece(values, np.concatenate([self.flags, later.flags]), impedance)

    def with_stored_flags(self, stored: Floats) -> "Piece":
        """Apply the values of FLAGS_CHANNEL."""
        bits = np.where((stored >= 0) & (stored < 256), stored, MISSING).astype(np.uint8)
        flags = self.flags | bits & np.uint8(PACE | RAIL | LEAD_OFF | MISSING)
        piece = Piece(np.where(bits & MISSING, np.nan, self.values), flags, self.impedance)
        if self.impedance is not None:
            piece = replace(piece, impedance=np.where(bits & IMPEDANCE_LOST, np.nan, self.impedance))
        return piece[bits & PADDING == 0]


@dataclass(frozen=True)
class Signal:
    fs: float
    pieces: Iterable[Piece]
    seconds: float | None = None
    live: bool = False


def absent(count: int) -> Iterator[Floats]:
    """A gap, in pieces."""
    for start in range(0, count, PIECE_SAMPLES):
        yield np.full(min(PIECE_SAMPLES, count - start), np.nan)
