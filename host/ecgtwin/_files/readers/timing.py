"""Time stamps to a steady rate and its gaps.

A converter samples evenly, and stamps are added later: rounded, late, or one for a whole packet. So stamps
never move a sample. What counts is the lag, which is a stamp less the time that its row would have at a
steady rate. Jitter and a stalled link raise the lag for a moment. Lost samples raise its floor for good.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from ecgtwin._files.readers.signal import HIGHEST_HZ, Piece, Request, absent
from ecgtwin._stream import Floats

Stamped = tuple[Floats, Piece]
Gridded = tuple[float, Iterator[Piece]]  # the rate, and the samples with their gaps filled

_HEAD_ROWS = 1 << 15  # from which the rate is measured
_WINDOW_ROWS = 1024  # over which the floor of the lag is taken
_LIVE_HEAD_ROWS, _LIVE_HEAD_MARKS, _LIVE_WINDOW_ROWS = 96, 8, 16  # the same, where no sample should wait
_FEWEST_MARKS = 4  # in such a window
_MOST_HELD_ROWS = 1 << 18
_SLOPE_ROWS = 128
_STRAY_STEPS = 100
_AGREES = 0.02  # a stated rate this near to the measured one is the same rate
_DRIFT_S = 0.02  # allowed before a sample is repeated or dropped
_CORRECT_EVERY_ROWS = 32
_LOST_S = 1
_USUAL_HIGHEST_HZ = 2000


class Stamps(Enum):
    TIMES = auto()  # from the recorder's own clock
    ARRIVALS = auto()  # from a PC's, as it saw each line; --fs overrules them
    ROWS = auto()  # the numbers of the samples, which are never rounded


@dataclass(frozen=True)
class _Clock:
    period: float  # in the unit of the stamps
    jitter: float  # likewise
    window: int  # in marks
    unit_s: float
    span: float = 1  # rows of the longest stretch with no gap

    def floor(self, lag: Floats) -> Floats:
        """The least lag from each mark to a window later."""
        least, reach = lag.copy(), 1
        while reach < self.window:
            step = min(reach, self.window - reach)
            least[:-step] = np.minimum(least[:-step], least[step:])
            reach += step
        return least

    def gaps(self, lag: Floats) -> np.ndarray:
        """The marks that follow a gap."""
        return np.flatnonzero(np.diff(self.floor(lag)) > self.period / 2 + self.jitter) + 1


def strays(stamps: Floats) -> np.ndarray:
    """Single stamps that a serial line has garbled: a leap and its return, or a first one that was cut."""
    steps = np.diff(stamps)
    if len(steps) < 3 or not steps.any():
        return np.zeros(0, int)
    leaps = np.abs(steps) > _STRAY_STEPS * np.median(np.abs(steps[steps != 0]))
    returns = leaps[:-1] & leaps[1:] & (np.sign(steps[:-1]) != np.sign(steps[1:]))
    return np.flatnonzero(np.concatenate([leaps[:1], returns]))


def _marks(stamps: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The last row of each burst of equal stamps, and its first. The final burst may be cut, so has none."""
    known = np.flatnonzero(np.isfinite(stamps))
    known = np.delete(known, strays(stamps[known]))
    changes = np.flatnonzero(np.diff(stamps[known]))
    return known[changes], np.concatenate([[0], known[changes[:-1] + 1]])[: len(changes)]


