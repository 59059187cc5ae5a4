"""Rhythm names, ventricular beats and QRS widths against the databases' labels."""

from ecgtwin._lab.evaluate import names_by_second, names_by_strip
from ecgtwin._lab.evaluate.table import Cell, Table
from ecgtwin._lab.evaluate.tally import Tally
from ecgtwin._lab.evaluate.trial import Trial


def _mean(figure: str, values: list[float]) -> list[Cell]:
    return [figure, sum(values) / len(values) if values else None, len(values)]


def report(trial: Trial) -> list[Table]:
    tally = Tally()
    names_by_strip.count(trial, tally)
    names_by_second.count(trial, tally)
    means = [
        _mean("ludb_width_error_ms", names_by_strip.width_errors_ms(trial)),
        _mean("name_changes_an_hour", [3600.0 * changed for changed in names_by_second.changes(trial)]),
    ]
    note = "A false name is vf, vt, ivr, afib or asystole in sinus rhythm."
    return [
        tally.by_patient("names", "Rhythm names on strips, by patient", names_by_strip.FIGURES, note),
        tally.by_answer("names_by_second", "Names by second, and kinds by beat", names_by_second.FIGURES),
        Table(
            "names_means",
            "Widths and steadiness",
            ("figure", "mean", "cases"),
            means,
            "A width's case is one unpaced lead. Changes are counted within one annotated class of mitdb.",
        ),
    ]
