"""Signals whose beats are marked, with the kind of each: recorded, in disguise, and made up."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import signal

from ecgcore import FS
from ecgtwin._lab import corpus
from ecgtwin._lab.corpus import marks
from ecgtwin._lab.corpus.reference import monitor_band, reference, size_uv
from ecgtwin._lab.simulate import noise, rhythms
from ecgtwin._lab.train import staged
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
from ecgtwin._lab.train.case import Case
from ecgtwin._lab.train.collect import Job
from ecgtwin._stream import Block, Floats, joined

MARKED = ("mitdb", "vfdb", "ptbxl", "resting", "chapman", *corpus.HOLTER)
_STRIP_S = 40
_CALM_S = 10
_KINDS = dict.fromkeys("VE", "V") | dict.fromkeys("SAaJ", "S") | dict.fromkeys("FfQ?", "?")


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
    yield (recorded := _recorded(record, lead))
    if record.parent.name == "cudb":
        return
    seconds = len(recorded.ecg) // FS
    ventricular = reference(record).beats_marked("VE")
    ventricular = ventricular[(ventricular > _STRIP_S) & (ventricular < seconds - 10)]
    starts = [*rng.integers(seconds - _STRIP_S, size=10)]
    starts += [int(at) - _STRIP_S + 9 for at in rng.permutation(ventricular)[:10]]
    for number, start in enumerate(starts):
        if not any(end > start and begin < start + _STRIP_S for begin, end in recorded.unscored):
            case = _part(recorded, "disguised", start * FS, _STRIP_S)
            strip = case.ecg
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
    for at in rng.permutation(ventricular)[:10]:
        yield _run_of(rng, data, recorded, at, log_uniform(rng, 70, 230))


def _recorded(record: Path, lead: int) -> Case:
    truth, whole, database = reference(record), corpus.samples(record, lead), record.parent.name
    kinds = np.array([_KINDS.get(symbol, "N") for symbol in truth.symbols], str)
    in_vf = np.flatnonzero(truth.during("VF", np.arange(len(whole) // FS, dtype=float)))
    source = "second_lead" if lead else "holter" if database in corpus.HOLTER else database
    return Case(source, whole, truth.beats, kinds, tuple((t - 1.0, t + 2.0) for t in in_vf))


def _part(case: Case, source: str, start: int, seconds: int) -> Case:
    """From the sample `start` on."""
    assert case.beats is not None
    beats = case.beats - start / FS
    inside = (beats > -1) & (beats < seconds + 1)
    return Case(source, case.ecg.cut(start, start + seconds * FS), beats[inside], case.kinds[inside])


def _run_of(rng: Generator, data: Path, recorded: Case, at: float, bpm: float, pause_s: float = 0) -> Case:
    """The patient's own rhythm, and then a run of the beat at `at`, after a pause or at times after VF."""
    calm = _part(recorded, "escape" if pause_s else "run", round(at * FS) - 20 * FS - FS // 5, 20)
    assert calm.beats is not None
    run, times = repeated_beat(rng, recorded.ecg, at, bpm, int(rng.integers(4, 12)))
    unscored: tuple[tuple[float, float], ...] = ()
    between = np.zeros(round(pause_s * FS))
    if rng.random() < 0.3:  # a detector that has been refusing waves must not go on refusing these
        size_rms = np.ptp(run.samples) * log_uniform(rng, 0.1, 0.7)
        between, pause_s, unscored = rhythms.vf(rng, 6, rng.uniform(3.5, 7), size_rms), 6, ((19.7, 26.2),)
    after = np.concatenate([between, run.samples[FS // 5 :]]) + calm.ecg.samples[-1]
    ecg, before = disguise(rng, data, joined([calm.ecg, Block.of(after)]), 1, 0.08, 300), calm.beats < 20.1
    beats = np.concatenate([calm.beats[before], times + 19.8 + pause_s])
    return Case(calm.source, ecg, beats, np.concatenate([calm.kinds[before], ["V"] * len(times)]), unscored)


def _sudden_changes(rng: Generator, data: Path, record: Path, lead: int) -> Iterator[Case]:
    """Escape rhythms, and a lead that is switched or moved, so that its complexes are all at once smaller."""
    recorded, ventricular = _recorded(record, lead), reference(record).beats_marked("VE")
    last_s = len(recorded.ecg) // FS - _STRIP_S
    for at in rng.permutation(ventricular[(ventricular > _STRIP_S) & (ventricular < last_s)])[:4]:
        yield _run_of(rng, data, recorded, at, rng.uniform(30, 70), rng.uniform(0.4, 1.3))
    for start in rng.integers(last_s, size=0 if recorded.unscored else 8):
        case, at = _part(recorded, "shrinking", start * FS, 30), rng.uniform(10, 18)
        seen = disguise(rng, data, case.ecg, 1, 0.03, 600)
        ecg = seen.samples - np.median(seen.samples)
        ecg[round(at * FS) :] *= min(1, max(log_uniform(rng, 0.12, 0.5), 150 / (size_uv(ecg) + 1)))
        yield case._replace(ecg=Block.of(ecg, seen.flags), unscored=((0, at + 0.3),))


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
    if record and job.database in ("mitdb", *corpus.HOLTER):
        yield from _sudden_changes(rng, data, record, lead)


def staged_cases(rng: Generator, data: Path, job: Job, plenty: int = 4) -> Iterator[Case]:
    """Scenes made of a lead's own waves."""
    record, lead = job
    if record is None:
        yield from (staged.scene(rng, data, staged.heart_of(rng, None)) for _ in range(plenty))
    elif job.database in ("mitdb", *corpus.HOLTER):
        heart = staged.heart_of(rng, _recorded(record, lead))
        yield from (staged.scene(rng, data, heart) for _ in range(5 * plenty))
    elif job.database in ("ptbxl", "resting", "chapman") and rng.random() < plenty / 4:
        if found := marks.consensus(record):
            heart = staged.heart_of(rng, Case("", corpus.samples(record, lead), *found))
            yield staged.scene(rng, data, heart)


def _has_no_ventricular_rhythm(record: Path) -> bool:
    if record.parent.name == "cinc2017":
        return corpus.strip_labels(record.parent)[record.name] in "N~"
    row = corpus.labels(record)
    return row["alarm"] == "Tachycardia" or (row["alarm"].startswith("Ventricular") and row["true"] == "0")
