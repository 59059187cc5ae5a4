"""Examples for the network that detects atrial fibrillation."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ecgcore import FS
from ecgcore._heart.atrial import (
    AF_FEATURES,
    LEAST_INTERVALS,
    LEAST_S,
    MEDIAN_STEP,
    P_WAVE_NAMES,
    REGULAR_Q8,
    SECOND,
    WATCHED,
)
from ecgcore._heart.beats import MEAN_P_NAMES
from ecgtwin._lab import corpus
from ecgtwin._lab.corpus.artefacts import NOISE_KINDS, recorded_noise
from ecgtwin._lab.corpus.reference import monitor_band, reference
from ecgtwin._lab.simulate import noise, rhythms
from ecgtwin._lab.train.augment import disguise, in_motion, log_uniform, made_ectopy
from ecgtwin._lab.train.collect import Groups, Job, Stage, weighed
from ecgtwin._lab.train.made import Case, throughout
from ecgtwin._lab.train.network import Rows, Shape
from ecgtwin._settings import Settings
from ecgtwin._stream import Block
from ecgtwin._twin.probe import Ints, Networks, Probe

_IDLE = ("step3_p25", "step3_p75", "step4_p25", "step4_p75")  # they add nothing out of fold
_INPUTS = [i for i, name in enumerate(AF_FEATURES.names) if name not in _IDLE]
_SHAPE = Shape(_INPUTS, units=15, decay=0.2, draws=7_000_000, blur=0.15, teachers=3)

_SHARES = {
    "mitdb_af": 8,
    "mitdb": -24,
    "holter": -32,
    "holter_moving": -20,
    "handheld_af": 80,
    "handheld": -35,
    "handheld_other": -6,
    "handheld_noise": -4,
    "clinic_af": 40,
    "clinic": -60,
    "moving": -75,
    "simulated_af": 3,
    "simulated": -60,
    "no_p_wave": -8,
}
_SHARES_WITHOUT_P = {"holter": -32, "mitdb": -24, "clinic": -50, "handheld": -14}  # of "no_p_wave"
# Only a clean line shows within seconds that there is no P wave. On a restless one there is no hurry.
_HASTY_S = 21
_IN_HASTE = {"handheld_af": 0.05, "simulated_af": 0.05, "simulated": 2, "moving": 3, "holter_moving": 3}
_SPAN_S = 25
_STRIP_S = 40


def _breathing(rng: Generator, ecg: Block) -> Block:
    """A sinus rhythm whose rate follows the breath and the effort, as a young or fit heart's does."""
    seconds = np.arange(len(ecg)) / FS
    swing = rng.uniform(0.02, 0.2) * np.sin(2 * np.pi * (seconds / rng.uniform(2.5, 9) + rng.random()))
    places = np.cumsum(np.exp(swing + rng.uniform(0, 0.15) * noise.drift(rng, len(ecg), rng.uniform(2, 8))))
    return Block.of(np.interp(places[places < len(ecg)], np.arange(len(ecg)), ecg.samples))


def _moving(rng: Generator, data: Path, ecg: Block) -> Case:
    """A regular rhythm in noise that makes some beats and hides others."""
    ecg = _breathing(rng, ecg) if rng.random() < 0.7 else ecg
    size = len(ecg)
    parts = [recorded_noise(rng, data, NOISE_KINDS[rng.integers(1, 3)], size, "fit"), noise.jolts(rng, size)]
    artefact = parts[rng.integers(2)]
    level = monitor_band(ecg).std() * log_uniform(rng, 0.2, 4) / monitor_band(Block.of(1000 * artefact)).std()
    spoiled = Block.of(ecg.samples + 1000 * level * artefact, ecg.flags)
    return throughout(disguise(rng, data, spoiled, log_uniform(rng, 1, 1.8), 0.02, 300), "moving")


