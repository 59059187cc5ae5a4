"""Examples of a second that are made up: spliced from recorded parts, spoiled on purpose, or simulated."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from ecgcore import FS
from ecgcore._units import WINDOW_S
from ecgtwin._lab import corpus
from ecgtwin._lab.corpus.artefacts import NOISE_KINDS, recorded_noise
from ecgtwin._lab.corpus.mixing import mixed
from ecgtwin._lab.corpus.reference import median_hz, monitor_band, rate_bpm, reference, size_uv
from ecgtwin._lab.simulate import noise, rhythms
from ecgtwin._lab.train.augment import (
    disguise,
    faster,
    log_uniform,
    made_sinus,
    notched,
    oscillation,
    repeated_beat,
    sharpened,
)
from ecgtwin._lab.train.rescuers import some_rescuer
from ecgtwin._stream import Block, Floats, joined

Case = tuple[Block, dict[int, str]]

STRIP_S = 14
SLOW_BPM = 155  # between this and 180 either advice will do
_FAST_BPM = 170  # made VT is shockable from here, so that there is no doubt left at 180
_RUN_BPM = {"made_rapid_vt": (_FAST_BPM, 290), "made_slow_vt": (112, 150), "made_ivr": (40, 95)}
_SLOW_VF_HZ = (2.6, 3.4)
LEAST_VF_UV = 120
SHRINKING = (0.15, 2)  # gains that reach a low-voltage lead


def throughout(ecg: Block, kind: str, first: int = WINDOW_S) -> Case:
    return ecg, dict.fromkeys(range(first, len(ecg) // FS + 1), kind)


def _artefact(rng: Generator, data: Path, size: int) -> Floats:
    """Motion or muscle, recorded or simulated, with an RMS of 1 between 1 and 30 Hz."""
    way = rng.choice(6, p=(0.1, 0.35, 0.2, 0.1, 0.1, 0.15))
    if way < len(NOISE_KINDS):
        x = recorded_noise(rng, data, NOISE_KINDS[way], 3 * size, "fit")
        x = faster(x[:: rng.choice((-1, 1))], log_uniform(rng, 0.6, 2))[:size] * rng.choice((-1, 1))
    elif way == 3:
        x = noise.motion(rng, size, 1)
    elif way == 4:
        low = round(log_uniform(rng, 0.3, 20), 1)
        x = noise.band_noise(rng, size, low, min(120, round(low * rng.uniform(8, 40))))
    else:
        x = noise.jolts(rng, size)
    return x / monitor_band(Block.of(1000 * x)).std() * 1000


def _spoiled(rng: Generator, data: Path, ecg: Floats, snr_db: float) -> Block:
    level = max(monitor_band(Block.of(ecg)).std(), 30) * 10 ** (-snr_db / 20)
    return noise.clipped(ecg + level * _artefact(rng, data, len(ecg)), log_uniform(rng, 4000, 30_000))


def _hurried(vf: Floats, speed: float) -> Floats:
    """Up to twice as fast and just as long, since it is first played backwards."""
    return faster(np.concatenate([vf[::-1], vf]), speed)[: len(vf)]


def marching(rng: Generator, data: Path, ecg: Floats, kind: str = "marching") -> Case:
    """Beats that go on through waves which would pass for VF without them."""
    height = size_uv(monitor_band(Block.of(ecg))) * log_uniform(rng, 0.4, 2)
    waves = height * oscillation(rng, len(ecg))
    waves[: rng.choice([0, int(rng.integers(len(ecg) // 2))])] = 0
    return throughout(disguise(rng, data, Block.of(ecg + waves), 1, 0.03, 200, SHRINKING), kind)


def _paced_in_vain(rng: Generator, data: Path, ecg: Floats) -> Case:
    """A unipolar pacemaker that goes on through VF or VT. Each pulse is tall, and dies away slowly."""
    pulses = np.zeros(len(ecg))
    pulses[rng.integers(FS) :: rng.integers(170, 270)] = (
        rng.choice((-1, 1)) * size_uv(ecg) * rng.uniform(0.6, 2)
    )
    edges = signal.lfilter([1, 1, 1], [1], pulses) * rng.uniform(-1.5, 0.5)
    tails = signal.lfilter([1], [1, -np.exp(-1 / rng.uniform(4, 25))], np.roll(pulses, 3)) * rng.uniform(
        0.4, 1
    )
    paced = Block.of(ecg + ndimage.gaussian_filter1d(edges + tails, rng.uniform(0.5, 1.8)))
    return throughout(disguise(rng, data, paced, 1, 0.04, 400), "paced_shockable")


def _under_a_tone(rng: Generator, ecg: Floats, kind: str) -> Case:
    amplitude_uv = max(size_uv(ecg), 300) * log_uniform(rng, 0.25, 4)
    return throughout(noise.clipped(ecg + noise.tone(rng, len(ecg), amplitude_uv), 8000), kind)


def _swung(rng: Generator, data: Path, ecg: Floats, kind: str) -> Case:
    """Under broad swings that are slower than today's compressions, as from rocking or a tugged cable."""
    swings = rhythms.monomorphic(rng, len(ecg) / FS, log_uniform(rng, 35, 90))
    swings *= np.exp(rng.uniform(0, 0.3) * noise.drift(rng, len(ecg), 1)) / np.ptp(swings)
    height = max(size_uv(ecg), 400) * log_uniform(rng, 0.8, 3.5)
    return throughout(disguise(rng, data, Block.of(ecg + height * swings), 1, 0.03, 600), kind)


