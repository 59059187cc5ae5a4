"""Choosing each threshold on a network's odds for a stated error rate.

A rate is a share of that network's own examples, by weight, each judged by a fit that held its patient out.
The examples are far harder than ordinary ECG and are judged singly, so the analyser's own rates are lower.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgcore._thresholds import THRESHOLDS
from ecgtwin._lab.train.network import Rows, odds_q8
from ecgtwin._stream import Floats


class Rate(NamedTuple):
    network: str
    error: str  # "false": this share of the noes lies above it. "missed": this share of the yeses lies below.
    percent: float
    meaning: str


RATES = {
    "beat": Rate("beat", "missed", 1.9, "A candidate is a beat"),
    "ventricular": Rate("kind", "false", 2.2, "A beat is ventricular"),
    "shock_clear": Rate("shock", "false", 0.59, "Two windows suffice for a shock"),
    "shock_settled": Rate("shock", "false", 1.2, "Five windows suffice for a shock"),
    "shock_lasting": Rate("shock", "false", 2.1, "Ten seconds of doubt end in a shock"),
    "shock_doubt": Rate("shock", "missed", 7.8, "`no_shock` becomes `wait`"),
    "shock_withdrawn": Rate("shock", "missed", 2.4, "A shock is withdrawn"),
    "shock_unlike": Rate("shock", "missed", 4.3, "Plainly no VF: trusted beats end a shock"),
    "shock_over_motion": Rate("shock", "false", 1.6, "VF is not held up by wander or tremor"),
    "shock_possible": Rate("shock", "missed", 5, "Faint compressions may lie over VF"),
    "noise_on": Rate("noise", "false", 2.1, "Noise begins"),
    "noise_off": Rate("noise", "missed", 8.9, "Noise ends"),
    "vt_on": Rate("vt", "false", 0.95, "`vt` begins"),
    "vt_off": Rate("vt", "missed", 26, "`vt` ends"),
    "compressions_on": Rate("compressions", "false", 1.2, "Compressions begin"),
    "compressions_off": Rate("compressions", "missed", 9, "Compressions end"),
    "compressions_suspected": Rate(
        "compressions", "missed", 2.4, "In mode `auto`, `no_shock` becomes `wait`"
    ),
    "cpr_stop": Rate("cpr", "false", 4.6, "`stop_cpr`, from the ECG alone"),
    "cpr_stop_with_impedance": Rate("cpr", "false", 6.4, "`stop_cpr`, with the impedance"),
    "cpr_stop_late": Rate("cpr", "false", 1.4, "`stop_cpr`, late in a spell"),
    "cpr_continue": Rate("cpr", "missed", 6.9, "`continue_cpr`"),
    "af_on": Rate("af", "missed", 6.2, "`afib` begins"),
    "af_off": Rate("af", "missed", 4.9, "`afib` ends"),
    "trust_beat": Rate("trust", "missed", 4.9, "A beat is trusted"),
    "trust_second": Rate("trust", "missed", 4.1, "The recent beats give a rate and a name"),
    "trust_kind": Rate("trust", "missed", 5.1, "A beat may be called ventricular"),
    "trust_sure": Rate("trust", "false", 2.6, "Odd intervals count in the rate, and two beats end a shock"),
    "trust_unlike": Rate("trust", "missed", 1.5, "Plainly no complexes: waves may go on in `asystole`"),
    "premature": Rate("premature", "false", 1.9, "A beat is premature"),
}


def held_out_odds(sets: list[dict[str, Any]], network: str, rows: Rows) -> NDArray[np.int32]:
    """Each row by the first fold that holds it out. A simulated row has none, and meets the last set."""
    odds, left = np.zeros(len(rows.target), np.int32), np.ones(len(rows.target), bool)
    for fold, networks in enumerate(sets):
        own = left if fold == len(sets) - 1 else left & (rows.folds >> fold & 1 == 1)
        odds[own] = odds_q8(networks[network], rows.features[own])
        left = left & ~own
    return odds


def threshold(rate: Rate, odds: NDArray[np.int32], target: np.ndarray, weight: Floats) -> int:
    missed = rate.error == "missed"
    lowest, counted = odds.min(), target == missed
    below = np.cumsum(np.bincount(odds[counted] - lowest, weight[counted]))
    share = rate.percent / 100 if missed else 1 - rate.percent / 100
    return int(lowest + np.searchsorted(below, share * below[-1]))


def on(network: str) -> dict[int, Rate]:
    """The rates of the thresholds on one network's odds, by their slots."""
    return {THRESHOLDS.names.index(name): rate for name, rate in RATES.items() if rate.network == network}


def choose(sets: list[dict[str, Any]], network: str, rows: Rows) -> None:
    """Set the thresholds on one network. A fold's are chosen without its own patients."""
    rates, odds = on(network), held_out_odds(sets, network, rows)
    for fold, networks in enumerate(sets):
        weight = rows.weight * (1 - (rows.folds >> fold & 1))
        networks["thresholds"] = tuple(
            threshold(rates[slot], odds, rows.target, weight) if slot in rates else old
            for slot, old in enumerate(networks["thresholds"])
        )
