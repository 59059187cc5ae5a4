"""The names of each second, and the kind of each beat, on the first lead of the longer records."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from ecgcore import Decision
from ecgtwin._lab import corpus
from ecgtwin._lab.corpus.reference import reference
from ecgtwin._lab.evaluate import ec57
from ecgtwin._lab.evaluate.tally import FALSE_IN_SINUS, Tally, named, outcome
from ecgtwin._lab.evaluate.trial import ANNOTATED, Trial

FIGURES = (
    "sinus_no_false_name",
    "af_se",
    "af_sp",
    "vf_named",
    "vt_named_vt_or_vf",
    "vt_named",
    "asystole_named",
    "veb_se",
    "veb_ppv",
    "sveb_se",
    "sveb_ppv",
    "ad8232_rate_given",
    "ad8232_beats_not_v",
    "ad8232_beats_not_premature",
)
_AF_AFTER_S = 30
_GRADE_S, _GRADES_FOR_A_RATE = 2, 4  # a rate is due after 8 s that are graded 1 or 2


def _names(tally: Tally, record: Path, made: list[Decision], classes: dict[int, str]) -> None:
    seconds = defaultdict(list)
    for t, name in classes.items():
        seconds[name].append(made[t - 1])
    if record.parent.name == "mitdb":  # the others' rhythm labels are too rough
        tally.add("sinus_no_false_name", record, named(seconds["sinus"], FALSE_IN_SINUS, False), 1)
    tachycardia = seconds["rapid_vt"] + seconds["other_vt"]
    tally.add("vf_named", record, named(seconds["coarse_vf"], ["vf"]), 10)
    tally.add("vt_named_vt_or_vf", record, named(tachycardia, ["vt", "vf"]), 10)
    tally.add("vt_named", record, named(tachycardia, ["vt"]), 10)
    tally.add("asystole_named", record, named(seconds["asystole"], ["asystole"]), 10)


def _atrial(tally: Tally, record: Path, made: list[Decision]) -> None:
    truth, seconds = reference(record), defaultdict(list)
    for decision in made[_AF_AFTER_S - 1 : -1]:
        name = truth.rhythm_over(decision.t - _AF_AFTER_S, decision.t)
        if name not in (None, "AFL"):
            seconds[name == "AFIB"].append(decision)
    tally.add("af_se", record, named(seconds[True], ["afib"]), 10)
    tally.add("af_sp", record, named(seconds[False], ["afib"], False), 1)


def count(trial: Trial, tally: Tally) -> None:
    for record, _, made in trial.leads(*ANNOTATED, first_only=True):
        _names(tally, record, made, trial.classes(record))
        if record.parent.name == "mitdb":
            _atrial(tally, record, made)
            for figure, answers in ec57.beat_answers(reference(record), made).items():
                tally.add(figure, record, answers, ec57.ALLOWED[figure])
    for record, _, made in trial.leads("ad8232"):
        grades = corpus.labels(record)["grades"][: len(made) // _GRADE_S]
        ends = range(_GRADES_FOR_A_RATE, len(grades) + 1)
        due = [
            made[end * _GRADE_S - 1] for end in ends if not grades[end - _GRADES_FOR_A_RATE : end].strip("12")
        ]
        tally.add("ad8232_rate_given", record, [outcome(True, one.hr is None) for one in due])
        beats = [beat for one in made for beat in one.beats]
        tally.add("ad8232_beats_not_v", record, [outcome(beat.kind != "V") for beat in beats], 1)
        tally.add("ad8232_beats_not_premature", record, [outcome(not beat.premature) for beat in beats], 1)


def changes(trial: Trial) -> Iterator[bool]:
    """For each second of mitdb in the class of the one before, whether the name changed."""
    for record, _, made in trial.leads("mitdb", first_only=True):
        classes = trial.classes(record)
        yield from (
            made[t - 1].rhythm != made[t - 2].rhythm
            for t, name in classes.items()
            if classes.get(t - 1) == name
        )
