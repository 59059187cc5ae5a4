"""What the databases' annotators say about a record, on the analyser's time base."""

import bisect
import functools
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray
from scipy import signal

from ecgcore import FS, MISSING, RAIL
from ecgtwin._stream import Block, Floats

JUDGED_AFTER_S = 10  # a second is scored when one rhythm fills this much before it
COARSE_UV = 200  # Kerber et al.: coarse VF is over 200 uV peak to peak
RAPID_BPM = 180
_BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
_SYNONYMS = {"VFIB": "VF", "VFL": "VF", "NSR": "N"}
_LUDB_MARKS = ("ii", "v1")  # the annotation file of each lead
_BAND = signal.butter(2, (1, 30), "band", fs=FS, output="sos")


@dataclass(frozen=True)
class Reference:
    """Rhythm and noise as step functions of time in seconds, and the beats."""

    rhythms: list[tuple[float, str]]  # "" where the database names none
    noise: list[tuple[float, int]]  # 0 clean, 1 noisy, 2 unreadable
    beats: Floats
    symbols: NDArray[np.str_]  # of each beat

    def beats_marked(self, symbols: str) -> Floats:
        return self.beats[np.isin(self.symbols, list(symbols))]

    def names_rhythms(self) -> bool:
        return any(name for _, name in self.rhythms)

    def rhythm_over(self, start: float, stop: float) -> str | None:
        """The rhythm that fills the span, or None if it changes."""
        names = _values(self.rhythms, start, stop)
        return names[0] if len(set(names)) == 1 else None

    def noise_over(self, start: float, stop: float) -> int:
        return max(_values(self.noise, start, stop))

    def during(self, name: str, times: Floats) -> NDArray[np.bool_]:
        starts, names = zip(*self.rhythms, strict=True)
        return np.array(names)[np.searchsorted(starts, times, "right") - 1] == name

    def regular_seconds(self, end: int) -> list[int]:
        """Seconds that cannot be AF: for a minute, normal intervals changed by a median of under 4 %."""
        normal, rr = self.symbols == "N", np.diff(self.beats)
        between = normal[:-2] & normal[1:-1] & normal[2:]
        steps, at = (np.abs(np.diff(rr)) / rr[1:])[between], self.beats[2:][between]
        minutes = ((t, steps[slice(*np.searchsorted(at, (t - 60, t)))]) for t in range(60, end))
        return [t for t, minute in minutes if len(minute) >= 12 and np.median(minute) < 0.04]

    def vf_onsets(self, seconds: float) -> list[float]:
        """Where VF of 15 s or more follows 10 s free of VF and VT."""
        return [
            at
            for at, name in self.rhythms
            if name == "VF"
            and JUDGED_AFTER_S <= at <= seconds - 15
            and self.rhythm_over(at, at + 15) == "VF"
            and not {"VF", "VT"} & set(_values(self.rhythms, at - JUDGED_AFTER_S, at))
        ]


def _values(steps: list, start: float, stop: float) -> list:
    first = bisect.bisect_right(steps, start, key=lambda step: step[0]) - 1
    last = bisect.bisect_left(steps, stop, key=lambda step: step[0])
    return [value for _, value in steps[max(first, 0) : last]]


@functools.cache
def reference(record: Path, annotator: str = "atr") -> Reference:
    """cudb and mitdb bracket VF with [ and ]. vfdb marks noise as a rhythm, while the last one goes on."""
    notes = wfdb.rdann(str(record), annotator)
    fs = notes.fs or wfdb.rdheader(str(record)).fs
    rhythms, noise = {0.0: ""}, {0.0: 0}
    has_quality_marks = "~" in notes.symbol
    for at, symbol, text, subtype in zip(
        notes.sample / fs, notes.symbol, notes.aux_note, notes.subtype, strict=True
    ):
        name = text.strip("\0(")
        if symbol in ("[", "]"):
            rhythms[at] = "VF" if symbol == "[" else ""
        elif symbol == "~":
            noise[at] = 2 if subtype < 0 else int(subtype) & 1
        elif symbol == "+" and name == "NOISE":
            noise[at] = 1
        elif symbol == "+" and name and text.startswith("("):
            rhythms[at] = _SYNONYMS.get(name, name)
            if not has_quality_marks:
                noise[at] = 0
    symbols = np.array(notes.symbol, str)
    is_beat = np.isin(symbols, list(_BEAT_SYMBOLS))
    return Reference(list(rhythms.items()), list(noise.items()), notes.sample[is_beat] / fs, symbols[is_beat])


def marked_width_ms(record: Path, lead: int) -> float | None:
    """The median QRS width by LUDB's marks. None if the lead has no whole complex marked."""
    marks = wfdb.rdann(str(record), _LUDB_MARKS[lead])
    starts = np.array([qrs.start() for qrs in re.finditer(r"\(N\)", "".join(marks.symbol))], int)
    if not len(starts):
        return None
    return float(1000 * np.median(marks.sample[starts + 2] - marks.sample[starts]) / marks.fs)


def monitor_band(ecg: Block) -> Floats:
    return signal.sosfiltfilt(_BAND, ecg.samples.astype(float))


def size_uv(band: Floats) -> float:
    """The median over whole seconds of the peak-to-peak amplitude."""
    return float(np.median(np.ptp(band[: len(band) // FS * FS].reshape(-1, FS), axis=1)))


def rate_bpm(band: Floats) -> float:
    """The rate of a regular rhythm: the first peak of its autocorrelation with 70 % of the highest."""
    fit = signal.fftconvolve(band, band[::-1])[len(band) - 1 :][: FS * 3 // 2]
    lags = [lag for lag in signal.argrelmax(fit)[0] if lag >= 0.12 * FS and fit[lag] > 0]
    return next((60 * FS / lag for lag in lags if fit[lag] >= 0.7 * fit[lags].max()), 0.0)


def median_hz(band: Floats) -> float:
    """The frequency that halves the power."""
    power = np.cumsum(np.abs(np.fft.rfft(band * signal.windows.tukey(len(band)))) ** 2)
    return float(np.searchsorted(power, power[-1] / 2) * FS / len(band))


def aha_classes(ecg: Block, truth: Reference, span_s: int = JUDGED_AFTER_S) -> dict[int, str]:
    """The class of the `span_s` before each second that has one."""
    band = monitor_band(ecg)
    lost = (ecg.flags & MISSING != 0) | ((ecg.flags & RAIL != 0) & (ecg.samples < 0))  # invalid in the file
    classes = {}
    for t in range(span_s, len(ecg) // FS + 1):
        span = slice((t - span_s) * FS, t * FS)
        name, noise = truth.rhythm_over(t - span_s, t), truth.noise_over(t - span_s, t)
        if name is None or noise == 2:
            continue
        noisy = bool(noise or lost[span].any())
        if name == "VF":
            classes[t] = (
                "fine_vf" if size_uv(band[span]) <= COARSE_UV else "noisy_vf" if noisy else "coarse_vf"
            )
        elif name == "VT":
            classes[t] = "rapid_vt" if not noisy and rate_bpm(band[span]) > RAPID_BPM else "other_vt"
        elif name != "ASYS" or size_uv(band[span]) <= COARSE_UV:  # some of what is larger looks like VF
            plain = {"N": "sinus", "ASYS": "asystole"}.get(name, "other")
            classes[t] = "unlabelled" if not name else "noisy" if noisy else plain
    return classes