def in_trouble(rng: Generator, data: Path, ecg: Floats, shockable: bool) -> Iterator[Case]:
    """A clean strip in another lead, under noise, and under compressions."""
    if shockable:
        yield throughout(disguise(rng, data, Block.of(sharpened(rng, ecg)), 1, 0.04, 400), "sharp_shockable")
        if rng.random() < 0.5:
            yield _paced_in_vain(rng, data, ecg)
        else:
            yield throughout(
                disguise(rng, data, Block.of(notched(rng, ecg)), 1, 0.03, 300), "notched_shockable"
            )
        yield throughout(_spoiled(rng, data, ecg, rng.uniform(2, 12)), "shaken_shockable")
        yield throughout(_spoiled(rng, data, ecg, rng.uniform(-15, -1)), "drowned_shockable")
    else:
        yield throughout(_spoiled(rng, data, ecg, rng.uniform(-16, -4)), "drowned")
    if rng.random() < 0.4:
        yield _swung(rng, data, ecg, "swung_shockable" if shockable else "swung")
    if rng.random() < 0.4:
        yield _under_a_tone(rng, ecg * log_uniform(rng, 0.3, 1.2), "tone_shockable" if shockable else "tone")
    if shockable and rng.random() < 0.3:  # compressions can double the frequency of VF
        ecg = _hurried(ecg, rng.uniform(1.2, 2))
    artefact, _, source = some_rescuer(rng, data, len(ecg), pauses=False)
    compressed = Block.of(mixed(ecg, artefact, rng.uniform(-12, 4) if shockable else rng.uniform(-14, 2)))
    yield throughout(compressed, f"{'compressed_shockable' if shockable else 'compressed'}@{source}")


def onset(rng: Generator, data: Path, before: Floats, after: Floats, kind: str = "onset") -> Case:
    """A rhythm, shockable by default, that takes over from an organised one at some moment of a second."""
    before = before[: len(before) - rng.integers(FS)]
    share = log_uniform(rng, 0.4, 2) if rng.random() < 0.65 else log_uniform(rng, 0.08, 0.4)
    gain = size_uv(monitor_band(Block.of(before))) * share / (after_uv := size_uv(after) + 1)
    ecg = np.concatenate([before - before[-1], gain * (after - after[0])])
    seen = disguise(rng, data, Block.of(ecg * max(1, 250 / (gain * after_uv + 1))), 1, 0.04, 400, (0.7, 1.5))
    return throughout(seen, kind, round(len(before) / FS + 3.7))


def variants(rng: Generator, data: Path, strip: Block, kind: str) -> Iterator[Case]:
    """What can be made of a strip that is of one kind throughout."""
    plain = strip.samples - strip.samples.mean()
    if kind.endswith("_vt") and (bpm := rate_bpm(monitor_band(strip))) > 100:
        wanted = rng.uniform(_FAST_BPM, 270) if rng.random() < 0.6 else rng.uniform(105, 150)
        if 0.6 < wanted / bpm < 1.6:
            seen = disguise(rng, data, strip, wanted / bpm, 0.06, 250)
            yield throughout(seen, "made_rapid_vt" if wanted > SLOW_BPM else "made_slow_vt")
    if kind == "coarse_vf":  # the sum of two fibrillations is another, less organised one
        other = _hurried(plain, rng.uniform(1, 1.5))
        both = Block.of(plain + other * rng.uniform(0.4, 1))
        yield throughout(disguise(rng, data, both, 1, 0.06, LEAST_VF_UV, SHRINKING), kind, 5)
        band = monitor_band(strip)
        speed = rng.uniform(*_SLOW_VF_HZ) / median_hz(band)
        if 0.5 < speed < 1 and rate_bpm(band) * speed > SLOW_BPM:
            yield throughout(disguise(rng, data, strip.cut(0, 8 * FS), speed, 0.04, 700, (1, 3)), "slow_vf")
    if kind in ("coarse_vf", "rapid_vt") or (kind.startswith("organised") and rng.random() < 0.4):
        yield from in_trouble(rng, data, plain, not kind.startswith("organised"))


