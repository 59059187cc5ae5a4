"""What is said of a beating heart, on the first lead of Holter records whose every beat is labelled."""

from ecgtwin._lab import corpus
from ecgtwin._lab.corpus.reference import reference
from ecgtwin._lab.evaluate.ec57 import ALLOWED, beat_answers, rate_answers
from ecgtwin._lab.evaluate.table import Table
from ecgtwin._lab.evaluate.tally import Tally, named
from ecgtwin._lab.evaluate.trial import Trial

_FROM_S = 10
_ALLOWED = ALLOWED | {"rate": 1, "name_fits_rate": 0, "regular_not_af": 1}


def report(trial: Trial) -> list[Table]:
    tally = Tally()
    for record, made in trial.decisions(*corpus.HOLTER).items():
        truth = reference(record)
        figures = beat_answers(truth, made, _FROM_S) | rate_answers(truth, made[_FROM_S:])
        figures["regular_not_af"] = named(
            (made[t - 1] for t in truth.regular_seconds(len(made))), ["afib"], False
        )
        for figure, answers in figures.items():
            tally.add(f"holter_{figure}", record, answers, _ALLOWED[figure])
    return [tally.by_answer("holter", "Holter records", [f"holter_{figure}" for figure in _ALLOWED])]
