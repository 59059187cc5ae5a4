"""The names given to short strips, where each lead gets one answer."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ecgcore import Decision
from ecgtwin._lab import corpus
from ecgtwin._lab.corpus.reference import marked_width_ms
from ecgtwin._lab.evaluate.artefact import af_strip
from ecgtwin._lab.evaluate.tally import FALSE_IN_SINUS, Tally, at_any_time, named, outcome
from ecgtwin._lab.evaluate.trial import Trial, before_alarm, once_ready

FIGURES = (
    "ad8232_no_false_name",
    "ptbxl_sinus_no_false_name",
    "ptbxl_block_no_false_name",
    "ptbxl_af_se",
    "handheld_af_se",
    "handheld_af_sp",
    "ohca_named_vf",
    "alarm_vt_se",
    "alarm_ventricular_sp",
    "alarm_tachy_not_vt",
    "alarm_tachy_rate_se",
    "alarm_asystole_se",
    "alarm_asystole_sp",
    "ludb_paced_se",
    "ludb_paced_sp",
    "chapman_sinus_no_false_name",
    "chapman_ectopic_no_false_name",
    "chapman_af_se",
    "chapman_never_asystole_or_paced",
    "afpdb_never_af",
    "afpdb_onset_found",
)
_TACHY_ALARM_BPM = 130  # the alarm is for 140, and our rate is smoothed
_AF_ONSET = slice(290, 360)  # in afpdb
_Answers = Iterator[tuple[str, list[int]]]


def _clinical(record: Path, made: list[Decision]) -> _Answers:
    database, diagnosis = record.parent.name, corpus.diagnosis(record)
    if diagnosis == "af":
        yield f"{database}_af_se", named(made[-1:], ["afib"])
    elif diagnosis:
        yield f"{database}_{diagnosis}_no_false_name", named(made, FALSE_IN_SINUS, False)
    yield f"{database}_never_asystole_or_paced", named(made, ["asystole", "paced"], False)


def _alarm(label: dict[str, str], made: list[Decision]) -> _Answers:
    match label["alarm"], label["true"] == "1":
        case "Asystole", True:
            yield "alarm_asystole_se", at_any_time(named(made, ["asystole"]))
        case "Asystole", False:
            yield "alarm_asystole_sp", named(made, ["asystole"], False)
        case "Ventricular_Tachycardia", True:
            yield "alarm_vt_se", at_any_time(named(made, ["vf", "vt"]))
        case (("Ventricular_Tachycardia" | "Ventricular_Flutter_Fib"), False):
            yield "alarm_ventricular_sp", named(made, ["vf", "vt"], False)
        case "Tachycardia", True:
            yield "alarm_tachy_not_vt", named(made, ["vf", "vt"], False)
            rates = [outcome((one.hr or 0) >= _TACHY_ALARM_BPM, one.hr is None) for one in made]
            yield "alarm_tachy_rate_se", at_any_time(rates)


def _answers(record: Path, made: list[Decision]) -> _Answers:
    ready = once_ready(made)
    match record.parent.name:
        case "ad8232":
            yield "ad8232_no_false_name", named(ready, FALSE_IN_SINUS, False)
        case "ptbxl" | "chapman":
            yield from _clinical(record, ready)
        case "cinc2017" if (label := corpus.strip_labels(record.parent)[record.name]) in "AN":
            yield f"handheld_af_{'se' if label == 'A' else 'sp'}", af_strip(made, label == "A")
        case "ohca_vf":
            yield "ohca_named_vf", named(made[-1:], ["vf"])
        case "alarms":
            yield from _alarm(corpus.labels(record), before_alarm(made))
        case "ludb" if not corpus.labels(record)["pacing"]:
            yield "ludb_paced_sp", named(ready, ["paced"], False)
        case "ludb" if "pacing" in corpus.labels(record)["pacing"]:  # and not just a pacemaker that senses
            yield "ludb_paced_se", named(made[-1:], ["paced"])
        case "afpdb" if corpus.labels(record)["labels"] == "no_AFIB":
            yield "afpdb_never_af", named(ready, ["afib"], False)
        case "afpdb":
            yield "afpdb_onset_found", at_any_time(named(made[_AF_ONSET], ["afib"]))


def count(trial: Trial, tally: Tally) -> None:
    for record, _, made in trial.leads(
        "ad8232", "ptbxl", "chapman", "cinc2017", "ohca_vf", "alarms", "ludb", "afpdb"
    ):
        for figure, answers in _answers(record, made):
            tally.add(figure, record, answers)


def width_errors_ms(trial: Trial) -> list[float]:
    """How far each unpaced lead's median width is from that of LUDB's marks. No beats is a width of 0."""
    errors = []
    for record, lead, made in trial.leads("ludb"):
        marked_ms = marked_width_ms(record, lead)
        if marked_ms is not None and not corpus.labels(record)["pacing"]:
            widths_ms = [beat.width_ms for decision in made for beat in decision.beats]
            errors.append(float(abs(np.median(widths_ms or [0]) - marked_ms)))
    return errors
