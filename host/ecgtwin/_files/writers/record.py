"""The decision record, as JSON lines or CSV."""

import csv
import json
from collections.abc import Iterable
from typing import Any, TextIO

from ecgcore import Beat, Decision

Record = dict[str, Any]
_LETTERS = {"N": "N", "V": "V", "paced": "P"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def beat_time(decision: Decision, beat: Beat) -> float:
    return max(0.0, round(decision.t - beat.before_ms / 1000, 3))


def beat_letter(beat: Beat) -> str:
    """Its mark above a trace."""
    return _LETTERS.get(beat.kind, "?") if beat.trusted else "?"


def as_record(name: str, decision: Decision) -> Record:
    beats = [
        {
            "t": beat_time(decision, b),
            "width_ms": b.width_ms,
            "interval": b.interval,
            "kind": b.kind,
            "trusted": b.trusted,
            "premature": b.premature,
        }
        for b in decision.beats
    ]
    changed = {"noise": list(decision.noise), "beats": beats, "digest": f"{decision.digest:06x}"}
    return {"record": name} | vars(decision) | changed


def write_jsonl(records: Iterable[Record], out: TextIO) -> None:
    for record in records:
        out.write(json.dumps(record) + "\n")


class CsvWriter:
    """One header for any number of inputs."""

    def __init__(self, out: TextIO) -> None:
        self.writer = csv.writer(out, lineterminator="\n")
        self.started = False

    def write(self, records: Iterable[Record]) -> None:
        for record in records:
            row = {key: value for key, value in record.items() if key not in ("features", "ectopy")}
            row |= {
                "noise": " ".join(record["noise"]),
                "beats": " ".join(str(b["t"]) for b in record["beats"]),
                "kinds": " ".join(b["kind"] for b in record["beats"]),
            }
            if row["record"].startswith(_FORMULA_STARTS):  # a spreadsheet would run it
                row["record"] = "'" + row["record"]
            row["digest"] = "0x" + row["digest"]  # or 12e345 would be read as a number
            row |= {f"feature_{name}": value for name, value in record.get("features", {}).items()}
            for mark in ("trusted", "premature"):
                row[mark] = " ".join(str(int(b[mark])) for b in record["beats"])
            row["ectopy"] = record["ectopy"]
            if not self.started:
                self.writer.writerow(row)
                self.started = True
            self.writer.writerow(row.values())
