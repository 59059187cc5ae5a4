"""Examples for the network that judges the rhythm under compressions."""

from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ecgcore import FS
from ecgcore._feature_names import UNDER_COMPRESSIONS
from ecgtwin import _corpus
from ecgtwin._corpus.mixing import GROUPS, clean_strips, mixed
from ecgtwin._engines.local import drive, new_analyzer
from ecgtwin._parallel import spread
from ecgtwin._settings import Settings
from ecgtwin._simulate import rhythms
from ecgtwin._stream import Block, Floats
from ecgtwin._tables import Tables, using
from ecgtwin._train.augment import disguise, log_uniform, some_compressions
from ecgtwin._train.network import NO_FOLD, Rows, Shape

SHAPE = Shape(range(len(UNDER_COMPRESSIONS)), units=14, decay=0.2, draws=300_000, keep=80)
_SHARES = {"shockable": 50, "organised": -26, "asystole": -18, "simulated_vf": 2, "simulated_organised": -2}
_STRIP_S = 15
_KEPT_SECONDS = (8, 11, 13, 15)
_MIXES = {"shockable": 80, "organised": 20}  # of a record, for each square root of its strips


def _rows(rng: Generator, data: Path, ecg: Floats, with_heart: bool) -> list[object]:
    artefact, impedance = some_compressions(rng, data, len(ecg), pauses=True)
    total = mixed(ecg, artefact, rng.uniform(-9, 5)) if with_heart else ecg + artefact
    analyzer = new_analyzer(Settings(cpr="on"), compiled=True)
    block = Block.of(total, None, impedance if rng.random() < 0.5 else None)
    return [
        analyzer._cpr.values[:]
        for decision in drive(analyzer, [block])
        if decision.t in _KEPT_SECONDS and analyzer._cpr.shockable >= 0
    ]


def _collect(data: Path, tables: Tables, job: Path | int) -> dict[str, Rows]:
    found = defaultdict(list)
    with using(tables):
        if isinstance(job, int):
            rng = np.random.default_rng(job)
            for _ in range(70):
                flat = rhythms.asystole(rng, _STRIP_S) * log_uniform(rng, 0.1, 2)
                found["asystole"] += _rows(rng, data, flat, with_heart=False)
            for _ in range(8):
                vf = rhythms.vf(rng, _STRIP_S, rng.uniform(3.5, 7.5), log_uniform(rng, 100, 700))
                found["simulated_vf"] += _rows(rng, data, vf, with_heart=True)
                bpm = log_uniform(rng, 20, 150)
                times = rhythms.beat_times(rng, _STRIP_S, bpm, log_uniform(rng, 0.003, 0.2))
                ecg = rhythms.beats(rng, _STRIP_S, times, rhythms.random_waves(rng, bpm))
                found["simulated_organised"] += _rows(rng, data, ecg, with_heart=True)
            return {kind: Rows.of(rows, False, 1, NO_FOLD) for kind, rows in found.items()}
        rng = np.random.default_rng(list(job.name.encode()))
        for group, classes in GROUPS.items():
            strips = clean_strips(job, classes, _STRIP_S, 40)
            for _ in range(int(_MIXES[group] * min(len(strips), 16) ** 0.5)):
                strip = strips[rng.integers(len(strips))]
                if rng.random() < 0.7:
                    speed = (
                        log_uniform(rng, 0.95, 1.25) if group == "shockable" else log_uniform(rng, 0.7, 1.2)
                    )
                    longer = Block.of(np.concatenate([strip[::-1][-5 * FS :], strip]))
                    strip = disguise(rng, data, longer, speed, 0.03, 250).samples[-len(strip) :].astype(float)
                found[group] += _rows(rng, data, strip - strip.mean(), with_heart=True)
    return {kind: Rows.of(rows, False, 1, _corpus.fold(job)) for kind, rows in found.items()}


def kinds_under_compressions(data: Path, tables: Tables) -> dict[str, Rows]:
    jobs: list[Path | int] = [*_corpus.records(data, "vfdb", "cudb", "mitdb"), *range(50)]
    parts = spread(partial(_collect, data, tables), jobs, "compressions")
    return {kind: Rows.join([part[kind] for part in parts if kind in part]) for kind in _SHARES}


def examples(kinds: dict[str, Rows]) -> Rows:
    return Rows.join([kinds[kind].given(share) for kind, share in _SHARES.items()])
