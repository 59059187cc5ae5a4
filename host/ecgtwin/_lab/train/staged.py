"""What the databases lack, staged from a patient's own waves: block, standstill, vain pacing, odd rounds.

P waves and pacing spikes recur as steadily as complexes do. So each has a counterpart here that is just as
small, or as slow, and is the ventricles'.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal

from ecgcore import FS
from ecgtwin._lab.simulate import noise, rhythms
from ecgtwin._lab.train.augment import disguise, faster, log_uniform
from ecgtwin._lab.train.case import Case
from ecgtwin._stream import Block, Floats

_PEAK, _LENGTH = 80, 200  # samples of a mean beat
_P_SAMPLES = 48
_SCENE_S, _LEAD_IN_S = 20, 8
_Part = tuple[Floats, Floats]  # a signal, and the times of its complexes


class Heart(NamedTuple):
    """Each wave spans 1, and is timed by the R peak."""

    p_wave: Floats
    complex: Floats  # with its T wave


def _levelled(beat: Floats, start: int, stop: int) -> Floats:
    wave = np.zeros(len(beat))
    wave[start:stop] = beat[start:stop] - np.linspace(beat[start], beat[stop - 1], stop - start)
    return wave / (np.ptp(wave) + 1e-9)


def heart_of(rng: Generator, case: Case | None) -> Heart:
    """From a case's usual beats, if they lie far enough apart for the P wave to be clear. Else made up."""
    made = rhythms.beats(rng, 1, np.array([_PEAK / FS]), rhythms.random_waves(rng, 70))[:_LENGTH]
    p_wave = np.exp(-0.5 * ((np.arange(_LENGTH) - 38) / rng.uniform(4, 8)) ** 2)
    p_wave -= rng.uniform(0, 0.8) * (rng.random() < 0.4) * np.roll(p_wave, rng.integers(8, 14))
    beat, peaks = made, np.zeros(0, int)
    if case and case.beats is not None:
        calm = (case.kinds == "N") & (np.diff(case.beats, prepend=0) > 0.6)
        peaks = np.rint(case.beats[calm] * FS).astype(int)
        peaks = peaks[(peaks > _PEAK) & (peaks < len(case.ecg) - _LENGTH)][:40]
        if len(peaks) > 4:
            beat = np.median(case.ecg.samples[peaks[:, None] + np.arange(_LENGTH) - _PEAK], axis=0)
    slopes = np.abs(beat[2:] - beat[:-2])[_PEAK - 22 : _PEAK + 12]
    onset = _PEAK - 24 + int(np.argmax(slopes > slopes.max() / 5))
    own = beat[onset - _P_SAMPLES : onset]
    if len(peaks) > 4 and np.ptp(signal.detrend(own)) > np.ptp(beat) / 25:
        p_wave = _levelled(beat, onset - _P_SAMPLES, onset)
    t_wave = np.interp(np.arange(_LENGTH) - _PEAK, (15, 30), (1, min(1, rng.uniform(0.1, 2))))  # may be flat
    return Heart(p_wave / np.ptp(p_wave), _levelled(beat, onset, _LENGTH) * t_wave)


def _at(rng: Generator, wave: Floats, times: Floats, seconds: int) -> Floats:
    impulses = np.zeros(seconds * FS)
    impulses[(times * FS).astype(int)] = 1 + rng.uniform(0, 0.08) * rng.standard_normal(len(times))
    return np.convolve(impulses, wave)[_PEAK:][: len(impulses)]


def _run(rng: Generator, wave: Floats, bpm: float, seconds: int = _SCENE_S) -> _Part:
    times = rhythms.beat_times(rng, seconds, bpm, log_uniform(rng, 0.003, 0.06))
    times = (times + rng.uniform(0, 60 / bpm))[times < seconds - 60 / bpm]
    return _at(rng, wave, times, seconds), times


def _widened(wave: Floats, by: float) -> Floats:
    return faster(np.append(wave, 0), 1 / by)[round(_PEAK * (by - 1)) :]


def _atria(rng: Generator, heart: Heart, most_uv: float) -> Floats:
    size_uv = rng.uniform(0.2, 1) * most_uv
    if rng.random() < 0.15:
        return rhythms.atrial_waves(rng, _SCENE_S, "flutter", 0.7 * size_uv)
    return size_uv * _run(rng, heart.p_wave, rng.uniform(50, 130))[0]


def _block(rng: Generator, heart: Heart, size_uv: float) -> _Part:
    escape = _widened(heart.complex, rng.choice((1, rng.uniform(1, 1.8))))
    ecg, times = _run(rng, size_uv * escape, log_uniform(rng, 14, 55))
    return ecg + _atria(rng, heart, min(340, size_uv / 2.5)), times


