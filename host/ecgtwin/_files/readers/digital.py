"""What WFDB and EDF share: named channels of calibrated counts, each at its own rate."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgtwin._files.readers.channels import choose
from ecgtwin._files.readers.layout import Series
from ecgtwin._files.readers.rails import Rails, mark_rails
from ecgtwin._files.readers.scale import from_counts, microvolts_per_unit
from ecgtwin._files.readers.signal import Piece, Request, Signal
from ecgtwin._files.readers.units import milliohms_in
from ecgtwin._stream import Floats


@dataclass(frozen=True)
class Stretch:
    """Part of a channel with one calibration: a value is (count - baseline) / gain. NaN is missing."""

    counts: Iterable[Floats]
    unit: str = ""
    gain: float = 1
    baseline: float = 0
    rails: Rails | None = None  # None in a gap


class _Follower:
    """A second channel, read at the ECG's sample times."""

    def __init__(self, values: Iterable[Floats], samples_per_ecg_sample: float) -> None:
        self.source = iter(values)
        self.step = samples_per_ecg_sample
        self.held = np.zeros(0)
        self.first = self.taken = 0

    def take(self, count: int) -> Floats:
        places = np.arange(self.taken, self.taken + count + 1) * self.step - self.first
        while len(self.held) < places[-1] + 1 and (more := next(self.source, None)) is not None:
            self.held = np.concatenate([self.held, more])
        # The last sample stands until the next would have come.
        known = np.concatenate([self.held, self.held[-1:], [np.nan]])
        values = np.interp(places[:-1], np.arange(len(known)), known)
        values[places[:-1] >= len(self.held)] = np.nan
        spent = min(int(places[-1]), len(self.held))
        self.held, self.first, self.taken = self.held[spent:], self.first + spent, self.taken + count
        return values


def _milliohms(stretches: Iterable[Stretch]) -> Iterator[Floats]:
    """The counts themselves, where the unit is not ohms."""
    for stretch in stretches:
        factor = milliohms_in(stretch.unit)
        for counts in stretch.counts:
            yield (counts - stretch.baseline) / stretch.gain * factor if factor else counts


def digital_signal(
    request: Request, channels: Sequence[Series], read: Callable[[int], list[Stretch]], seconds: float | None
) -> Signal:
    """`read` takes the place of a channel."""
    ecg, *others = choose(request, channels)
    fs, stretches = request.rate(ecg.fs), read(ecg.place)
    factors = {unit: microvolts_per_unit(request, unit) for unit in {s.unit for s in stretches if s.rails}}
    impedance, flags = (c and _Follower(_milliohms(read(c.place)), (c.fs or 0) / fs) for c in others)

    def microvolts(stretch: Stretch) -> Iterable[Piece]:
        pieces: Iterable[Piece] = map(Piece.of, stretch.counts)
        if stretch.rails is None:
            return pieces
        if (factor := factors[stretch.unit]) is None:
            return from_counts(request, pieces, fs)
        pieces = pieces if flags else mark_rails(pieces, stretch.rails, fs)
        return (replace(p, values=(p.values - stretch.baseline) / stretch.gain * factor) for p in pieces)

    def pieces() -> Iterator[Piece]:
        for stretch in stretches:
            for piece in microvolts(stretch):
                if impedance:
                    piece = replace(piece, impedance=impedance.take(len(piece)))
                yield piece.with_stored_flags(flags.take(len(piece))) if flags else piece

    return Signal(fs, pieces(), seconds)