def _first_guess(rows: np.ndarray, times: Floats) -> float:
    steps = np.diff(times)
    usual = np.median(steps)
    plain = steps < 1.75 * usual
    if np.mean(steps < 0.45 * usual) < 0.001 and plain.mean() > 0.95:  # even stamps, with lost rows at most
        return float(steps[plain].sum() / np.diff(rows)[plain].sum())
    lag = int(np.clip(_SLOPE_ROWS * len(rows) / (rows[-1] + 1), 1, len(rows) // 2))
    return float(np.median((times[lag:] - times[:-lag]) / (rows[lag:] - rows[:-lag])))


def evenly_spread(rows: np.ndarray) -> bool:
    """As a coarse clock's skips are, and lost samples are not."""
    apart = np.diff(rows)
    return len(apart) > 2 and np.mean(np.abs(apart - np.median(apart)) <= 1 + np.median(apart) / 20) > 0.8


def _tick(rows: np.ndarray, times: Floats, unit_s: float, given: float | None) -> float:
    """The step of a clock so coarse that its rounding could pass for a lost sample; else 0.

    At 980 Hz, whole milliseconds skip one in fifty. That is rounding if the step is a millisecond or a tenth
    of one, if the skips come at even distances, or if they bring the rate nearer to the `given` one.
    """
    steps = np.diff(times)
    usual = np.median(steps)
    skips = rows[1:][np.abs(steps - 2 * usual) < usual / 4]
    ticks_hz = 1 / (usual * unit_s)
    nearer = given and given < ticks_hz * (1 - len(skips) / len(steps) / 2 - 1e-4)
    if len(skips) and (evenly_spread(skips) or nearer):
        return float(usual)
    for tick_s in (1e-3, 1e-4):
        ticks = steps * unit_s / tick_s
        if 0.9 < usual * unit_s / tick_s < 2.1 and np.mean(np.abs(ticks - np.rint(ticks)) < 0.05) > 0.9:
            return tick_s / unit_s
    return 0


def _unit_s(period: float, first: float, given: float | None) -> float:
    """The units are a thousand apart, so only one makes a stamp a date, or gives a rate that can be read."""
    dated = (u for u in (1, 1e-3, 1e-6, 1e-9) if 1e9 < first * u < 4e9 and 1e-6 < period * u < 0.5)
    likeliest_hz = given or 1.02 * HIGHEST_HZ / 1000**0.5
    return next(dated, float(1000.0 ** np.clip(np.round(np.log10(1 / likeliest_hz / period) / 3), -3, 0)))


def rough_rate(stamps: Sequence[float], unit_s: float | None, given: float | None) -> float | None:
    """Stamps a second. With no unit, `given` is about the rate to expect."""
    lag = max(1, len(stamps) // 8)
    period = np.median(np.subtract(stamps[lag:], stamps[:-lag])) / lag if len(stamps) > 1 else 0
    return float(1 / period / (unit_s or _unit_s(period, stamps[0], given))) if period > 0 else None


def _measure(
    stamps: Floats, unit_s: float | None, given: float | None, kind: Stamps, window_rows: int
) -> _Clock | None:
    """Fit one slope to all the stretches between gaps."""
    rows = _marks(stamps)[0]
    if len(rows) < 3:
        return None
    times = stamps[rows] - stamps[rows[0]]
    back = np.flatnonzero(np.diff(times) < -_SLOPE_ROWS * abs(_first_guess(rows, times)))
    if len(back) and back[0] > 2:  # a clock that was set back is reported when the reader gets there
        rows, times = rows[: back[0] + 1], times[: back[0] + 1]
    window = max(_FEWEST_MARKS, window_rows * len(rows) // int(rows[-1] + 1))
    period = _first_guess(rows, times)
    if not period > 0:
        return None
    clock = _Clock(period, 0, window, unit_s or _unit_s(period, stamps[rows[0]], given))
    coarse = kind != Stamps.ROWS and np.median(np.diff(times)) > 0
    tick = _tick(rows, times, clock.unit_s, given) if coarse else 0
    if tick:
        plain = np.abs(np.diff(times) - np.diff(rows) * period) < 1.5 * tick
        clock = replace(clock, period=np.diff(times)[plain].sum() / max(1, np.diff(rows)[plain].sum()))
    for _ in range(4):
        if not clock.period > 0:
            return None
        lag = times - rows * clock.period
        clock = replace(clock, jitter=max(0.75 * tick, float(np.percentile(lag - clock.floor(lag), 99))))
        cuts = clock.gaps(lag)
        xs, ys = ([part - part.mean() for part in np.split(each, cuts)] for each in (rows, times))
        x, y = np.concatenate(xs), np.concatenate(ys)
        if x.any():
            clock = replace(clock, period=float(x @ y / (x @ x)), span=max(map(np.ptp, xs)))
    return clock if clock.period > 0 else None


def _roundest(fs: float, clock: _Clock) -> float:
    """The rate with the fewest digits that the stamps cannot tell from the measured one."""
    doubt = fs * max(clock.jitter / clock.period / 2, 0.1) / clock.span
    candidates = (round(fs, -1), round(fs), round(fs * 2) / 2, *(round(fs, n) for n in range(1, 5)))
    return next((near for near in candidates if abs(near - fs) <= doubt), fs)


def agree(fs: float, measured: float) -> bool:
    return abs(fs / measured - 1) <= _AGREES


def on_a_grid(
    request: Request,
    batches: Iterator[Stamped],
    unit_s: float | None,
    stated: float | None,
    kind: Stamps = Stamps.TIMES,
    live: Callable[[], bool] = bool,
) -> Gridded:
    """`unit_s` is that of the stamps, if it is known, and `stated` is the file's own rate."""
    head: list[Stamped] = []
    first, window_rows = np.zeros(0), _WINDOW_ROWS
    for batch in batches:
        head.append(batch)
        first = np.concatenate([first, batch[0]])[:_HEAD_ROWS]
        if live() and len(first) >= _LIVE_HEAD_ROWS and len(_marks(first)[0]) >= _LIVE_HEAD_MARKS:
            window_rows = _LIVE_WINDOW_ROWS
            break
        if len(first) == _HEAD_ROWS:
            break
    batches = itertools.chain(head, batches)
    given = stated or request.fs
    clock = _measure(first, unit_s, given, kind, window_rows)
    if clock is None:
        if not given:
            raise request.error("its times do not rise, so they give no rate; sort the rows, or give --fs")
        request.warn(f"its times do not rise, so the rows are taken in order at {given:g} Hz")
        return request.rate(stated), (piece for _, piece in batches)
    measured = _roundest(1 / (clock.period * clock.unit_s), clock)
    if given and agree(given, measured):
        fs = request.rate(stated)
    elif given and kind == Stamps.ARRIVALS:
        request.warn(f"the monitor's times suggest {measured:.4g} Hz; {given:g} Hz is used as given")
        return request.rate(stated), (piece for _, piece in batches)
    elif stated:
        raise request.error(f"it states {stated:g} Hz, but its times give {measured:g} Hz; mend one of them")
    else:
        fs = request.rate(measured, "its times")
        if unit_s is None and clock.unit_s < 1 and fs > _USUAL_HIGHEST_HZ:
            rates = f"{fs:g} Hz or {fs / 1000:g} Hz"
            request.warn(f"its times have no unit, and give {rates}; only the first suits an ECG")
    return fs, _Grid(request, clock, fs).filled(batches)


class _Grid:
    """Fills gaps, and repeats or drops single samples to follow a clock that drifts from the rate."""

    def __init__(self, request: Request, clock: _Clock, fs: float) -> None:
        self.request, self.clock, self.fs = request, clock, fs
        self.step = 1 / (fs * clock.unit_s)  # of the grid, in the unit of the stamps
        self.origin: float | None = None  # the stamp of a row with no lag, less its time on the grid
        self.done = 0  # rows
        self.added = 0  # samples, less those dropped
        self.settled = np.zeros(0)  # the latest lags since the last gap

    def filled(self, batches: Iterable[Stamped]) -> Iterator[Piece]:
        stamps, held = np.zeros(0), None
        for more, piece in batches:
            stamps, held = np.concatenate([stamps, more]), piece if held is None else held + piece
            rows, firsts = _marks(stamps)
            ready = len(rows) - self.clock.window  # marks whose floor is known
            if ready > 0:
                count = firsts[ready]
                yield from self._place(held[:count], stamps, rows, firsts, ready)
                stamps, held = stamps[count:], held[count:]
            elif len(held) > _MOST_HELD_ROWS:
                raise self.request.error(f"its times stand still after {self._time(0):.0f} s; split it there")
        if held:
            rows, firsts = _marks(stamps)
            yield from self._place(held, stamps, rows, firsts, len(rows))

    def _time(self, row: int) -> float:
        return (self.done + self.added + row) / self.fs

    def _place(
        self, piece: Piece, stamps: Floats, rows: np.ndarray, firsts: np.ndarray, ready: int
    ) -> Iterator[Piece]:
        """Emit the rows of the first `ready` marks. The marks after them only show the floor."""
        if not ready:
            yield piece
            return
        clock = self.clock
        if self.origin is None:
            self.origin = stamps[rows[0]] + clock.floor(stamps[rows] - stamps[rows[0]] - rows * self.step)[0]
        back = np.flatnonzero(np.diff(stamps[rows]) < -_LOST_S * self.fs * self.step)
        if len(back):
            when = self._time(rows[back[0]])
            raise self.request.error(f"its times go back after {when:.0f} s; sort the rows or split it there")
        elapsed = stamps[rows] - self.origin
        lag = np.concatenate([self.settled, elapsed - (self.done + rows) * clock.period])
        known, floor = len(self.settled), clock.floor(lag)
        due = clock.floor(elapsed / self.step - (self.done + rows))  # how many samples should have been added
        gaps = [at for at in clock.gaps(lag) - known if 0 <= at < ready]
        since = 0
        for start, stop in itertools.pairwise([None, *gaps, None]):
            first, last = start or 0, ready if stop is None else stop
            if start is not None:
                at = known + start
                size = round((floor[at] - lag[max(since, at - clock.window) : at].min()) / self.step)
                self.request.check_gap(size / self.fs)
                since, self.added = at, self.added + size
                yield from (Piece.of(gap, None if piece.impedance is None else gap) for gap in absent(size))
            if first < last:
                begin, end = firsts[first], len(piece) if stop is None else firsts[stop]
                yield self._in_step(piece[begin:end], rows[first:last] - begin, due[first:last], begin)
        self.settled = lag[max(since, known + ready - clock.window) : known + ready]
        self.done += len(piece)

    def _in_step(self, piece: Piece, rows: np.ndarray, due: Floats, begin: int) -> Piece:
        allowed = _DRIFT_S * self.fs + 2 * self.clock.jitter / self.step
        if np.abs(due - self.added).max() <= allowed:
            return piece
        copies = np.ones(len(piece), int)
        places = np.arange(0, len(piece), _CORRECT_EVERY_ROWS)
        for row, wanted in zip(places, np.interp(places, rows, due), strict=True):
            behind = wanted - self.added
            if abs(behind) > allowed + _LOST_S * self.fs:
                when = self._time(begin + int(row))
                raise self.request.error(f"its rate leaves {self.fs:g} Hz near {when:.0f} s; split it there")
            if abs(behind) > allowed:
                copies[row] += np.sign(behind)
                self.added += int(np.sign(behind))
        return piece[np.repeat(np.arange(len(piece)), copies)]
