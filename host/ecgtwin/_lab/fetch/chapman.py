"""Clinical ECGs from Chapman-Shaoxing, Ningbo and Georgia, as the 2021 challenge republished them."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import wfdb

from ecgtwin._errors import warn
from ecgtwin._lab import corpus
from ecgtwin._lab.fetch import records, twelve_lead
from ecgtwin._lab.fetch.download import Absent, Project

_GROUP = re.compile(r"training/(chapman_shaoxing|georgia|ningbo)/g\d+/")
_LEADS = ("II", "V1")
_FS, _GAIN = 500, 1000
# The challenge gives only SNOMED codes. Chapman's own project has a table of their acronyms.
_NAMING_RELEASE, _NAMING_TABLE = "ecg-arrhythmia/1.0.0", "ConditionNames_SNOMED-CT.csv"
# That table calls flutter AF, which reads as fibrillation, and has three acronyms for one block.
_PLAINER = {164890007: "AFL", 164909002: "LBBB"}


def _groups(project: Project, wanted: Collection[str]) -> dict[str, list[str]]:
    """The folders that list each record. A folder's list may run on into the next one's records."""
    found: dict[str, list[str]] = {name: [] for name in wanted}
    for group in filter(_GROUP.fullmatch, project.text("RECORDS").split()):
        for name in found.keys() & project.text(f"{group}RECORDS").split():
            found[name].append(group)
    return found


def _original(project: Project, groups: Sequence[str], name: str) -> wfdb.Record | None:
    for group in groups:
        try:
            return records.original(project, group + name, ".mat")
        except Absent:
            continue
    return None


def _labels(record: Path, acronyms: dict[int, str]) -> str:
    """Such as "AFIB RBBB age:85", from the header's comments. A code with no acronym stays a number."""
    stated = dict(re.findall(r"^# *(\w+): *(.*)", record.with_suffix(".hea").read_text(), re.MULTILINE))
    codes = [acronyms.get(int(code), code) for code in re.findall(r"\d+", stated.get("Dx", ""))]
    return " ".join([*codes, *(f"age:{age}" for age in re.findall(r"^\d+", stated.get("Age", "")))])


def chapman(project: Project, folder: Path) -> None:
    """Only the listed records: the three sets have over 50,000."""
    table = twelve_lead.table_of(project.sibling(_NAMING_RELEASE), _NAMING_TABLE, "Snomed_CT", "Acronym Name")
    acronyms = {code: row["Acronym Name"] for code, row in table.items()} | _PLAINER
    wanted = corpus.fitted_on()["chapman"]
    groups = _groups(project, wanted)
    for name in records.absent(wanted, folder):
        if record := _original(project, groups[name], name):
            twelve_lead.keep(record, folder / name, _LEADS, _FS, _GAIN, record.comments)
    names = [name for name in wanted if (folder / f"{name}.hea").exists()]
    labels = [(name, name, _labels(folder / name, acronyms)) for name in names]
    # Records that were converted by other means have their codes only in the table that came with them.
    if not labels or any(text for _, _, text in labels):
        records.save_labels(folder, records.PATIENT_AND_LABELS, labels)
    if len(names) < len(wanted):
        warn(f"{folder}: the server lacks {len(wanted) - len(names)} of the {len(wanted)} listed records")
