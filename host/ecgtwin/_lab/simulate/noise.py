"""Random processes, and the artefacts made from them."""

import functools
from collections.abc import Iterable

import numpy as np
from numpy.random import Generator
from scipy import signal

from ecgcore import FS, RAIL
from ecgtwin._stream import Block, Floats


@functools.cache
def _band(low_hz: float, high_hz: float) -> Floats:
    return signal.butter(2, (low_hz, high_hz), "band", fs=FS, output="sos")


def band_noise(rng: Generator, size: int, low_hz: float, high_hz: float) -> Floats:
    """Noise of unit RMS in a band."""
    settle = int(2 * FS / low_hz)
    noise = signal.sosfilt(_band(low_hz, high_hz), rng.standard_normal(size + settle))[settle:]
    return noise / noise.std()


def drift(rng: Generator, size: int, every_s: float) -> Floats:
    """A slow wander of about unit size that finds a new value every `every_s`."""
    knots = rng.standard_normal(int(size / FS / every_s) + 3)
    return np.interp(np.arange(size) / FS / every_s + rng.random(), np.arange(len(knots)), knots)


def hum(size: int, amplitude_uv: float, hz: float) -> Floats:
    return amplitude_uv * np.sin(2 * np.pi * hz * np.arange(size) / FS)


def spikes(rng: Generator, size: int, height_uv: float, per_second: float, width: int = 1) -> Floats:
    """Pulses of `width` samples at random times, of either sign."""
    pulses = (rng.random(size) < per_second / FS) * rng.choice((-height_uv, height_uv), size)
    return np.convolve(pulses, np.ones(width), "same")


def motion(rng: Generator, size: int, rms_uv: float) -> Floats:
    """Bursts of slow swings and muscle noise, as when the patient is moved."""
    swings = band_noise(rng, size, 0.4, 5) + 0.35 * band_noise(rng, size, 15, 90)
    return rms_uv * swings * np.exp(0.4 * drift(rng, size, 0.7))


def jolts(rng: Generator, size: int) -> Floats:
    """An electrode that is tugged: steps and bumps, some as sharp as a QRS, on a wandering baseline."""
    total = rng.uniform(0, 0.5) * band_noise(rng, size, 0.3, 2) + rng.uniform(0, 0.1) * band_noise(
        rng, size, 2, 25
    )
    for _ in range(3):
        tugs = (rng.random(size) < rng.uniform(0.3, 1.5) / FS) * rng.normal(rng.uniform(-1, 1), 1, size)
        rise, fall = np.exp(-1 / rng.uniform(1.5, 8)), np.exp(-1 / np.exp(rng.uniform(1.5, 4.5)))
        total += signal.lfilter([1 - rise], np.convolve([1, -rise], [1, -fall]), tugs)
    return total


def stalls(rng: Generator, size: int) -> np.ndarray:
    """Which samples a logger loses: 30 to 60 ms, every second or two."""
    return (np.arange(size) - FS // 2) % rng.integers(FS, 2 * FS) < rng.integers(8, 16)


def clipped(microvolts: Floats, rail_uv: float) -> Block:
    """The signal through a converter that ends at +-`rail_uv`."""
    flags = np.where(np.abs(microvolts) >= rail_uv, RAIL, 0).astype(np.uint8)
    return Block.of(np.clip(microvolts, -rail_uv, rail_uv), flags)


def railed(rng: Generator, ecg: Floats, starts_s: Iterable[float], rail_uv: float = 30_000) -> Block:
    """At each start the amplifier is thrown to its rail for 1 to 3 s, and then settles."""
    offset, seconds = np.zeros(len(ecg)), np.arange(len(ecg)) / FS
    for start in starts_s:
        after = seconds - start - rng.uniform(1, 3)
        offset += (seconds >= start) * np.where(after < 0, 2, np.exp(-np.abs(after) / 0.3))
    return clipped(ecg + rail_uv * offset, abs(rail_uv))
