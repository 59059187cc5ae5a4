"""Examples for the networks that judge a second: shock, noise, VT too slow to shock, and compressions."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ecgcore._decision import IS_LEAD_OFF, IS_MISSING, VERDICT_NOISE
from ecgcore._evidence import EVIDENCE_SLOTS, SHAPE_SLOTS
from ecgtwin._lab import corpus
from ecgtwin._lab.train import strips
from ecgtwin._lab.train.collect import Stage, weighed
from ecgtwin._lab.train.network import NEVER, Shape
from ecgtwin._settings import Settings
from ecgtwin._twin.probe import VERDICT, Ints, Networks, Probe

_ALL = range(EVIDENCE_SLOTS)
_SHAPES = {
    "shock": Shape(_ALL, units=24, decay=0.2, draws=13_000_000, keep=90, blur=0.22, teachers=4),
    "noise": Shape(_ALL, units=12, decay=0.3, draws=2_000_000, keep=50, blur=0.15),
    "vt": Shape(_ALL, units=8, decay=0.4, draws=4_000_000, keep=40, blur=0.2, teachers=3),
    "compressions": Shape(range(SHAPE_SLOTS), units=9, decay=0.1, draws=4_000_000, keep=40, blur=0.1),
}

# Each kind of second, and its share of each network's examples: positive for yes, negative for no.
_SHARES = {
    #             shock noise vt compressions
    "coarse_vf": (22, -8, 0, -12),
    "arrest_vf": (18, -8, 0, -8),  # out of hospital
    "slow_vf": (4, -2, 0, -4),
    "onset": (7, -3, 0, -2),
    "recorded_onset": (9, -3, 0, -2),
    "other_onset": (-4, -2, 0, 0),  # not all that suddenly replaces the beats is VF
    "slow_onset": (-1, 0, 0, 0),
    "sharp_shockable": (5, -3, 0, -2),
    "paced_shockable": (4, -2, 0, -1),
    "notched_shockable": (8, -4, 0, -1),
    "noisy_vf": (4, -2, 0, -1),
    "fine_vf": (1, -1, 0, -0.5),
    "shaken_shockable": (3, -2, 0, -1),
    "swung_shockable": (3, -1, 0, 0),
    "swung": (-2, 0, 0, 0),
    "rapid_vt": (10, -7, 3, -6),
    "made_rapid_vt": (3.5, -2, 1, -2),
    "made_slow_vt": (-3, -2, 3, -3),
    "made_svt": (-6, -2, -6, 0),
    "agonal": (-5, -2, -1, -2),
    "flutter": (-2, -1, -1, 0),
    "made_ivr": (-1, -1, 0, -2),
    "slow_vt": (-1, -3, 6, -3),
    "other_vt": (3, -1, 3, -3),
    "organised": (-9, -10, -14, -7),
    "organised_near_arrest": (-20, -8, -14, -8),  # in cudb and vfdb: wider, stranger, and what matters most
    "holter": (-3, -5, -5, -3),
    "small": (-5, -3, -1, -1),
    "in_motion": (-3, 0, -3, -2),
    "asystole": (-3, -2, 0, -1),
    "unlabelled": (-1, -1, -2, -3),
    "noisy": (-6, 0, -2, -2),
    "handheld": (-14, -18, -8, -4),
    "handheld_noise": (-12, 12, -2, -2),
    "clinic": (-28, -14, -14, -4),
    "clinic_poor": (-5, 0, -1, -1),
    "bedside": (-14, -3, -10, -4),
    "false_alarm": (-24, 0, -10, -3),
    "marching": (-9, 0, -3, 0),
    "shaking": (-5, 0, 0, 0),
    "drowned": (-3, 10, -2, -3),
    "drowned_shockable": (0, 10, 0, 0),
    "tone": (-4, 4, -1, -1),
    "tone_shockable": (0, 4, 0, -1),
    "staged": (-4, -5, -3, -2),
    "heartless": (-3, 5, -1, -1),
    "compressed": (-3, 0, 0, 20),
    "compressed_shockable": (0, 0, 0, 16),
    "simulated_vf": (3, -2, 0, -1),
    "simulated_vt": (1.5, -1, 0.3, -1),
    "simulated_slow_vt": (-1, -1, 1, -3),
    "simulated_organised": (-2, -3, -2, -2),
}


def _read(networks: Networks, case: strips.Case) -> Iterator[tuple[str, Ints]]:
    ecg, kinds = case
    verdicts, evidence = Probe(Settings(), {**networks, "compressions": NEVER}).read(
        ecg, VERDICT, "pipeline.evidence"
    )
    of_second = np.array([kinds.get(t + 1, "") for t in range(len(verdicts))], object)
    of_second[verdicts[:, VERDICT_NOISE] & (IS_LEAD_OFF | IS_MISSING) != 0] = ""
    return ((kind, evidence[of_second == kind]) for kind in sorted(set(kinds.values())))


_DATABASES = ("vfdb", "cudb", "mitdb", "ohca_vf", "alarms", "resting", "ptbxl", "chapman", "cinc2017")
_NETWORKS = {
    name: (partial(weighed, shares={kind: shares[column] for kind, shares in _SHARES.items()}), shape)
    for column, (name, shape) in enumerate(_SHAPES.items())
}
_OWN = ("train/seconds.py", "train/strips.py")
STAGE = Stage("seconds", strips.cases, _read, (*_DATABASES, *corpus.HOLTER), 400, _NETWORKS, _OWN)
