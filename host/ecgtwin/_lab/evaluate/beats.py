"""QRS detection on mitdb."""

import numpy as np

from ecgtwin._lab.corpus.reference import reference
from ecgtwin._lab.evaluate.ec57 import ALLOWED, accuracy, beat_answers, beat_times, matched
from ecgtwin._lab.evaluate.table import Cell, Table
from ecgtwin._lab.evaluate.tally import Tally
from ecgtwin._lab.evaluate.trial import Trial


def report(trial: Trial) -> list[Table]:
    rows: list[list[Cell]] = []
    totals, offsets, tally = np.zeros(3, int), [], Tally()
    for record, made in trial.decisions("mitdb").items():
        truth, times = reference(record), beat_times(made)
        match = matched(truth, times, len(made))
        totals += match.counts()
        offsets += list(np.rint(1000 * np.abs(truth.beats[match.true] - times[match.hit])))
        rows.append([record.name, *accuracy(*match.counts()), *match.counts()])
        for figure, answers in beat_answers(truth, made).items():
            tally.add(figure, record, answers, ALLOWED[figure])
    heading = ("se", "ppv", "true", "missed", "false")
    offset_ms = float(np.median(offsets)) if offsets else None
    summary = [[len(rows), *accuracy(*totals), *totals.tolist(), offset_ms]]
    return [
        Table("beats", "QRS detection on mitdb", ("records", *heading, "median_offset_ms"), summary),
        tally.by_answer("beat_outcomes", "The same, by patient", ("qrs_se", "qrs_ppv")),
        Table("beats_by_record", "QRS detection, by record", ("record", *heading), rows, by_record=True),
    ]
