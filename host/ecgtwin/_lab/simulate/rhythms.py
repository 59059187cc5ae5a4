"""Heart rhythms. They are plausible to the eye and to the analyser, and are no model of the heart."""

import itertools

import numpy as np
from numpy.random import Generator

from ecgcore import FS
from ecgtwin._lab.simulate.noise import band_noise, drift
from ecgtwin._stream import Floats

# Gaussian waves: seconds from the R peak, width in seconds, height in microvolts.
Waves = tuple[tuple[float, float, float], ...]
P_WAVE: Waves = ((-0.17, 0.022, 120),)
NARROW: Waves = ((-0.028, 0.008, -110), (0, 0.011, 1100), (0.03, 0.009, -260), (0.25, 0.05, 280))
WIDE: Waves = ((0, 0.032, 1200), (0.075, 0.025, -450), (0.29, 0.06, -420))
_FLOOR_UV = 4


def random_waves(rng: Generator, bpm: float) -> Waves:
    """Some heart's P, QRS and T at this rate: narrow or wide, and with P or T waves that may tower."""
    width = float(np.exp(rng.uniform(np.log(0.007), np.log(0.03 if bpm < 130 else 0.013))))
    p_height = rng.uniform(0, 220) if rng.random() < 0.7 else rng.uniform(-300, 700)
    cycle = min(60 / bpm, 1.3) ** 0.5
    return (
        (-rng.uniform(0.12, 0.22) * min(cycle + 0.2, 1), rng.uniform(0.016, 0.03), p_height),
        (-2.4 * width, 0.8 * width, -rng.uniform(0, 200)),
        (0, width, 1000),
        (2.5 * width, 0.9 * width, -rng.uniform(0, 900) * rng.random()),
        (
            rng.uniform(0.23, 0.33) * cycle,
            rng.uniform(0.04, 0.065) * cycle + width / 3,
            rng.uniform(-700, 1500) * rng.random() ** 0.5,
        ),
    )


def beat_times(rng: Generator, seconds: float, bpm: float, spread: float = 0.015) -> Floats:
    """R peaks in seconds. `spread` is the relative scatter of the intervals."""
    intervals = 60 / bpm * np.exp(spread * rng.standard_normal(int(seconds * bpm / 30) + 2))
    times = 0.4 + (np.cumsum(intervals) - intervals[0])  # the first is exact, on any processor
    return times[times < seconds]


def beats(rng: Generator, seconds: float, times: Floats, waves: Waves) -> Floats:
    ecg = _FLOOR_UV * rng.standard_normal(round(seconds * FS))
    for at in times:
        span = np.arange(max(0, int((at - 0.4) * FS)), min(len(ecg), int((at + 0.6) * FS)))
        for centre, width, height in waves:
            ecg[span] += height * np.exp(-0.5 * ((span / FS - at - centre) / width) ** 2)
    return ecg


def sinus(rng: Generator, seconds: float, bpm: float = 72) -> Floats:
    return beats(rng, seconds, beat_times(rng, seconds, bpm), P_WAVE + NARROW)


def with_ectopy(
    rng: Generator,
    seconds: float,
    pattern: str,
    bpm: float = 72,
    *,
    swing: float = 0,
    coupling: float = 0.65,
    scatter: float = 0.02,
    waves: Waves = P_WAVE + NARROW,
) -> tuple[Floats, Floats, str]:
    """A sinus rhythm whose beats follow `pattern` over and over: N on time, S or V early.

    An early beat comes after `coupling` of a cycle, give or take `scatter`. An atrial one has a P wave of its
    own, and restarts the sinus node. The breath lengthens and shortens the cycle by `swing`.
    Returns the ECG, the times of the beats, and their letters.
    """
    breath_s, pace = rng.uniform(2.5, 9), np.exp(swing / 2 * drift(rng, round((seconds + 5) * FS), 10))
    recovery, times, letters, owed = rng.uniform(0, 0.8), [0.4], "N", 0.0
    for letter in itertools.cycle(pattern):
        breath = swing * np.sin(2 * np.pi * times[-1] / breath_s)
        cycle = 60 / bpm * pace[round(times[-1] * FS)] * np.exp(breath + rng.normal(0, 0.012))
        rr = cycle + owed if letter == "N" else max(0.28, cycle * coupling * np.exp(rng.normal(0, scatter)))
        owed = (cycle - rr) * {"N": 0, "S": recovery, "V": 1}[letter]
        if times[-1] + rr >= seconds:
            break
        times, letters = [*times, times[-1] + rr], letters + letter
    (centre, width, height), *rest = waves
    atrial = ((centre * rng.uniform(0.7, 1.1), width, height * rng.uniform(-1, 1.2)), *rest)
    of_letter, at = np.array(list(letters)), np.array(times)
    shapes = {"N": waves, "S": atrial, "V": WIDE}
    parts = [beats(rng, seconds, at[of_letter == one], shapes[one]) for one in sorted(set(letters))]
    return np.sum(parts, axis=0), at, letters


def afib(rng: Generator, seconds: float, bpm: float = 95) -> Floats:
    ecg = beats(rng, seconds, beat_times(rng, seconds, bpm, spread=0.22), NARROW)
    return ecg + 25 * band_noise(rng, len(ecg), 5, 8)


def ivr(rng: Generator, seconds: float, bpm: float = 45) -> Floats:
    return beats(rng, seconds, beat_times(rng, seconds, bpm), WIDE)


