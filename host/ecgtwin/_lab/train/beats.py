"""Examples for the two networks that judge a beat: whether it is one, and whether it is ventricular."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgcore._heart.beats import CANDIDATE
from ecgcore._heart.comparison import KIND_FEATURES
from ecgtwin._lab import corpus
from ecgtwin._lab.train.collect import Sets, collect, jobs_of, weighed
from ecgtwin._lab.train.marked import Case, cases
from ecgtwin._lab.train.network import Rows, Shape, noted
from ecgtwin._settings import Settings
from ecgtwin._stream import Floats
from ecgtwin._twin.probe import Ints, Networks, Probe

BEAT_SHAPE = Shape(range(CANDIDATE.size), units=24, decay=0.02, draws=14_000_000)
FIRST_BEAT_SHAPE = replace(BEAT_SHAPE, draws=1_500_000)
# A beat's size, and what the usual class is like in itself, would only tell patients apart.
_PERSONAL = ("energy", "rise", "fall", "usual_", "spread_")
_KIND_INPUTS = [i for i, name in enumerate(KIND_FEATURES.names) if not name.startswith(_PERSONAL)]
KIND_SHAPE = Shape(_KIND_INPUTS, units=13, decay=0.15, draws=3_000_000, keep=46, blur=0.45)

# Each source's share of the detector's examples, and of the ventricular, normal and supraventricular beats.
_SHARES = {
    "mitdb": (32, 10, 20, 3),
    "holter": (16, 9, 18, 6),
    "second_lead": (0, 6, 10, 3),
    "disguised": (22, 13, 16, 3),
    "noisy": (24, 3, 20, 1),
    "small": (5, 1, 3, 0),
    "jolted": (3, 0.5, 2, 0),
    "cudb": (5, 0, 0, 0),
    "clinic": (26, 5, 22, 0),
    "run": (5, 7, 1, 0),
    "escape": (0, 2, 0, 0),
    "shrinking": (0, 0.5, 4, 0),
    "vt": (4, 4, 0, 0),
    "burst": (9, 8, 2, 0),
    "unmarked": (0, 0, 14, 0),
    "simulated": (8, 0, 2, 0),
}
_FALSE_BEATS_SHARE = 9  # what the detector takes for a beat in noise is not ventricular
_VENTRICULAR_WEIGHT = 2.5  # such beats are rare, and are the ones that look like motion
# The annotators saw two leads. A ventricular beat that looks as usual in this one has less to teach.
_PLAINLY_UNLIKE_Q8 = 2000
MARKED = ("mitdb", "vfdb", "ptbxl", "resting", "chapman", *corpus.HOLTER)
_ON_BEAT_S = 0.1
_OFF_BEAT_S = 0.15  # between these a mark is not wrong, but neither is it one to aim for


def kinds_at(case: Case, times: Floats) -> NDArray[np.str_]:
    """For each time, the kind of the beat that it is on, "" if it is on none, or "-" if that is unclear."""
    if case.beats is None:
        return np.full(len(times), case.kinds[0])
    edges, kinds = np.concatenate([[-9], case.beats, [1e9]]), np.concatenate([[""], case.kinds, [""]])
    after = np.searchsorted(edges, times)
    nearest = after - (times - edges[after - 1] < edges[after] - times)
    distance = np.abs(edges[nearest] - times)
    unscored = (times < 0.25) | ((distance >= _ON_BEAT_S) & (distance <= _OFF_BEAT_S))
    for start, stop in case.unscored:
        unscored |= (times > start) & (times < stop)
    return np.where(unscored, "-", np.where(distance < _ON_BEAT_S, kinds[nearest], ""))


def _read_candidates(networks: Networks, case: Case) -> Iterator[tuple[str, Ints]]:
    if case.beats is not None:
        features, times = noted(
            Probe(Settings(), networks).read(case.ecg, "second.candidates")[0], CANDIDATE.size
        )
        kinds = kinds_at(case, times)
        yield case.source, np.column_stack([features, kinds == "V", kinds != ""])[kinds != "-"]


def read_beats(networks: Networks, case: Case) -> Iterator[tuple[str, Ints]]:
    features, times = noted(Probe(Settings(), networks).read(case.ecg, "second.kinds")[0], KIND_FEATURES.size)
    kinds = kinds_at(case, times)
    yield from ((f"{case.source} {kind}", features[kinds == kind]) for kind in "NSV")
    yield "false", features[(kinds == "") & (case.source not in ("vt", "burst"))]


def beat_examples(data: Path, sets: Sets, one_in: int = 1) -> Rows:
    """The candidates under these networks' verdicts, each of which changes the next one's features."""
    jobs = jobs_of(data, *MARKED, "cudb", simulated=700)[::one_in]
    groups = collect(cases, _read_candidates, data, sets, jobs, "beats")
    rows = weighed(groups, {source: shares[0] for source, shares in _SHARES.items()})
    weight = rows.weight * np.where(rows.features[:, -2], _VENTRICULAR_WEIGHT, 1)
    return Rows(rows.features[:, :-2], rows.features[:, -1] == 1, weight, rows.folds)


def kind_examples(data: Path, sets: Sets) -> Rows:
    jobs = jobs_of(data, *MARKED, "alarms", "cinc2017", simulated=700)
    shares = {
        f"{source} {kind}": share if kind == "V" else -share
        for source, (_, *of_kinds) in _SHARES.items()
        for kind, share in zip("VNS", of_kinds, strict=True)
    }
    groups = collect(cases, read_beats, data, sets, jobs, "kinds")
    for name in groups.keys() & {"mitdb V", "holter V", "second_lead V", "disguised V"}:
        rows = groups[name]
        plain = rows.features[:, KIND_FEATURES.names.index("unlike_qrs")] > _PLAINLY_UNLIKE_Q8
        groups[name] = replace(rows, weight=np.where(plain, rows.weight, rows.weight / 4))
    return weighed(groups, shares | {"false": -_FALSE_BEATS_SHARE})
