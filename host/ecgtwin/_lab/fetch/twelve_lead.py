"""The sets of ten-second, twelve-lead ECGs. A few leads of each record are kept, with a row of labels."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path

import wfdb
from scipy.signal import resample_poly

from ecgcore import FS
from ecgtwin._errors import InputError, warn
from ecgtwin._lab import corpus
from ecgtwin._lab.fetch import records
from ecgtwin._lab.fetch.download import Project

_GAIN, _LUDB_GAIN = 200, 400
_LUDB_FS = 500  # its marks count samples at this rate
_LUDB_LEADS = ("II", "V1")
_LUDB_COLUMNS = {"rhythm": "Rhythms", "conduction": "Conduction abnormalities", "pacing": "Cardiac pacing"}


def keep(
    record: wfdb.Record,
    path: Path,
    leads: Sequence[str],
    fs: int = FS,
    gain: int = _GAIN,
    comments: Sequence[str] = (),
) -> None:
    """Save these leads, at this rate."""
    names = [str(name).upper() for name in record.sig_name]
    if lacking := [lead for lead in leads if lead not in names]:
        raise InputError(f"{path}: the server's copy has no lead {lacking[0]}; {records.CHECK_SERVER}")
    ecg = record.p_signal[:, [names.index(lead) for lead in leads]]
    ecg = resample_poly(ecg, fs, round(record.fs), padtype="edge")
    records.save(path.parent, path.name, fs, ecg, gain, leads, comments)


def table_of(project: Project, name: str, number: str, *columns: str) -> dict[int, dict[str, str]]:
    """The rows of a CSV file, by the whole number in one column."""
    table = csv.DictReader(io.StringIO(project.text(name).lstrip("\ufeff"), newline=""), restval="")
    try:
        return {int(row[number]): {column: row[column] for column in columns} for row in table}
    except (KeyError, ValueError, csv.Error) as error:
        raise InputError(
            f"{project.url}/{name}: it is no table of {', '.join((number, *columns))}; {records.CHECK_SERVER}"
        ) from error


def resting(project: Project, folder: Path) -> None:
    grades = {
        name: grade
        for grade, listing in (("1", "acceptable"), ("0", "unacceptable"))
        for name in project.text(f"set-a/RECORDS-{listing}").split()
    }
    records.save_labels(folder, ("acceptable",), sorted(grades.items()))
    for name in records.absent(sorted(grades), folder):
        keep(records.original(project, f"set-a/{name}"), folder / name, ("II", "I", "III", "V1", "V2", "V5"))


def ptbxl(project: Project, folder: Path) -> None:
    """Only the records behind the released networks: the whole set is twenty times as large."""
    table = table_of(project, "ptbxl_database.csv", "ecg_id", "patient_id", "scp_codes", "filename_hr")
    wanted = corpus.fitted_on()["ptbxl"]
    rows = {name: table[int(name[1:])] for name in wanted if int(name[1:]) in table}
    labels = [
        (
            name,
            row["patient_id"].removesuffix(".0"),
            " ".join(re.findall(r"'([^']+)'", row["scp_codes"])),
        )
        for name, row in rows.items()
    ]
    records.save_labels(folder, ("patient", "codes"), labels)
    for name in records.absent(rows, folder):
        keep(records.original(project, rows[name]["filename_hr"]), folder / name, ("II", "I", "V1", "V5"))
    if len(rows) < len(wanted):
        warn(f"{folder}: the server lacks {len(wanted) - len(rows)} of the {len(wanted)} listed records")


def _findings(cell: str) -> str:
    """LUDB gives each a line of its own."""
    return "; ".join(filter(None, (line.strip(" .").capitalize() for line in cell.splitlines())))


def ludb(project: Project, folder: Path) -> None:
    table = table_of(project, "ludb.csv", "ID", *_LUDB_COLUMNS.values())
    numbers = {f"l{number:03}": number for number in table}
    labels = [(name, *map(_findings, table[number].values())) for name, number in numbers.items()]
    records.save_labels(folder, tuple(_LUDB_COLUMNS), labels)
    for name in records.absent(numbers, folder):
        remote = f"data/{numbers[name]}"
        for marks in map(str.lower, _LUDB_LEADS):
            project.download(f"{remote}.{marks}", folder / f"{name}.{marks}")
        keep(records.original(project, remote), folder / name, _LUDB_LEADS, _LUDB_FS, _LUDB_GAIN)
