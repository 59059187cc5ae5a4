"""Records with what a moving patient, or a home-made recorder, does to them."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ecgcore import FS
from ecgtwin._lab import corpus
from ecgtwin._lab.corpus.artefacts import qrs_height_uv, stress_noise
from ecgtwin._lab.corpus.reference import reference
from ecgtwin._lab.evaluate.ec57 import beat_answers, rate_answers
from ecgtwin._lab.evaluate.table import Table
from ecgtwin._lab.evaluate.tally import FALSE_IN_SINUS, RIGHT, WRONG, Tally, advised, named
from ecgtwin._lab.evaluate.trial import Subject, Trial, once_ready, prepare_for
from ecgtwin._lab.simulate import noise
from ecgtwin._parallel import spread
from ecgtwin._stream import Block, Floats

_CLEAN_S, _WHOLE_S = 40, 120  # motion and jolts begin after the first, and the rate is scored from there
_Answers = Iterator[tuple[str, list[int], int]]  # a figure, its answers, and the percent that may be wrong


def _hum(rng: Generator, ecg: Floats) -> Block:
    """Of 1 or 2 mV peak to peak. A ceramic resonator puts it up to 0.8 % off its frequency."""
    hz = rng.choice((50, 60)) * rng.uniform(0.992, 1.008)
    return Block.of(ecg + noise.hum(len(ecg), rng.choice((500, 1000)), hz))


def _stalls(rng: Generator, ecg: Floats) -> Block:
    return Block.of(np.where(noise.stalls(rng, len(ecg)), np.nan, ecg))


def _jolts(rng: Generator, ecg: Floats) -> Block:
    return noise.railed(rng, ecg, range(_CLEAN_S, len(ecg) // FS - 10, 20))


def _small(rng: Generator, ecg: Floats) -> Block:
    """Complexes of 0.15 to 0.3 mV, in 20 uV of noise."""
    return Block.of(
        ecg * rng.uniform(150, 300) / qrs_height_uv(ecg[: _CLEAN_S * FS]) + rng.normal(0, 20, len(ecg))
    )


_RECORDERS: dict[str, Callable[[Generator, Floats], Block]] = {
    "hum": _hum,
    "stalls": _stalls,
    "jolts": _jolts,
    "small": _small,
}
_ON_VF = ("hum", "stalls")
_FIGURES = [f"motion_{figure}" for figure in ("qrs_se", "qrs_ppv", "not_falsely_v", "rate", "no_false_name")]
_FIGURES += [f"{name}_{figure}" for name in _RECORDERS for figure in ("rate", "no_false_arrest")]
_FIGURES += [f"{name}_vf_shocked" for name in _ON_VF]


def _in_motion(rng: Generator, subject: Subject, record: Path, ecg: Floats) -> _Answers:
    qrs_uv, size = qrs_height_uv(ecg[: _CLEAN_S * FS]), len(ecg) - _CLEAN_S * FS
    for kind, db in (("em", 12), ("em", 6), ("ma", 12), ("ma", 6)):
        added = np.pad(stress_noise(rng, subject.data, kind, size, "score", qrs_uv, db), (_CLEAN_S * FS, 0))
        made = subject.decide(record, Block.of(ecg + added))
        beats = beat_answers(reference(record), made, _CLEAN_S)
        false_v = beats["veb_ppv"].count(WRONG)
        yield from ((f"motion_{figure}", beats[figure], 10) for figure in ("qrs_se", "qrs_ppv"))
        yield "motion_not_falsely_v", [WRONG] * false_v + [RIGHT] * (len(beats["qrs_ppv"]) - false_v), 10
        yield "motion_rate", rate_answers(reference(record), made[_CLEAN_S:])["rate"], 10
        yield "motion_no_false_name", named(made[_CLEAN_S:], FALSE_IN_SINUS, False), 0


def _answers(subject: Subject, record: Path) -> list[tuple[str, list[int], int]]:
    rng, found = np.random.default_rng(list(record.name.encode())), list[tuple[str, list[int], int]]()
    ecg = corpus.samples(record).samples[: _WHOLE_S * FS].astype(float)
    ecg -= np.median(ecg)
    if record.parent.name == "ohca_vf":
        lasts = {name: subject.decide(record, _RECORDERS[name](rng, ecg))[-1:] for name in _ON_VF}
        return [(f"{name}_vf_shocked", advised(last, True), 0) for name, last in lasts.items()]
    for name, spoil in _RECORDERS.items():
        made = subject.decide(record, spoil(rng, ecg))
        found.append((f"{name}_rate", rate_answers(reference(record), made[_CLEAN_S:])["rate"], 10))
        found.append((f"{name}_no_false_arrest", named(once_ready(made), ["asystole", "vf"], False), 0))
    return found + list(_in_motion(rng, subject, record, ecg) if record.parent.name == "qtdb" else ())


def report(trial: Trial) -> list[Table]:
    records, tally = trial.records(*corpus.HOLTER, "ohca_vf"), Tally()
    prepare_for(records)
    for record, found in zip(
        records, spread(partial(_answers, trial.subject), records, "spoilt"), strict=True
    ):
        for figure, answers, allowed in found:
            tally.add(figure, record, answers, allowed)
    return [tally.by_answer("spoilt", "Spoilt records", _FIGURES)]
