"""The noise stress test: clean strips with noise of known kinds and sizes added."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ecgcore import FS
from ecgtwin._lab import corpus
from ecgtwin._lab.corpus.artefacts import recorded_noise
from ecgtwin._lab.corpus.mixing import GROUPS, clean_strips
from ecgtwin._lab.corpus.reference import monitor_band, reference
from ecgtwin._lab.evaluate.table import Cell, Table, percent
from ecgtwin._lab.evaluate.trial import ANNOTATED, Subject, Trial, prepare_for
from ecgtwin._lab.simulate import noise
from ecgtwin._parallel import spread
from ecgtwin._settings import Settings
from ecgtwin._stream import Block, Floats, joined
from ecgtwin._twin.filtering import UNSMOOTHED, Staged

_STRIP_S = 12
_STRIPS = 2  # of each group, from each record
_EVENT = slice(round(9.2 * FS), round(9.8 * FS))
_Spoil = Callable[[Generator, Path, Floats], Block]


def _recorded(kind: str, snr_db: float) -> _Spoil:
    def spoil(rng: Generator, data: Path, ecg: Floats) -> Block:
        size = monitor_band(Block.of(ecg)).std() * 10 ** (-snr_db / 20)
        added = recorded_noise(rng, data, kind, len(ecg), "score")
        return Block.of(ecg + size * added / added.std())

    return spoil


def _hum(microvolts: float) -> _Spoil:
    return lambda rng, _, ecg: Block.of(ecg + noise.hum(len(ecg), microvolts, rng.choice((50, 60))))


def _railed(rng: Generator, data: Path, ecg: Floats) -> Block:
    ecg = ecg.copy()
    ecg[_EVENT] += 20_000
    return noise.clipped(ecg, 8000)


def _knocked(rng: Generator, data: Path, ecg: Floats) -> Block:
    knock = np.exp(-0.5 * ((np.arange(len(ecg)) - _EVENT.start) / 4) ** 2)
    return Block.of(ecg + 5 * np.ptp(monitor_band(Block.of(ecg))) * knock)


def _clipped_peaks(rng: Generator, data: Path, ecg: Floats) -> Block:
    band = monitor_band(Block.of(ecg))
    return noise.clipped(band, 0.7 * np.abs(band).max())


# The name that should be given; "" for any, and None where the analyser should carry on.
_CASES: dict[str, tuple[_Spoil, str | None]] = {
    "none": (lambda rng, data, ecg: Block.of(ecg), None),
    "baseline wander, 0 dB": (_recorded("bw", 0), None),
    "baseline wander, -24 dB": (_recorded("bw", -24), "baseline_wander"),
    "electrode motion, 12 dB": (_recorded("em", 12), None),
    "electrode motion, 0 dB": (_recorded("em", 0), None),
    "electrode motion, -12 dB": (_recorded("em", -12), ""),
    "muscle, 12 dB": (_recorded("ma", 12), None),
    "muscle, 0 dB": (_recorded("ma", 0), None),
    "muscle, -12 dB": (_recorded("ma", -12), "tremor"),
    "hum, 0.5 mV": (_hum(500), None),
    "hum, 4 mV": (_hum(4000), "lead_off"),
    "peaks clipped at 70 %": (_clipped_peaks, None),
    "at the rail for 0.6 s": (_railed, "saturation"),
    "2 mV ADC spikes, 2 a second": (
        lambda rng, _, ecg: Block.of(ecg + noise.spikes(rng, len(ecg), 2000, 2)),
        None,
    ),
    "one knock, 5 times the ECG": (_knocked, "spike"),
}
_STAGES = {"1": (0, 0, 0), "2": (0, 0, 1000), "3": (0, 1000, 1000), "4": UNSMOOTHED, "chosen": None}


def _stressed(subject: Subject, record: Path) -> Counter[tuple[str, str]]:
    rng, counts = np.random.default_rng(list(record.name.encode())), Counter[tuple[str, str]]()
    for group, classes in GROUPS.items():
        for strip in clean_strips(record, classes, _STRIP_S, _STRIPS):
            for case, (spoil, name) in _CASES.items():
                last = subject.decide(record, spoil(rng, subject.data, strip))[-1]
                facts = ["all", group, f"{group} {last.advice}"] + ["flagged"] * bool(last.noise)
                counts.update((case, fact) for fact in facts + ["named"] * (name in last.noise))
    return counts


def _smoothing(data: Path, record: Path) -> list[list[float]]:
    """For each stage, the SNR gained on a minute with each noise, and the QRS height lost on it clean."""
    rng, ecg = np.random.default_rng(list(record.name.encode())), corpus.samples(record).cut(0, 60 * FS)
    white = monitor_band(ecg).std() / 2 * rng.standard_normal(len(ecg))
    spoiled = _recorded("ma", 6)(rng, data, ecg.samples.astype(float)), Block.of(ecg.samples + white)
    peaks = (reference(record).beats * FS).astype(int)
    around = peaks[(peaks > 2 * FS) & (peaks < 59 * FS), None] + np.arange(-15, 16)

    def shown(signal: Block, stages: tuple[int, ...] | None) -> Floats:
        return joined(Staged(Settings(stages=stages)).apply([signal])).samples.astype(float)

    truth = shown(ecg, UNSMOOTHED)
    errors = {
        stages: [np.var(shown(noisy, stages) - truth) for noisy in spoiled] for stages in _STAGES.values()
    }
    return [
        [
            *(10 * np.log10(np.divide(errors[UNSMOOTHED], errors[stages]))),
            100 - 100 * np.median(np.ptp(shown(ecg, stages)[around], axis=1) / np.ptp(truth[around], axis=1)),
        ]
        for stages in _STAGES.values()
    ]


def report(trial: Trial) -> list[Table]:
    prepare_for(trial.records(*ANNOTATED))
    counts = sum(spread(partial(_stressed, trial.subject), trial.records(*ANNOTATED), "stress"), Counter())
    rows: list[list[Cell]] = []
    for case, (_, name) in _CASES.items():
        strips, shockable = counts[case, "all"], counts[case, "shockable"]
        rows.append(
            [
                case,
                percent(counts[case, "flagged"], strips),
                percent(counts[case, "named"], strips) if name else None,
                percent(counts[case, "organised shock"], counts[case, "organised"]),
                percent(counts[case, "shockable no_shock"], shockable),
                percent(counts[case, "shockable wait"], shockable),
                percent(counts[case, "organised wait"], counts[case, "organised"]),
            ]
        )
    heavy = [case for case, (_, name) in _CASES.items() if name is not None]
    overall = percent(*(sum(counts[case, fact] for case in heavy) for fact in ("flagged", "all")))
    rows.append(["the heaviest of each kind", overall, *[None] * 5])
    note = (
        f"Percent of {counts['none', 'organised']} organised and {counts['none', 'shockable']} shockable "
        "strips, at their last second.\ndB is the ECG's 1-30 Hz power over the noise's. "
        "Jekova and Krasteva flag 89.8 %."
    )
    heading = (
        "added",
        "flagged",
        "named_right",
        "false_shock",
        "missed_shock",
        "shock_held",
        "no_shock_held",
    )
    effects = np.median(
        spread(partial(_smoothing, trial.subject.data), trial.records("mitdb"), "stages"), axis=0
    )
    return [
        Table("stress", "Noise stress", heading, rows, note),
        Table(
            "stages",
            "The staged filter: medians over mitdb, with noise at 6 dB",
            ("stage", "muscle_gain_db", "white_gain_db", "qrs_height_loss_percent"),
            [[stage, *effect] for stage, effect in zip(_STAGES, effects.tolist(), strict=True)],
        ),
    ]
