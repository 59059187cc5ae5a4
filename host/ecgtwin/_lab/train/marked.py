"""Signals whose beats are marked, with the kind of each: recorded, in disguise, and made up."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal

from ecgcore import FS
from ecgtwin._lab import corpus
from ecgtwin._lab.corpus import marks
from ecgtwin._lab.corpus.reference import monitor_band, reference, size_uv
from ecgtwin._lab.simulate import noise, rhythms
from ecgtwin._lab.train.augment import (
    disguise,
    faster,
    in_motion,
    log_uniform,
    made_sinus,
    oscillation,
    repeated_beat,
    shrunk,
    taller_t_waves,
)
from ecgtwin._lab.train.collect import Job
from ecgtwin._stream import Block, Floats, joined

_STRIP_S = 40
_CALM_S = 10
_KINDS = dict.fromkeys("VE", "V") | dict.fromkeys("SAaJ", "S") | dict.fromkeys("FfQ?", "?")


class Case(NamedTuple):
    source: str
    ecg: Block
    beats: Floats | None  # None if they are not known, and only the kind of them all is
    kinds: NDArray[np.str_]  # N, S, V or ?
    unscored: tuple[tuple[float, float], ...] = ()


def _hidden(rng: Generator, data: Path, case: Case, speed: float, noisiness: float) -> Case:
    """A case in disguise, at times with towering T waves or under an oscillation."""
    ecg, chance = case.ecg, rng.random()
    if chance < 0.12 and case.beats is not None and len(case.beats) > 3 and "V" not in case.kinds:
        ecg = taller_t_waves(rng, ecg, case.beats)
    elif chance > 0.88:
        height = size_uv(monitor_band(ecg)) * log_uniform(rng, 0.2, 1.1)
        ecg = Block.of(ecg.samples + height * oscillation(rng, len(ecg)), ecg.flags)
    beats = None if case.beats is None else case.beats / speed
    return case._replace(ecg=disguise(rng, data, ecg, speed, noisiness, 200, (0.25, 2.2)), beats=beats)


def _annotated(rng: Generator, data: Path, record: Path, lead: int) -> Iterator[Case]:
    truth, whole, database = reference(record), corpus.samples(record, lead), record.parent.name
    seconds = len(whole) // FS
    kinds = np.array([_KINDS.get(symbol, "N") for symbol in truth.symbols], str)
    in_vf = np.flatnonzero(truth.during("VF", np.arange(seconds, dtype=float)))
    unscored = tuple((t - 1.0, t + 2.0) for t in in_vf)
    source = "second_lead" if lead else "holter" if database in corpus.HOLTER else database
    yield Case(source, whole, truth.beats, kinds, unscored)
    if database == "cudb":
        return
    ventricular = truth.beats_marked("VE")
    ventricular = ventricular[(ventricular > _STRIP_S) & (ventricular < seconds - 10)]
    starts = [*rng.integers(seconds - _STRIP_S, size=10)]
    starts += [int(at) - _STRIP_S + 9 for at in rng.permutation(ventricular)[:10]]
    for number, start in enumerate(starts):
        if not ((in_vf >= start - 1) & (in_vf <= start + _STRIP_S)).any():
            inside = (truth.beats > start - 1) & (truth.beats < start + _STRIP_S + 1)
            strip = whole.cut(start * FS, (start + _STRIP_S) * FS)
            case = Case("disguised", strip, truth.beats[inside] - start, kinds[inside])
            yield _hidden(rng, data, case, log_uniform(rng, 0.8, 1.35), 0.2)
            if not lead or number % 3 == 0:
                yield case._replace(source="noisy", ecg=in_motion(rng, data, strip))
            if not lead and number % 4 == 1:
                rail_uv = rng.choice((-1, 1)) * log_uniform(rng, 4000, 40_000)
                jolted = noise.railed(
                    rng,
                    strip.samples - np.median(strip.samples),
                    np.arange(rng.uniform(3, 5), 36, 9),
                    rail_uv,
                )
                yield case._replace(source="jolted", ecg=jolted)
            if not lead and number % 4 == 0:
                yield case._replace(source="small", ecg=shrunk(rng, strip))
    for at in rng.permutation(ventricular)[:10]:  # the patient's own rhythm, and then a run of that beat
        start = round(at * FS) - 20 * FS - FS // 5
        before = whole.cut(start, start + 20 * FS)
        run, times = repeated_beat(rng, whole, at, log_uniform(rng, 70, 230), int(rng.integers(4, 12)))
        inside = (truth.beats > start / FS) & (truth.beats < at - 0.1)
        ecg = joined([before, Block.of(run.samples[FS // 5 :].astype(float) + before.samples[-1])])
        beats = np.concatenate([truth.beats[inside] - start / FS, times + 19.8])
        case = Case("run", ecg, beats, np.concatenate([kinds[inside], ["V"] * len(times)]))
        yield case._replace(ecg=disguise(rng, data, ecg, 1, 0.08, 300))


def _interrupted(rng: Generator, data: Path, calm: Case, run: Floats, times: Floats) -> Case:
    """A rhythm that a run of ventricular beats, marked at `times`, breaks into for a while."""
    assert calm.beats is not None
    ecg, beats = calm.ecg.samples - np.median(calm.ecg.samples), calm.beats
    last = beats[beats < len(ecg) / FS - 0.7][-1]
    cycle = float(np.median(np.diff(times)))
    times = times[1:-1][: rng.choice((4, 5, 6, 8, 12, 30))]
    start, stop = times[0] - cycle / 2, times[-1] + cycle / 2
    run = run[round(start * FS) : round(stop * FS)]
    gain = size_uv(monitor_band(calm.ecg)) * log_uniform(rng, 0.5, 3.5) / np.ptp(run)
    run = (run - run.mean()) * gain * signal.windows.tukey(len(run), 30 / len(run))
    run *= np.exp(rng.uniform(0, 0.25) * noise.drift(rng, len(run), 1)) * rng.choice((-1, 1))
    begins = last + rng.uniform(0.2, 0.45)
    before = ecg[: round(begins * FS)]
    whole = np.concatenate([before, run + np.linspace(before[-1], ecg[0], len(run)), ecg[: 3 * FS]])
    resumes = begins + len(run) / FS
    every = np.concatenate([beats[beats <= last], times - start + begins, beats[beats < 3] + resumes])
    kinds = np.concatenate([calm.kinds[beats <= last], ["V"] * len(times), calm.kinds[beats < 3]])
    seen = disguise(rng, data, Block.of(whole), 1, 0.05, 300)
    return Case("burst", seen, every, kinds, ((resumes, resumes + 0.25),))


def _made_calm(rng: Generator) -> Case:
    ecg, times = made_sinus(rng, _CALM_S)
    return Case("simulated", Block.of(ecg), times, np.full(len(times), "N"))


def _tachycardias(rng: Generator, data: Path, record: Path, lead: int) -> Iterator[Case]:
    """No beat is marked in a VT or a flutter, but every one is ventricular."""
    truth, whole = reference(record), corpus.samples(record, lead)
    starts = [t for t in range(0, len(whole) // FS - 8, 4) if truth.rhythm_over(t, t + 8) in ("VT", "VF")]
    starts = [t for t in starts if not truth.noise_over(t, t + 8)]
    strips = (whole.cut(start * FS, (start + 8) * FS) for start in rng.permutation(starts))
    marked = ((strip, beats) for strip in strips if (beats := marks.of_regular_run(strip)) is not None)
    for strip, beats in itertools.islice(marked, 20):
        case, speed = Case("vt", strip, beats, np.full(len(beats), "V")), log_uniform(rng, 0.8, 1.15)
        yield case._replace(ecg=disguise(rng, data, strip, speed, 0.06, 300), beats=beats / speed)
        for _ in range(3):
            speed = log_uniform(rng, 0.65, 1.1)
            yield _interrupted(rng, data, _made_calm(rng), faster(monitor_band(strip), speed), beats / speed)


def _clinical(rng: Generator, data: Path, record: Path, lead: int) -> Iterator[Case]:
    if found := marks.consensus(record):
        case = Case("clinic", corpus.samples(record, lead), *found)
        yield case
        for _ in range(3 if "V" in case.kinds else 1):
            yield _hidden(rng, data, case, log_uniform(rng, 0.8, 1.5), 0.15)
        if rng.random() < 0.25:  # as in exercise
            speed = log_uniform(rng, 1, 1.8)
            hurried = Block.of(faster(case.ecg.samples.astype(float), speed))
            yield Case("noisy", in_motion(rng, data, hurried), found[0] / speed, found[1])
        if rng.random() < 0.2:
            run = rhythms.monomorphic(rng, _CALM_S, rng.uniform(110, 260))
            if (times := marks.of_regular_run(Block.of(run))) is not None:
                yield _interrupted(rng, data, case, run, times)


def _simulated(rng: Generator, data: Path) -> Case:
    """What the databases lack: very slow and very fast hearts, sine-like VT, and no heart at all."""
    chance, seconds = rng.random(), _STRIP_S // 2
    if chance < 0.3:
        flat = log_uniform(rng, 0.5, 5) * rhythms.asystole(rng, seconds)
        flat += log_uniform(rng, 1, 30) * noise.band_noise(rng, len(flat), 1, round(log_uniform(rng, 3, 40)))
        return Case("simulated", Block.of(flat), np.zeros(0), np.zeros(0, str))
    if chance < 0.4:
        ecg = Block.of(rhythms.monomorphic(rng, seconds, rng.uniform(110, 220)) * log_uniform(rng, 0.4, 2))
        beats = marks.of_regular_run(ecg)
        return Case("vt", ecg, beats, np.full(1 if beats is None else len(beats), "V"))
    bpm = log_uniform(rng, 15, 230)
    times = rhythms.beat_times(rng, seconds, bpm, log_uniform(rng, 0.005, 0.12))
    ecg = Block.of(
        rhythms.beats(rng, seconds, times, rhythms.random_waves(rng, bpm)) * log_uniform(rng, 0.2, 3)
    )
    ecg = disguise(rng, data, ecg, noisiness=0.04) if rng.random() < 0.5 else ecg
    return Case("simulated", ecg, times, np.full(len(times), "N"))


def cases(rng: Generator, data: Path, job: Job) -> Iterator[Case]:
    record, lead = job
    if record is None:
        yield _simulated(rng, data)
    elif job.database in corpus.HOLTER:
        yield from _annotated(rng, data, record, lead)
    elif job.database in ("mitdb", "cudb", "vfdb"):
        if job.database != "vfdb":
            yield from _annotated(rng, data, record, lead)
        yield from _tachycardias(rng, data, record, lead)
    elif job.database in ("ptbxl", "resting", "chapman"):
        yield from _clinical(rng, data, record, lead)
    elif _has_no_ventricular_rhythm(record):
        yield Case("unmarked", corpus.samples(record, lead), None, np.array(["N"]))


def _has_no_ventricular_rhythm(record: Path) -> bool:
    if record.parent.name == "cinc2017":
        return corpus.strip_labels(record.parent)[record.name] in "N~"
    row = corpus.labels(record)
    return row["alarm"] == "Tachycardia" or (row["alarm"].startswith("Ventricular") and row["true"] == "0")
