"""Gradient descent for a network with one hidden layer. Importing this imports numba.

scikit-learn's takes ten times as long on networks this small, and cannot push a whole input towards zero.
"""

import numpy as np
from numba import njit

from ecgcore._maths.network import score

_BATCH = 256
_FIRST_RATE = 0.008
_NEGLIGIBLE = 0.002  # most examples are soon this near to right, and then teach nothing
_score = njit(score)


@njit
def score_rows(table: np.ndarray, features: np.ndarray) -> np.ndarray:
    odds, scaled, words = np.zeros(len(features), np.int32), np.zeros(256, np.int64), table.astype(np.int64)
    for row in range(len(features)):
        odds[row] = _score(words, features[row], scaled)  # type: ignore[arg-type]
    return odds


@njit(cache=True, fastmath=True, error_model="numpy")
def descend(
    inputs: np.ndarray,
    targets: np.ndarray,
    drawn: np.ndarray,
    blur: np.ndarray,
    weights: np.ndarray,
    decay: float,
    thinning: float,
    logistic: bool,
) -> None:
    """Improve `weights` by Adam, on the `drawn` rows, at a rate that falls to nothing.

    `inputs` are in 32nds of a standard deviation, and the rows of `blur` are added to them in turn.
    A row of `weights` is a unit: a weight for each input, its
    bias, and its gain. The last row has only the output's bias. `thinning` is a group lasso on the inputs.
    """
    units, count = len(weights) - 1, inputs.shape[1]
    slope, speed, power = np.zeros_like(weights), np.zeros_like(weights), np.zeros_like(weights)
    x, hidden = np.ones(count + 1, np.float32), np.zeros(units, np.float32)
    steps = len(drawn) // _BATCH
    for step in range(steps):
        slope[:] = 0
        for shown in range(step * _BATCH, (step + 1) * _BATCH):
            row, way = drawn[shown], shown % len(blur)
            for i in range(count):
                x[i] = inputs[row, i] * np.float32(1 / 32) + blur[way, i]
            out = weights[units, 0]
            for unit in range(units):
                total = np.float32(0)
                for i in range(count + 1):
                    total += weights[unit, i] * x[i]
                hidden[unit] = max(total, np.float32(0))
                out += hidden[unit] * weights[unit, count + 1]
            error = (
                (1 / (1 + np.exp(-out)) - targets[row])
                if logistic
                else max(-0.3, min(0.3, out - targets[row]))
            )
            if abs(error) < _NEGLIGIBLE:
                continue
            slope[units, 0] += error
            for unit in range(units):
                if hidden[unit] > 0:
                    slope[unit, count + 1] += error * hidden[unit]
                    share = np.float32(error * weights[unit, count + 1])
                    for i in range(count + 1):
                        slope[unit, i] += share * x[i]
        slope /= _BATCH
        for i in range(count + 2):
            if i != count:
                norm = 1e-3
                for unit in range(units):
                    norm += weights[unit, i] ** 2
                pull = decay + (thinning / np.sqrt(norm) if i < count else 0)
                for unit in range(units):
                    slope[unit, i] += pull * weights[unit, i]
        rate = np.float32(_FIRST_RATE * min(step / 100, 1) * (1 - step / steps))
        for unit in range(units + 1):
            for i in range(count + 2):
                g = slope[unit, i] + np.float32(1e-9)  # so that nothing decays into a slow denormal
                speed[unit, i] += np.float32(0.1) * (g - speed[unit, i])
                power[unit, i] += np.float32(0.01) * (g * g - power[unit, i])
                weights[unit, i] -= rate * speed[unit, i] / (np.sqrt(power[unit, i]) + np.float32(1e-6))