def _standstill(rng: Generator, heart: Heart, size_uv: float) -> _Part:
    return _atria(rng, heart, min(340, size_uv / 2)), np.zeros(0)


def _vain_pacing(rng: Generator, heart: Heart, size_uv: float) -> _Part:
    times = np.arange(rng.random(), _SCENE_S, 60 / rng.uniform(45, 120))
    if rng.random() < 0.2:  # of both chambers
        times = np.concatenate([times, times + rng.uniform(0.12, 0.22)])
    ecg = noise.pacing_pulses(rng, _SCENE_S, times) * log_uniform(rng, 200, 4000)
    return ecg + (rng.random() < 0.3) * _atria(rng, heart, 150), np.zeros(0)


def _pacing(rng: Generator, heart: Heart, size_uv: float) -> _Part:
    """On demand, so some beats may be the patient's own, which are far steeper."""
    times = _run(rng, heart.complex, rng.uniform(50, 100))[1]
    own = (rng.random(len(times)) < rng.uniform(-0.3, 0.4)) & (times > times[0])
    gain = rng.choice((-1, 1)) * rng.uniform(0.8, 2)
    ecg = _at(rng, _widened(heart.complex, rng.uniform(1.2, 2.4)), times[~own], _SCENE_S)
    ecg = size_uv * (ecg + gain * _at(rng, heart.complex, times[own], _SCENE_S))
    pulses = noise.pacing_pulses(rng, _SCENE_S, times[~own] - rng.uniform(0.04, 0.1))
    return ecg + rng.choice((-1, 1)) * log_uniform(rng, 200, 3000) * pulses, times


def _faint(rng: Generator, heart: Heart, size_uv: float) -> _Part:
    wide = rng.random() < 0.25
    beat = _widened(heart.complex, rng.uniform(1, 1.5) if wide else 1)[:_LENGTH]
    beat = (beat + rng.uniform(0, 0.2) * heart.p_wave) * rng.uniform(250 if wide else 130, 500)
    return _run(rng, beat, log_uniform(rng, 25, 120))


def _rounds(rng: Generator, heart: Heart, size_uv: float) -> _Part:
    """Two to four beats that take turns. The ectopic ones may be the larger, and need not be wide."""
    count = int(rng.choice((2, 2, 3, 4)))
    gaps = rng.uniform(0.6, 1, count) + np.eye(count)[-1] * rng.uniform(0, 0.8)
    gaps *= count * 60 / log_uniform(rng, 50, 135) / gaps.sum()
    intervals = np.tile(np.maximum(gaps, 0.3), 40)
    times = 0.3 + np.cumsum(intervals * (1 + rng.normal(0, log_uniform(rng, 0.001, 0.03), len(intervals))))
    times = times[times < _SCENE_S]
    size_uv = log_uniform(rng, 220, 1100)
    ecg = size_uv * _at(
        rng, heart.complex + rng.uniform(0, 0.25) * heart.p_wave, times[count - 1 :: count], _SCENE_S
    )
    for turn in range(count - 1):
        shape = (heart if rng.random() < 0.5 else heart_of(rng, None)).complex
        wave = _widened(shape, rng.uniform(1, 2.3)) * rng.choice((-1, 1)) * rng.uniform(0.7, 4)
        ecg += size_uv * _at(rng, wave, times[turn::count], _SCENE_S)
    return ecg, times


_SCENES = {
    "block": _block,
    "standstill": _standstill,
    "vain_pacing": _vain_pacing,
    "pacing": _pacing,
    "faint": _faint,
    "rounds": _rounds,
}


def scene(rng: Generator, data: Path, heart: Heart) -> Case:
    """One of them, which half the time breaks into the patient's own rhythm."""
    name, size_uv = str(rng.choice([*_SCENES, "block"])), log_uniform(rng, 500, 2600)
    ecg, times = _SCENES[name](rng, heart, size_uv)
    unscored: tuple[tuple[float, float], ...] = ()
    if rng.random() < 0.5:
        beat = size_uv * heart.complex + min(size_uv / 5, rng.uniform(0, 300)) * heart.p_wave
        before, earlier = _run(rng, beat, rng.uniform(50, 110), _LEAD_IN_S)
        ecg, times = np.concatenate([before, ecg]), np.concatenate([earlier, times + _LEAD_IN_S])
        unscored = ((0, _LEAD_IN_S),)
    seen = Block.of(ecg * rng.choice((-1, 1)) + rng.normal(0, log_uniform(rng, 2, 20), len(ecg)))
    if rng.random() < 0.5:
        seen = disguise(rng, data, seen, 1, 0.04, 0, (1, 1))
    return Case(name, seen, times, np.full(len(times), "N"), unscored)