def asystole(rng: Generator, seconds: float) -> Floats:
    size = round(seconds * FS)
    return _FLOOR_UV * rng.standard_normal(size) + 10 * band_noise(rng, size, 0.2, 1)


def atrial_waves(rng: Generator, seconds: float, kind: str, size_uv: float) -> Floats:
    """The atria alone: "p" waves, "flutter" or "fibrillation". The size is a second's usual peak to peak."""
    size = round(seconds * FS)
    if kind == "p":
        wave = ((0, rng.uniform(0.018, 0.032), 1000),)
        waves = beats(rng, seconds, beat_times(rng, seconds, rng.uniform(60, 125)), wave)
    elif kind == "flutter":
        phase = 2 * np.pi * np.cumsum(rng.uniform(3.8, 5.8) * (1 + 0.01 * drift(rng, size, 2))) / FS
        skew = rng.uniform(-0.6, 0.6)
        waves = np.sum([skew ** (k - 1) * np.sin(k * phase) / k**0.5 for k in range(1, 5)], axis=0)
    else:
        waves = vf(rng, seconds, rng.uniform(5, 8))
    usual = np.median(np.ptp(waves[: size // FS * FS].reshape(-1, FS), axis=1))
    return waves * size_uv / usual + _FLOOR_UV * rng.standard_normal(size)


def flutter_waves(rng: Generator, seconds: float) -> Floats:
    """Atrial flutter with few or no beats conducted: a small, very regular sawtooth."""
    size = round(seconds * FS)
    phase = 2 * np.pi * np.cumsum(rng.uniform(3.5, 5.8) * (1 + 0.01 * drift(rng, size, 2))) / FS
    skew, height = rng.uniform(-0.6, 0.6), rng.uniform(50, 150)
    waves = height * sum(skew ** (k - 1) * np.sin(k * phase) / k**0.5 for k in range(1, 5))
    bpm = rng.uniform(6, 45)
    return waves + rng.uniform(0.3, 1.2) * beats(
        rng, seconds, beat_times(rng, seconds, bpm, 0.3), random_waves(rng, bpm)[1:]
    )


def agonal(rng: Generator, seconds: float) -> Floats:
    """A dying heart: a few broad slow complexes, on a baseline that drifts and ripples."""
    width, height = rng.uniform(0.04, 0.14), np.exp(rng.uniform(np.log(100), np.log(1200)))
    waves = ((0, width, height), (2 * width, rng.uniform(0.8, 1.6) * width, -rng.uniform(0, 0.7) * height))
    ecg = beats(rng, seconds, beat_times(rng, seconds, rng.uniform(8, 70), rng.uniform(0, 0.4)), waves)
    ecg += rng.uniform(0, 300) * band_noise(rng, len(ecg), 0.1, 0.6)
    return ecg + rng.uniform(0, 20) * band_noise(rng, len(ecg), 1, int(rng.integers(4, 30)))


def vt(rng: Generator, seconds: float, bpm: float = 210) -> Floats:
    size = round(seconds * FS)
    phase = 2 * np.pi * np.cumsum(bpm / 60 * (1 + 0.006 * drift(rng, size, 2))) / FS
    wave = np.sin(phase) + 0.3 * np.sin(2 * phase + 1) + 0.08 * np.sin(3 * phase + 2.2)
    return 900 * wave * (1 + 0.03 * drift(rng, size, 1)) + _FLOOR_UV * rng.standard_normal(size)


def monomorphic(rng: Generator, seconds: float, bpm: float) -> Floats:
    """Some wide regular VT with no baseline between its beats: from a plain sine to a skewed, peaked wave."""
    size = round(seconds * FS)
    phase = 2 * np.pi * np.cumsum(bpm / 60 * (1 + rng.uniform(0, 0.02) * drift(rng, size, 1))) / FS
    ripple = rng.uniform(0, 0.55)
    wave = sum(ripple ** (k - 1) * np.sin(k * phase + rng.uniform(0, 2 * np.pi)) for k in range(1, 6))
    return 600 * wave * (1 + rng.uniform(0, 0.1) * drift(rng, size, 1)) + _FLOOR_UV * rng.standard_normal(
        size
    )


def vf(rng: Generator, seconds: float, hz: float = 5, rms_uv: float = 330) -> Floats:
    size = round(seconds * FS)
    phase = 2 * np.pi * np.cumsum(hz * (1 + 0.13 * drift(rng, size, 0.3))) / FS
    wave = np.sin(phase) + 0.2 * np.sin(2 * phase + 0.8 * drift(rng, size, 0.6))
    wave = wave * np.exp(0.25 * drift(rng, size, 0.6)) + 0.16 * band_noise(rng, size, 0.6 * hz, 1.8 * hz)
    return rms_uv * wave / wave.std()


def spindles(rng: Generator, seconds: float, hz: float = 5, rms_uv: float = 330) -> Floats:
    """VF that waxes and wanes, as torsades does and as patient simulators draw it."""
    size = round(seconds * FS)
    phase = 2 * np.pi * np.cumsum(hz * (1 + rng.uniform(0.03, 0.15) * drift(rng, size, 0.5))) / FS
    wave = 2**0.5 * rms_uv * np.sin(phase) if rng.random() < 0.5 else vf(rng, seconds, hz, rms_uv)
    turns = np.arange(size) / FS / rng.uniform(1.2, 4) + rng.random()
    return wave * (1 + rng.uniform(0.2, 0.7) * np.sin(2 * np.pi * turns)) + rng.normal(0, _FLOOR_UV, size)
