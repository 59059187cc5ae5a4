"""Fitting a network, and packing it for `ecgcore._maths.network`."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgtwin._errors import require
from ecgtwin._stream import Floats

_FORMAT = 1
_STEPS_PER_DEVIATION = 32
_THINNING = 3e-4
_WIDER = 3
_WHOLE_WEIGHT = 1 << 50
NEVER = bytes([_FORMAT, 0, 0, 0, 0])  # a table that always says no


@dataclass(frozen=True)
class Rows:
    """Examples for one network."""

    features: np.ndarray  # whole numbers within +-2^15, as the kernel takes them
    target: np.ndarray  # yes or no, or for a network that measures, the number
    weight: Floats
    folds: NDArray[np.int16]  # a bit for each fold that holds the row out: its patient's, and its artefact's

    @classmethod
    def of(cls, features: np.ndarray, weight: float, folds: int) -> "Rows":
        rows, count = features.clip(-32767, 32767).astype(np.int16), len(features)
        return cls(
            rows, np.zeros(count, bool), np.full(count, weight, float), np.full(count, folds, np.int16)
        )

    @classmethod
    def join(cls, parts: Sequence["Rows"]) -> "Rows":
        columns = zip(*(part.arrays() for part in parts if len(part.target)), strict=True)
        return cls(*map(np.concatenate, columns))

    def arrays(self) -> list[np.ndarray]:
        return list(vars(self).values())

    def given(self, share: float) -> "Rows":
        """The rows with a total weight of `share`, whose sign is their target."""
        target = np.full(len(self.target), share > 0)
        return Rows(self.features, target, self.weight * abs(share) / self.weight.sum(), self.folds)


def noted(log: NDArray[np.int32], count: int) -> tuple[NDArray[np.int32], Floats]:
    """The features in each second's log from `ecgcore._maths.network.note`, and the times of their beats."""
    room = (log.shape[1] - 1) // (count + 1)
    entries = log[:, 1 : 1 + room * (count + 1)].reshape(len(log), room, count + 1)
    second, place = np.nonzero(np.arange(room) * (count + 1) < log[:, :1])
    return entries[second, place, :-1], second + 1 - entries[second, place, -1] / 1000


@dataclass(frozen=True)
class Shape:
    inputs: Sequence[int]
    units: int
    decay: float  # the L2 penalty, in thousandths
    draws: int = 3_000_000  # examples shown, drawn by weight
    keep: int | None = None  # only this many of the inputs stay, to save the board's memory
    blur: float = 0  # noise on the inputs, in standard deviations, so that none is trusted alone
    teachers: int = 1  # wider networks, whose mean answer it learns


def fit(rows: Rows, shape: Shape, held_out: int | None = None, seed: int = 0) -> bytes:
    """Fit on every fold but `held_out`. The same rows and seed give the same table.

    Wider networks are fitted first, for their answers depend less on the seed. The strongest units and inputs
    of the last then go on alone, and learn the mean of all those answers and the labels.
    """
    require("numba", "train")
    from ecgtwin._lab.train.descent import answers, descend

    rng = np.random.default_rng(seed)
    weight = rows.weight * (1 if held_out is None else 1 - (rows.folds >> held_out & 1))
    edges = np.cumsum(np.rint(weight * (_WHOLE_WEIGHT / weight.sum())).astype(np.int64))

    def drawn(count: int) -> np.ndarray:
        """Each row as often as its weight says, give or take once."""
        step = edges[-1] // count
        times = np.diff((edges + rng.integers(step)) // step, prepend=0)
        return rng.permutation(np.repeat(np.arange(len(edges), dtype=np.int32), times))

    inputs = np.array(shape.inputs)
    sample = rows.features[drawn(50_000)][:, inputs]
    centre = np.rint(sample.mean(axis=0)).astype(np.int32)
    scale = np.rint(1024 * _STEPS_PER_DEVIATION / np.maximum(sample.std(axis=0), 4.1)).astype(np.int32)
    scaled = _scaled(rows.features.take(inputs, axis=1), centre, scale).astype(np.int8)
    targets, logistic = rows.target.astype(np.float32), rows.target.dtype == bool
    size = (_WIDER * shape.units + 1, len(inputs) + 2)
    decay, thinning = shape.decay / 1000, _THINNING * bool(shape.keep)
    votes, voters = targets.copy(), shape.teachers + 1
    for _ in range(shape.teachers):
        weights = rng.normal(0, 1 / np.sqrt(len(inputs)), size).astype(np.float32)
        weights[-1] = 0 if logistic else targets.mean()
        blur = rng.normal(0, shape.blur, (1021, len(inputs))).astype(np.float32)
        descend(scaled, targets, drawn(shape.draws // voters), blur, weights, decay, thinning, logistic)
        votes += answers(scaled, weights, logistic)
    use, bias = np.square(weights[:-1, :-2] * weights[:-1, -1:]), weights[-1, 0]
    best = _largest(use.sum(axis=0), shape.keep or len(inputs))
    weights = weights[[*_largest(use.sum(axis=1), shape.units), -1]].take([*best, -2, -1], axis=1)
    inputs, centre, scale, weights[-1, 0] = inputs[best], centre[best], scale[best], bias
    scaled, blur = scaled.take(best, axis=1), blur.take(best, axis=1)
    descend(scaled, votes / voters, drawn(shape.draws), blur, weights, decay, 0.0, logistic)
    units = weights[:-1].astype(float)
    return _pack(
        inputs, centre, scale, [units[:, :-2].T, units[:, -1:]], [units[:, -2], weights[-1, :1].astype(float)]
    )


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    return np.sort(np.argsort(-values, kind="stable")[:count])


def odds_q8(table: bytes, features: NDArray[np.int32]) -> NDArray[np.int32]:
    """What the analyser's own kernel makes of each row."""
    from ecgtwin._lab.train.descent import score_rows

    return score_rows(np.frombuffer(table, np.uint8), features.astype(np.int32, order="C"))


def _scaled(features: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return np.clip(((features - centre) * scale + 512) >> 10, -127, 127)


def _signed(value: float) -> bytes:
    return struct.pack("<H", int(np.clip(round(value), -32768, 32767)) + 32768)


def _pack(
    inputs: Iterable[int], centre: np.ndarray, scale: np.ndarray, weights: list[Floats], biases: list[Floats]
) -> bytes:
    units = []
    for into, bias, out in zip(weights[0].T, biases[0], weights[1][:, 0], strict=True):
        step = max(np.abs(into).max() / 127, abs(bias) / 16000, 1e-9)  # of a stored weight
        gain = out * step * 256 * 16 * 1024 / _STEPS_PER_DEVIATION
        if abs(gain) >= 2:  # the penalty silences units that are not needed
            stored = bytes((np.rint(into / step) + 128).astype(np.uint8))
            units.append(_signed(bias / step * _STEPS_PER_DEVIATION / 16) + _signed(gain) + stored)
    table = bytes([_FORMAT, len(centre), len(units)]) + _signed(256 * biases[1][0])
    for index, middle, factor in zip(inputs, centre, scale, strict=True):
        table += bytes([index]) + _signed(middle) + struct.pack("<H", factor)
    return table + b"".join(units)
