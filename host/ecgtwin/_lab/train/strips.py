"""Signals whose seconds are of a known kind: the records, their disguises, and what is made of them."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from numpy.random import Generator

from ecgcore import FS
from ecgcore._units import WINDOW_S
from ecgtwin._lab import corpus
from ecgtwin._lab.corpus.reference import aha_classes, monitor_band, rate_bpm, reference
from ecgtwin._lab.train.augment import disguise, faster, in_motion, log_uniform, made_sinus, shrunk
from ecgtwin._lab.train.collect import Job
from ecgtwin._lab.train.made import (
    LEAST_VF_UV,
    SHRINKING,
    SLOW_BPM,
    STRIP_S,
    Case,
    in_trouble,
    made_runs,
    made_svt,
    marching,
    onset,
    simulated,
    throughout,
    variants,
)
from ecgtwin._lab.train.marked import staged_cases
from ecgtwin._stream import Block


def _kinds(record: Path, ecg: Block) -> dict[int, str]:
    truth, band = reference(record), monitor_band(ecg)
    kinds = aha_classes(ecg, truth, WINDOW_S)
    for t, kind in list(kinds.items()):
        if kind in ("sinus", "other"):
            kinds[t] = "organised" if record.parent.name == "mitdb" else "organised_near_arrest"
        elif kind == "other_vt" and truth.noise_over(t - WINDOW_S, t):
            del kinds[t]  # vfdb names no new rhythm during noise, so much of this is long over
        elif kind == "other_vt" and 0 < rate_bpm(band[(t - WINDOW_S) * FS : t * FS]) < SLOW_BPM:
            kinds[t] = "slow_vt"
    return kinds


def _annotated(rng: Generator, data: Path, record: Path, lead: int) -> Iterator[Case]:
    ecg, routine = corpus.samples(record, lead), record.parent.name == "mitdb"
    kinds = _kinds(record, ecg)
    yield (ecg.cut(0, (300 if lead else 900) * FS) if routine else ecg), kinds
    times = defaultdict(list)
    for t, kind in kinds.items():
        times[kind].append(t)
    calm = [
        t for t in kinds if t > 10 and all(kinds.get(at, "").startswith(("org", "unl")) for at in (t - 6, t))
    ]
    for kind, ends in times.items():
        shockable = kind in ("coarse_vf", "rapid_vt")
        plenty = 0.5 if kind == "organised" else 4 if shockable else 2
        speeds = {"rapid_vt": (1, 1.25), "slow_vt": (0.8, 1.03), "other_vt": (1, 1), "coarse_vf": (0.8, 1.6)}
        for end in rng.choice(ends, int(plenty * len(ends) ** 0.5 / (1 + lead))):
            start = max(0, end - STRIP_S)
            strip, speed = ecg.cut(start * FS, end * FS), log_uniform(rng, *speeds.get(kind, (0.7, 1.25)))
            if kind == "asystole":
                seen = Block.of(faster(strip.samples.astype(float) * rng.uniform(-1.3, 1.3), speed))
            else:
                seen = disguise(rng, data, strip, speed, 0.06 if "_v" in kind else 0.15, 150, (0.25, 2.2))
            whole = range(WINDOW_S, len(seen) // FS + 1)
            yield seen, {t: kind for t in whole if kinds.get(start + round(t * speed)) == kind}
            if end >= STRIP_S and all(kinds.get(t) == kind for t in range(start + WINDOW_S, end)):
                yield from variants(rng, data, strip, kind)
                if calm and (shockable or kind in ("organised_near_arrest", "slow_vt")):
                    before = ecg.samples[((t := rng.choice(calm)) - 10) * FS : t * FS].astype(float)
                    after = strip.samples[: 8 * FS].astype(float)
                    yield onset(rng, data, before, after, "onset" if shockable else "other_onset")


def _recorded_onsets(rng: Generator, data: Path, record: Path, lead: int) -> Iterator[Case]:
    """The first seconds of VF are sharper and more regular than the rest, and there are few of them."""
    truth, ecg = reference(record), corpus.samples(record, lead)
    onsets = [at for at, _ in truth.rhythms if at > 10 and truth.rhythm_over(at, at + WINDOW_S) == "VF"]
    for at in rng.choice(onsets, int(16 * len(onsets) ** 0.5)) if onsets else ():
        start, speed = at - rng.uniform(9, 10), log_uniform(rng, 0.9, 1.15)
        strip = ecg.cut(round(start * FS), round((at + 8) * FS))
        seen = disguise(rng, data, strip, speed, 0.04, 400, (0.5, 1.6))
        ends = {t: start + t * speed for t in range(1, len(seen) // FS + 1)}
        in_vf = [t for t, end in ends.items() if end > at + 3.3 and truth.rhythm_over(at, end) == "VF"]
        yield seen, dict.fromkeys(in_vf, "recorded_onset")


def _arrest(rng: Generator, data: Path, record: Path) -> Iterator[Case]:
    ecg = corpus.samples(record)
    yield throughout(ecg, "arrest_vf")
    for _ in range(12):
        played = Block.of(ecg.samples[:: rng.choice((1, 1, -1))].astype(float))
        seen = disguise(
            rng,
            data,
            played,
            log_uniform(rng, 0.85, 1.2 if rng.random() < 0.7 else 2),
            0.06,
            LEAST_VF_UV,
            (0.3, 3),
        )
        yield throughout(seen, "arrest_vf")
    for _ in range(3):
        yield onset(rng, data, made_sinus(rng, 10)[0], ecg.samples.astype(float))
        yield from in_trouble(rng, data, ecg.samples.astype(float) * log_uniform(rng, 0.8, 3), shockable=True)


def _alarm(rng: Generator, data: Path, record: Path, lead: int) -> Iterator[Case]:
    """The label holds for the alarm at 40 s. A true ventricular one says too little about any one second."""
    row, ecg = corpus.labels(record), corpus.samples(record, lead).cut(8 * FS, 44 * FS)
    ventricular = row["alarm"].startswith("Ventricular")
    if not (ventricular and row["true"] == "1"):
        kind = "false_alarm" if ventricular or row["true"] == "0" else "bedside"
        yield throughout(ecg, kind, 12)
        for _ in range(4 if ventricular else 2):
            seen = disguise(
                rng,
                data,
                ecg.cut(int(rng.choice((6, 16))) * FS, 34 * FS),
                log_uniform(rng, 0.85, 1.2),
                0.04,
                200,
                (0.25, 2.2),
            )
            yield throughout(seen, kind)


def _clinical(rng: Generator, data: Path, record: Path, lead: int) -> Iterator[Case]:
    ecg = corpus.samples(record, lead)
    if corpus.labels(record).get("acceptable") == "0":
        yield throughout(ecg, "clinic_poor")
        yield throughout(disguise(rng, data, ecg, log_uniform(rng, 0.85, 1.2), 0.02, 200), "clinic_poor")
        return
    yield throughout(ecg, "clinic")
    yield throughout(disguise(rng, data, ecg, log_uniform(rng, 0.85, 1.5), 0.08, 150, SHRINKING), "clinic")
    chance, plain = rng.random(), ecg.samples - ecg.samples.mean()
    if chance < 0.25 and not ecg.flags.any():
        yield marching(rng, data, faster(plain, log_uniform(rng, 0.9, 1.5)))
    elif chance < 0.32:
        yield from in_trouble(rng, data, plain, shockable=False)


def _handheld(rng: Generator, data: Path, record: Path) -> Iterator[Case]:
    ecg, noisy = corpus.samples(record), corpus.strip_labels(record.parent)[record.name] == "~"
    kind = "handheld_noise" if noisy else "handheld"
    yield throughout(ecg.cut(0, 30 * FS), kind)
    for _ in range(3 if noisy else 1):
        strip = ecg.cut(0, (30 if noisy else STRIP_S) * FS)
        yield throughout(
            disguise(rng, data, strip, log_uniform(rng, 0.85, 1.25), 0.02, 150, (0.25, 2.2)), kind
        )


def _holter(rng: Generator, data: Path, record: Path, lead: int) -> Iterator[Case]:
    ecg = corpus.samples(record, lead)
    yield throughout(ecg.cut(0, 200 * FS), "holter")
    for start in rng.integers(len(ecg) - STRIP_S * FS, size=6):
        strip = ecg.cut(start, start + STRIP_S * FS)
        yield throughout(
            disguise(rng, data, strip, log_uniform(rng, 0.8, 1.3), 0.1, 150, SHRINKING), "holter"
        )
        yield throughout(in_motion(rng, data, strip), "in_motion")
        if not lead:
            yield throughout(shrunk(rng, strip), "small")
            yield marching(rng, data, strip.samples - strip.samples.mean(), "shaking")


def cases(rng: Generator, data: Path, job: Job) -> Iterator[Case]:
    record, lead = job
    if job.database not in ("ptbxl", "resting"):
        yield from (throughout(case.ecg, "staged") for case in staged_cases(rng, data, job, 1))
    if record is None:
        yield from simulated(rng, data)
    elif job.database == "ohca_vf":
        yield from _arrest(rng, data, record)
    elif job.database == "cinc2017":
        yield from _handheld(rng, data, record)
    elif job.database == "alarms":
        yield from _alarm(rng, data, record, lead)
    elif job.database in corpus.HOLTER:
        yield from _holter(rng, data, record, lead)
    elif job.database in ("resting", "ptbxl", "chapman"):
        yield from _clinical(rng, data, record, lead)
    else:
        yield from _annotated(rng, data, record, lead)
        yield from made_runs(rng, data, record, lead)
        yield from _recorded_onsets(rng, data, record, lead)
        if job.database == "mitdb":
            yield from made_svt(rng, data, record, lead)