def _annotated(rng: Generator, data: Path, record: Path, lead: int) -> Iterator[Case]:
    truth, ecg = reference(record), corpus.samples(record, lead)
    names = {t: truth.rhythm_over(max(0, t - _SPAN_S), t) for t in range(1, len(ecg) // FS)}
    kinds = {
        t: "mitdb_af" if name == "AFIB" else "mitdb" for t, name in names.items() if name not in (None, "AFL")
    }
    yield ecg.cut(0, 600 * FS) if lead else ecg, kinds
    for end in rng.choice([t for t in kinds if t > _STRIP_S], 10):
        if truth.rhythm_over(end - _STRIP_S, end):
            strip = ecg.cut((end - _STRIP_S) * FS, end * FS)
            yield throughout(disguise(rng, data, strip, log_uniform(rng, 0.85, 1.2), 0.08, 400), kinds[end])


def _holter(rng: Generator, data: Path, record: Path, lead: int) -> Iterator[Case]:
    """No rhythm is labelled, so only the seconds whose normal beats are regular are known."""
    ecg = corpus.samples(record, lead)
    regular = set(reference(record).regular_seconds(len(ecg) // FS))
    yield ecg, dict.fromkeys(regular, "holter")
    for start in rng.integers(len(ecg) // FS - _STRIP_S, size=8):
        strip = in_motion(rng, data, ecg.cut(start * FS, (start + _STRIP_S) * FS))
        yield strip, {t: "holter_moving" for t in range(_STRIP_S) if start + t in regular}


def _simulated(rng: Generator, data: Path, fibrillating: int) -> Case:
    if fibrillating:
        bpm = log_uniform(rng, 45, 160)
        times = rhythms.beat_times(rng, _STRIP_S, bpm, rng.uniform(0.13, 0.3))
        ecg = rhythms.beats(rng, _STRIP_S, times, rhythms.random_waves(rng, bpm)[1:])
    elif rng.random() < 0.15:  # atrial beats, singly and in pairs, that may outnumber the sinus beats
        pattern = "".join(rng.choice(["N", "NS", "NSS"], 60, p=rng.dirichlet((1, 2, 2))))
        bpm, coupling = log_uniform(rng, 50, 110), rng.uniform(0.55, 0.8)
        waves = (*rhythms.P_WAVE, *rhythms.random_waves(rng, bpm)[1:])
        ecg = rhythms.with_ectopy(rng, _STRIP_S, pattern, bpm, swing=0.02, coupling=coupling, waves=waves)[0]
    else:
        ecg = made_ectopy(rng, _STRIP_S)[0]
    ecg += rng.uniform(0, 40) * (fibrillating or rng.random() < 0.5) * noise.band_noise(rng, len(ecg), 5, 8)
    return throughout(
        disguise(rng, data, Block.of(ecg), 1, 0.03, 400), "simulated_af" if fibrillating else "simulated"
    )


def _kind_of_strip(record: Path) -> str | None:
    if record.parent.name == "cinc2017":
        label = corpus.strip_labels(record.parent)[record.name]
        return {"A": "handheld_af", "N": "handheld", "O": "handheld_other", "~": "handheld_noise"}[label]
    return {"af": "clinic_af", "": None}.get(corpus.diagnosis(record), "clinic")


def _cases(rng: Generator, data: Path, job: Job) -> Iterator[Case]:
    record, lead = job
    if record is None:
        yield _simulated(rng, data, int(lead % 5 == 0))
    elif job.database == "mitdb":
        yield from _annotated(rng, data, record, lead)
    elif job.database in corpus.HOLTER:
        yield from _holter(rng, data, record, lead)
    elif (
        job.database == "afpdb"
    ):  # its AF may begin early or end soon, so only the records with none are used
        if corpus.labels(record)["labels"] == "no_AFIB":
            yield throughout(corpus.samples(record, lead), "holter")
    elif kind := _kind_of_strip(record):
        ecg = corpus.samples(record, lead)
        yield throughout(ecg, kind)
        for _ in range(2 if kind.endswith("_af") else int(rng.random() < 0.4)):
            part = ecg.cut(int(rng.integers(max(1, len(ecg) - 20 * FS))), len(ecg)).cut(0, 20 * FS)
            yield throughout(disguise(rng, data, part, log_uniform(rng, 0.85, 1.2), 0.05, 300), kind)
        if kind == "handheld" or (kind == "clinic" and rng.random() < 0.1):
            yield from (_moving(rng, data, ecg) for _ in range(2))


def _read(networks: Networks, case: Case) -> Iterator[tuple[str, Ints]]:
    ecg, kinds = case
    count, values = Probe(Settings(), networks).read(
        ecg, "pipeline.rhythm.atrial.count", "pipeline.rhythm.atrial.values"
    )
    judged = (count >= LEAST_INTERVALS) & (values[:, WATCHED] >= SECOND * (LEAST_S - 1))
    of_second = np.where(judged, [kinds.get(t + 1, "") for t in range(len(count))], "")
    # Much of the hand-held AF is flutter with a steady beat. It is never named, so it must not be taught.
    of_second[np.char.endswith(of_second, "_af") & (values[:, MEDIAN_STEP] < REGULAR_Q8)] = ""
    return ((kind, values[of_second == kind]) for kind in sorted(set(kinds.values())))


def _by_doubt(name: str, rows: Rows) -> Rows:
    """The rules already settle a rhythm that is regular, so it counts for little."""
    weight = np.where(rows.features[:, MEDIAN_STEP] < REGULAR_Q8, 0.05, 1)
    weight *= np.where(rows.features[:, WATCHED] < SECOND * _HASTY_S, _IN_HASTE.get(name, 1), 1)
    return replace(rows, weight=rows.weight * weight)


def _without_p_waves(groups: Groups) -> Rows:
    """The timing of real sinus rhythm and ectopy, with what AF has for a P wave. A lead may show none."""
    sinus = weighed(groups, _SHARES_WITHOUT_P)
    af = np.concatenate([rows.features for name, rows in groups.items() if name.endswith("_af")])
    p_wave = [AF_FEATURES.names.index(name) for name in (*P_WAVE_NAMES, *MEAN_P_NAMES)]
    sinus.features[:, p_wave] = np.random.default_rng(0).choice(af[:, p_wave], len(sinus.features))
    return sinus


def _rows(found: Groups) -> Rows:
    groups = {name: _by_doubt(name, rows) for name, rows in found.items()}
    return weighed(groups | {"no_p_wave": _without_p_waves(groups)}, _SHARES)


_DATABASES = ("mitdb", "cinc2017", "ptbxl", "chapman", "afpdb", *corpus.HOLTER)
_OWN = ("train/atrial.py", "_heart/atrial.py")
STAGE = Stage("rhythms", _cases, _read, _DATABASES, 1500, {"af": (_rows, _SHAPE)}, _OWN)
