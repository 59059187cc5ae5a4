"""Running the analyser in this process, for those who need more from it than its decisions."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ecgcore import Decision
from ecgcore._decision import decision_from
from ecgcore._evidence import EVIDENCE
from ecgcore._fitted.networks import NETWORKS
from ecgcore._units import WINDOW_S
from ecgtwin._errors import InputError
from ecgtwin._settings import Settings
from ecgtwin._stream import Block
from ecgtwin._twin.choice import IN_PROCESS, new_probe
from ecgtwin._twin.probe import VERDICT, Ints, Networks
from ecgtwin._twin.resuming import renumbered, stretches

_ODDS = {
    "shock_odds": "pipeline.shock.odds",
    "noise_odds": "pipeline.noise.odds",
    "compressions_odds": "pipeline.cpr.compressions_odds",
    "stop_cpr_odds": "pipeline.cpr.odds",
    "af_odds": "pipeline.rhythm.atrial.odds",
    "trust_odds": "pipeline.trust.odds",
}
# Where the papers have a name of their own for a feature, or a released one had another.
_PRINTED_AS = {
    "band_mean": "c5",
    "band_above_half": "c1",
    "band_above_mean": "c2",
    "band_near_mean": "c3",
    "qrs_above_half": "thr",
    "full_waves": "waves",
    "full_amod": "wave_amod",
    "full_tmod": "wave_tmod",
    "mid_amod": "amod",
    "mid_tmod": "tmod",
    "autocorrelation": "echo",
    "peak_lag": "echo_lag",
    "compression_peak": "push_echo",
    "compression_lag": "push_lag",
    "sharp_periodicity": "sharp_echo",
} | {f"autocorrelation_{ms}ms": f"echo_{ms}ms" for ms in (40, 80, 120, 160, 200)}


@dataclass(frozen=True)
class Inside:
    """The analyser after one second."""

    display: Ints
    evidence: Ints
    looked_beneath: bool
    odds_q8: list[int]

    def grounds(self) -> dict[str, float]:
        """What the decision rested on: the networks' smoothed log odds, and the features."""
        odds = {name: round(value / 256, 2) for name, value in zip(_ODDS, self.odds_q8, strict=True)}
        if not self.looked_beneath:
            odds["stop_cpr_odds"] = 0.0
        names = (_PRINTED_AS.get(name, name) for name in EVIDENCE.names)
        return odds | dict(zip(names, self.evidence.tolist(), strict=True))


def watched(
    blocks: Iterable[Block], settings: Settings, engine: str | None = None, networks: Networks = NETWORKS
) -> Iterator[tuple[Decision, Inside]]:
    if engine not in (None, *IN_PROCESS):
        raise InputError(f"--engine {engine} sends only decisions and digests; use cpython or numba for this")
    taps = (VERDICT, "second.display", "pipeline.evidence", "pipeline.cpr.filtered_s", *_ODDS.values())
    seconds = itertools.count(1)
    for start, stretch in stretches(blocks, settings):
        probe = new_probe(start, engine, networks)
        for block in stretch:
            for verdict, display, evidence, beneath, *odds in zip(*probe.read(block, *taps), strict=True):
                inside = Inside(display, evidence, beneath >= WINDOW_S, [int(one) for one in odds])
                yield renumbered(decision_from(verdict.tolist()), next(seconds)), inside
