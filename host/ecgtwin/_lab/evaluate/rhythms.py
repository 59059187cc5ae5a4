"""Each named rhythm against the annotations, and against Naumov and Lebedeva's own figures."""

from collections import defaultdict

from ecgtwin._lab.corpus.reference import JUDGED_AFTER_S, reference
from ecgtwin._lab.evaluate.table import Cell, Table, percent
from ecgtwin._lab.evaluate.tally import RIGHT, WRONG, Tally, named
from ecgtwin._lab.evaluate.trial import ANNOTATED, Trial

# The annotations that mean it, the databases that label it, how long it must have lasted, and the paper's.
_RHYTHMS: dict[str, tuple[tuple[str, ...], tuple[str, ...], int, tuple[float | None, float | None]]] = {
    "vf": (("VF",), ANNOTATED, JUDGED_AFTER_S, (96.04, 99.40)),
    "vt": (("VT",), ("vfdb", "mitdb"), JUDGED_AFTER_S, (80.51, 99.77)),
    "vf or vt": (("VF", "VT"), ("vfdb", "mitdb"), JUDGED_AFTER_S, (None, None)),
    "asystole": (("ASYS",), ANNOTATED, JUDGED_AFTER_S, (95.83, 99.98)),
    "afib": (("AFIB",), ("mitdb",), 30, (83.45, 93.40)),
    "ivr": (("IVR",), ("mitdb",), JUDGED_AFTER_S, (75.00, 89.90)),
    "paced": (("P",), ("mitdb",), JUDGED_AFTER_S, (None, None)),
}
_NOT_JUDGED = (None, "", "AFL")


def report(trial: Trial) -> list[Table]:
    decided, tally = trial.decisions(*ANNOTATED), Tally()
    rows: list[list[Cell]] = []
    for rhythm, (labels, databases, span_s, published) in _RHYTHMS.items():
        records = 0
        for record, made in decided.items():
            truth, classes, seconds = reference(record), trial.classes(record), defaultdict(list)
            for decision in made[span_s - 1 :] if record.parent.name in databases else ():
                name = truth.rhythm_over(decision.t - span_s, decision.t)
                if name == "ASYS" and decision.t not in classes:
                    continue  # over 200 uV, so something other than asystole is going on
                if name not in _NOT_JUDGED and not truth.noise_over(decision.t - span_s, decision.t):
                    seconds[name in labels].append(decision)
            records += bool(seconds[True])
            tally.add(rhythm, record, named(seconds[True], rhythm.split(" or ")), 10)
            tally.add(f"not {rhythm}", record, named(seconds[False], rhythm.split(" or "), False), 1)
        present, absent = tally.answers(rhythm), tally.answers(f"not {rhythm}")
        se, sp = (
            percent(present[RIGHT], present.total()),
            percent(absent.total() - absent[WRONG], absent.total()),
        )
        rows.append([rhythm, se, sp, present.total(), records, *published])
    note = (
        "Clean seconds only. IVR and asystole rest on a few minutes from very few patients, so their\n"
        "sensitivities are anecdotes. The paper's figures come from other, partly private data."
    )
    heading = ("rhythm", "se", "sp", "seconds", "records", "paper_se", "paper_sp")
    figures = [prefix + rhythm for rhythm in _RHYTHMS for prefix in ("", "not ")]
    return [
        Table("rhythms", "Rhythms, by second", heading, rows, note),
        tally.by_answer("rhythm_outcomes", "The same, by patient", figures),
    ]