def made_runs(rng: Generator, data: Path, record: Path, lead: int) -> Iterator[Case]:
    """Ventricular rhythms at every rate, made from a record's own ventricular beats."""
    ecg, beats = corpus.samples(record, lead), reference(record).beats_marked("VE/")
    beats = beats[(beats > 9) & (beats < len(ecg) / FS - 1)]
    for at in rng.permutation(beats)[:24]:
        kind = str(rng.choice(list(_RUN_BPM), p=(0.45, 0.35, 0.2)))
        run, _ = repeated_beat(rng, ecg, at, rng.uniform(*_RUN_BPM[kind]), 10)
        lead_in = ecg.cut((int(at) - 8) * FS, (int(at) - 8 * int(rng.integers(2))) * FS)
        whole = joined([lead_in, Block.of(run.samples.astype(float) + ecg.samples[int(at) * FS])])
        yield throughout(disguise(rng, data, whole, 1, 0.06, 400), kind, len(lead_in) // FS + 5)


def made_svt(rng: Generator, data: Path, record: Path, lead: int) -> Iterator[Case]:
    """A record's own conducted beats, too fast for any strip in the databases."""
    ecg, beats = corpus.samples(record, lead), reference(record).beats_marked("N")
    for at in rng.permutation(beats[(beats > 1) & (beats < len(ecg) / FS - 1)])[:12]:
        run, _ = repeated_beat(rng, ecg, at, rng.uniform(140, 240), 10, widest=1)
        yield throughout(disguise(rng, data, run, 1, 0.06, 200, SHRINKING), "made_svt", 5)


def simulated(rng: Generator, data: Path) -> Iterator[Case]:
    def seen(ecg: Floats) -> Block:
        return disguise(rng, data, Block.of(ecg), 1, 0.05, 200) if rng.random() < 0.6 else Block.of(ecg)

    for hz in (rng.uniform(3, 7.5), rng.uniform(3, 10)):  # the fastest differs from a tone by its unrest
        yield throughout(seen(rhythms.vf(rng, STRIP_S, hz, log_uniform(rng, 50, 1200))), "simulated_vf")
    waning = rhythms.spindles(rng, STRIP_S, rng.uniform(3.5, 7), log_uniform(rng, 80, 700))
    yield throughout(seen(notched(rng, waning) if rng.random() < 0.7 else waning), "notched_shockable")
    for kind, rates in (("simulated_vt", (_FAST_BPM, 330)), ("simulated_slow_vt", (110, SLOW_BPM))):
        wave = rhythms.monomorphic(rng, STRIP_S, rng.uniform(*rates))
        yield throughout(seen(wave * log_uniform(rng, 0.4, 3.5)), kind)
    for _ in range(2):
        bpm = log_uniform(rng, 15, 220)
        times = rhythms.beat_times(rng, STRIP_S, bpm, log_uniform(rng, 0.003, 0.2))
        ecg = rhythms.beats(rng, STRIP_S, times, rhythms.random_waves(rng, bpm))
        yield throughout(seen(ecg), "simulated_organised")
    for _ in range(2):
        yield throughout(Block.of(rhythms.agonal(rng, STRIP_S) * rng.choice((-1, 1))), "agonal")
    yield throughout(Block.of(rhythms.flutter_waves(rng, STRIP_S) * rng.choice((-1, 1))), "flutter")
    flat = rhythms.asystole(rng, STRIP_S)
    slow_waves = rhythms.monomorphic(rng, 8, rng.uniform(50, 140))
    yield onset(rng, data, made_sinus(rng, 10)[0], slow_waves, "slow_onset")
    yield throughout(Block.of(flat * log_uniform(rng, 0.5, 4)), "simulated_organised")
    yield throughout(
        Block.of(flat + log_uniform(rng, 25, 600) * _artefact(rng, data, len(flat))), "heartless"
    )
    yield _under_a_tone(rng, flat, "tone")
    yield _swung(rng, data, flat, "swung")
    hiss = noise.band_noise(rng, len(flat), round(log_uniform(rng, 0.3, 4), 1), int(rng.integers(30, 124)))
    yield throughout(Block.of(log_uniform(rng, 50, 1000) * hiss), "heartless")
    for _ in range(4):
        artefact, _, source = some_rescuer(rng, data, len(flat), pauses=False)
        yield throughout(Block.of(flat + artefact), f"compressed@{source}")
