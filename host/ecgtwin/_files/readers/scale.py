"""A file's numbers to microvolts, and a check that the result could be an ECG."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from ecgcore import LEAD_OFF, RAIL
from ecgtwin._files.readers.layout import Series
from ecgtwin._files.readers.rails import Rails, mark_rails
from ecgtwin._files.readers.signal import HUGE, Piece, Request
from ecgtwin._files.readers.units import VOLTS, microvolts_in

_TOP_COUNTS = [(1 << bits) - 1 for bits in (8, 10, 12, 13, 14, 15, 16)]
_LARGEST_OFFSET_UV = 500_000  # half of what the analyser removes

# The usual slip is a factor of 1000, which takes an ECG of 0.1 to 10 mV past one of these.
_SMALLEST_UV = 10
LARGEST_UV = 25_000
_LARGEST_AMPLIFIED_UV = 12_000_000
_WINDOW_S = 2
_RAMP_S = 4
_FEWEST_WINDOWS, _MOST_WINDOWS = 5, 300


def _overruled(request: Request, statement: str, *others: str | None) -> None:
    """Say that a flag for counts, or one of the `others`, gives way to the scale that the file states."""
    flag = "--board" if request.board else "--counts-per-mv" if request.counts_per_mv else None
    if flag := flag or next(filter(None, others), None):
        request.warn(f"it states {statement}, so {flag} is not used")


def microvolts_per_unit(request: Request, stated: str) -> float | None:
    """By the file's own unit, else by --units. None stands for counts."""
    given = microvolts_in(request.units or "")
    vague = stated.casefold() == "voltage" or stated == "v"  # as a key or a title, that may be just "value"
    own = None if vague and (given or request.in_counts) else microvolts_in(stated)
    if own:
        differs = given and given != own
        _overruled(request, f"that it is in {stated}", f"--units {request.units}" if differs else None)
    if factor := own or given:
        amplified = f" after a gain of {request.gain:g}" if request.gain else ""
        request.account.scale = f"in {VOLTS[factor]}{amplified}", "the file" if own else "--units"
        return factor / (request.gain or 1)
    if per_mv := 1000 / abs(request.board.microvolts_per_count) if request.board else request.counts_per_mv:
        request.account.scale = f"{per_mv:.5g} counts a mV", "--board" if request.board else "--counts-per-mv"
        return None
    problem = f"the channel is in {stated!r}, not in volts" if stated else "it does not state its unit"
    other = "choose another --channel, or " if stated else ""
    cure = "give --units (V, mV or uV), or --counts-per-mv or --board if these are ADC counts"
    raise request.error(f"{problem}; {other}{cure}")


def from_counts(request: Request, pieces: Iterable[Piece], fs: float) -> Iterator[Piece]:
    """With a board, by the zero, polarity and rails that its firmware would use."""
    if not (board := request.board):
        assert request.counts_per_mv
        return _from_any_converter(1000 / request.counts_per_mv, pieces)
    supply = board.supply_mv / board.millivolts_per_count
    margin = board.rail_margin_mv / board.millivolts_per_count
    top = (1 << board.target.bits) - 1
    rails = Rails(round(margin), min(round(supply - margin), top))
    marked = mark_rails(_counts_only(request, pieces, top, supply / 2), rails, fs)
    return (replace(p, values=(p.values - supply / 2) * board.microvolts_per_count) for p in marked)


