"""Hand-held strips and false bedside alarms: nobody in them needs a shock."""

from ecgcore import Decision
from ecgtwin._lab import corpus
from ecgtwin._lab.evaluate.table import Cell, Table, percent
from ecgtwin._lab.evaluate.tally import OUTCOMES, RIGHT, RULE, Tally, advised, mostly, named, outcome
from ecgtwin._lab.evaluate.trial import Trial, once_ready

_ALARM_S = 10
_FIGURES = (
    "handheld_never_shocked",
    "handheld_noise_se",
    "handheld_noise_sp",
    "handheld_af_se",
    "handheld_af_sp",
    "icu_never_shocked",
)


def _from(second: int, made: list[Decision]) -> list[Decision]:
    return made[min(second, len(made)) - 1 :]


def af_strip(made: list[Decision], is_af: bool) -> list[int]:
    return mostly(named(_from(15, made), ["afib"], is_af))


def report(trial: Trial) -> list[Table]:
    tally = Tally()
    for record, made in trial.decisions("cinc2017", "icu").items():
        if record.parent.name == "icu":
            tally.add("icu_never_shocked", record, advised(made[-_ALARM_S:], False))
            continue
        label = corpus.strip_labels(record.parent)[record.name]
        measure = "sp" if label == "N" else "se"
        tally.add("handheld_never_shocked", record, advised(once_ready(made), False))
        if label in "~N":
            flagged = [outcome(bool(one.noise) == (label == "~")) for one in _from(10, made)]
            tally.add(f"handheld_noise_{measure}", record, mostly(flagged))
        if label in "AN":
            tally.add(f"handheld_af_{measure}", record, af_strip(made, label == "A"))
    rows: list[list[Cell]] = []
    for figure in _FIGURES:
        strips = tally.patients(figure)
        rows.append([figure, percent(strips[RIGHT], strips.total()), strips.total(), *tally.outcomes(figure)])
    note = f"A strip is noisy, or AF, when half its settled seconds say so. Sp is on normal strips.\n{RULE}"
    heading, shown = ("figure", "percent", "strips", *OUTCOMES), ("figure", *OUTCOMES)
    return [Table("artefact", "Hand-held strips and false alarms", heading, rows, note, shown=shown)]
