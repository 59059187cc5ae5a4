"""Examples for the two networks that judge a beat: whether it is one, and whether it is ventricular."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgcore._heart.beats import CANDIDATE
from ecgcore._heart.kinds import KIND_FEATURES
from ecgtwin._lab.train.collect import collect, jobs_of, weighed
from ecgtwin._lab.train.marked import Case, cases
from ecgtwin._lab.train.network import Rows, Shape, noted
from ecgtwin._settings import Settings
from ecgtwin._stream import Floats
from ecgtwin._twin.probe import Ints, Networks, Probe

BEAT_SHAPE = Shape(range(CANDIDATE.size), units=24, decay=0.02, draws=14_000_000)
FIRST_BEAT_SHAPE = replace(BEAT_SHAPE, draws=1_500_000)
KIND_SHAPE = Shape(range(KIND_FEATURES.size), units=8, decay=1.5, draws=2_000_000, blur=0.45)

# Each source's share of the detector's examples, and of the ventricular and the other beats.
_SHARES = {
    "mitdb": (44, 14, 34),
    "second_lead": (0, 5, 10),
    "disguised": (22, 12, 16),
    "cudb": (5, 0, 0),
    "clinic": (26, 5, 22),
    "run": (4, 4, 1),
    "vt": (3, 2, 0),
    "burst": (7, 4, 2),
    "unmarked": (0, 0, 14),
    "simulated": (7, 0, 2),
}
_FALSE_BEATS_SHARE = 5  # what the detector takes for a beat in noise is not ventricular
_ON_BEAT_S = 0.1
_OFF_BEAT_S = 0.15  # between these a mark is not wrong, but neither is it one to aim for


def _matched(case: Case, times: Floats) -> NDArray[np.str_]:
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
        kinds = _matched(case, times)
        yield case.source, np.column_stack([features, kinds != ""])[kinds != "-"]


def _read_beats(networks: Networks, case: Case) -> Iterator[tuple[str, Ints]]:
    features, times = noted(Probe(Settings(), networks).read(case.ecg, "second.kinds")[0], KIND_FEATURES.size)
    kinds = _matched(case, times)
    yield from ((f"{case.source} {kind}", features[kinds == kind]) for kind in "NV")
    yield "false", features[(kinds == "") & (case.source not in ("vt", "burst"))]


def beat_examples(data: Path, networks: Networks, one_in: int = 1) -> Rows:
    """The candidates under these networks' verdicts, each of which changes the next one's features."""
    jobs = jobs_of(data, "mitdb", "cudb", "vfdb", "ptbxl", "resting", simulated=700)[::one_in]
    groups = collect(cases, _read_candidates, data, networks, jobs, "beats")
    rows = weighed(groups, {source: shares[0] for source, shares in _SHARES.items()})
    return Rows(rows.features[:, :-1], rows.features[:, -1] == 1, rows.weight, rows.folds)


def kind_examples(data: Path, networks: Networks) -> Rows:
    jobs = jobs_of(data, "mitdb", "vfdb", "ptbxl", "resting", "alarms", "cinc2017", simulated=700)
    shares = {f"{source} V": share for source, (_, share, _) in _SHARES.items()}
    shares |= {f"{source} N": -share for source, (_, _, share) in _SHARES.items()}
    return weighed(
        collect(cases, _read_beats, data, networks, jobs, "kinds"), shares | {"false": -_FALSE_BEATS_SHARE}
    )