def _from_any_converter(microvolts: float, pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Its range is unknown. Counts that stay at 0 or 2^n - 1, and have never been past it, are clipped."""
    zero, last, least, most = None, np.nan, np.nan, np.nan
    for piece in filter(len, _finite(pieces)):
        counts = piece.values
        known = counts[np.isfinite(counts)]
        if zero is None and len(known):
            zero = known[0] if abs(known[0]) * microvolts > _LARGEST_OFFSET_UV else 0
        lows, highs = np.fmin(least, np.fmin.accumulate(counts)), np.fmax(most, np.fmax.accumulate(counts))
        at_an_end = ((counts == 0) & (lows == 0)) | (np.isin(counts, _TOP_COUNTS) & (counts == highs))
        clipped = at_an_end & (np.diff(counts, prepend=last) == 0)
        last, least, most = counts[-1], lows[-1], highs[-1]
        flags = piece.flags | clipped * np.uint8(RAIL)
        yield Piece((counts - (zero or 0)) * microvolts, flags, piece.impedance)


def _counts_only(request: Request, pieces: Iterable[Piece], top: int, middle: float) -> Iterator[Piece]:
    """A few impossible counts are damage on a serial line. Many mean another converter."""
    rests = False
    for piece in pieces:
        values = piece.values
        known = np.isfinite(values)
        # A converter with a differential input reads a few counts below zero at the rail.
        wrong = known & ((values < -top / 100) | (values > top) | (values != np.rint(values)))
        if wrong.any():
            problem = f"{values[wrong][0]:g} is not a count of this --board, whose converter gives 0 to {top}"
            if wrong.sum() > max(10, known.sum() / 10):
                raise request.error(f"{problem}; give --counts-per-mv or --units instead")
            request.warn(f"{problem}; such samples count as missing", once="count")
        if known.any() and not rests:
            rests, level = True, np.median(values[known])
            if abs(level - middle) > middle / 2:
                request.warn(
                    f"the counts rest at {level:g}, and this --board's would rest at {middle:g}; "
                    "for another converter give --counts-per-mv, as a wrong scale turns VF into asystole"
                )
        yield replace(piece, values=np.where(wrong, np.nan, values))


def from_numbers(request: Request, pieces: Iterable[Piece], unit: str, fs: float) -> Iterator[Piece]:
    """Scale the values of a format that has no digital range of its own."""
    factor = microvolts_per_unit(request, unit)
    if factor is None:
        return from_counts(request, pieces, fs)
    return (replace(piece, values=piece.values * factor) for piece in _finite(pieces))


def in_microvolts(request: Request, ecg: Series, pieces: Iterable[Piece], fs: float) -> Iterator[Piece]:
    """By what the file says of the series. Also completes the account, with the keys that said so."""
    pieces, account = _no_ramp(request, pieces, fs), request.account
    if ecg.converter:
        account.scale = "{} bits over {:.3g} mV".format(*ecg.converter), "the maker's sensor"
        return _converted(request, pieces, *ecg.converter)
    scaled = from_numbers(request, (replace(p, values=p.values * ecg.scale) for p in pieces), ecg.unit, fs)
    keys = {kind: repr(key[:80]) for kind, (key, _) in ecg.stated.items()}
    scale, source = account.scale
    source = keys.get("unit", source) if source == "the file" else source
    if ecg.scale != 1:
        scale = re.sub(r"^in (\w+)", rf"{ecg.scale:g} \1 a count", scale)
        source = f"{keys['scale']} and {source}"
    account.rate, account.scale = (account.rate[0], keys.get("rate", account.rate[1])), (scale, source)
    return scaled


def _converted(request: Request, pieces: Iterable[Piece], bits: int, span_mv: float) -> Iterator[Piece]:
    _overruled(request, "its own scale", request.units and "--units", "--gain" if request.gain else None)
    for piece in pieces:
        flags = piece.flags | ((piece.values <= 0) | (piece.values >= (1 << bits) - 1)) * np.uint8(RAIL)
        yield Piece((piece.values / (1 << bits) - 0.5) * span_mv * 1000, flags, piece.impedance)


def _finite(pieces: Iterable[Piece]) -> Iterator[Piece]:
    for piece in pieces:
        bounded = np.clip(piece.values, -HUGE, HUGE)
        bounded[np.isinf(piece.values)] = np.nan
        yield replace(piece, values=bounded)


def _no_ramp(request: Request, pieces: Iterable[Piece], fs: float) -> Iterator[Piece]:
    """Refuse a clock or a counter, which would pass for asystole. It rises steadily, though it may wrap."""
    wanted, start = _RAMP_S * round(fs), np.zeros(0)
    for piece in pieces:
        if len(start) <= wanted:
            start = np.concatenate([start, piece.values[np.isfinite(piece.values)]])[: wanted + 1]
            steps = np.diff(start).reshape(_RAMP_S, -1) if len(start) > wanted else np.zeros((1, 1))
            rises = np.maximum(steps, 0).sum(axis=1)
            if np.sum(steps > 0) > 10 * np.sum(steps < 0) and rises.max() < 1.5 * rises.min():
                raise request.error("its signal only rises, as a time or a counter does; choose a --channel")
        yield piece


def watch_amplitude(pieces: Iterable[Piece], fs: float, complain: Callable[[str], None]) -> Iterator[Piece]:
    """Pass microvolts on, and complain once if the first usable seconds are not the size of an ECG."""
    width = round(_WINDOW_S * fs)
    spare, sizes = np.zeros(0), np.zeros(0)
    for piece in pieces:
        if len(sizes) < _FEWEST_WINDOWS:
            usable = np.isfinite(piece.values) & (piece.flags & LEAD_OFF == 0)
            spare = np.concatenate([spare, piece.values[usable]])
            whole = len(spare) // width * width
            found = np.ptp(spare[:whole].reshape(-1, width), axis=1)
            spare, sizes = spare[whole:], np.concatenate([sizes, found[found > 0]])[:_MOST_WINDOWS]
            if len(sizes) >= _FEWEST_WINDOWS:
                _judge(sizes, complain)
        yield piece
    if 0 < len(sizes) < _FEWEST_WINDOWS:
        _judge(sizes, complain)


def _judge(sizes: np.ndarray, complain: Callable[[str], None]) -> None:
    size = float(np.median(sizes))
    if size > LARGEST_UV or np.percentile(sizes, 90) < _SMALLEST_UV:
        gain = ". If these are volts after an amplifier, give its gain: --gain 1100 for an AD8232"
        complain(
            f"the amplitude is about {size / 1000:.3g} mV peak to peak, implausibly "
            f"{'large' if size > LARGEST_UV else 'small'} for an ECG; check the units or the counts per mV, "
            f"for a wrong scale turns VF into asystole{gain * (LARGEST_UV < size < _LARGEST_AMPLIFIED_UV)}"
        )
