"""What is taken from each project."""

import csv
from collections.abc import Callable
from pathlib import Path

from ecgtwin._lab.fetch import bedside, chapman, holter, records, twelve_lead
from ecgtwin._lab.fetch.download import PHYSIONET, Project

_NOISES = ("bw", "em", "ma")
_NOISE_S, _LONG_NOISE_S = 30, 900
_NOISE_GAIN = 200  # nominal: the records are not calibrated


def _whole_records(*suffixes: str) -> Callable[[Project, Path], None]:
    def fetch(project: Project, folder: Path) -> None:
        records.copy(project, folder, project.text("RECORDS").split(), *suffixes)

    return fetch


def _noise(project: Project, folder: Path, seconds: int = _NOISE_S) -> None:
    for name in records.absent(_NOISES, folder):
        record = records.original(project, name)
        start = record.p_signal[: round(seconds * record.fs)]
        records.save(folder, name, record.fs, start, _NOISE_GAIN, record.sig_name)


def _long_noise(project: Project, folder: Path) -> None:
    _noise(project, folder, _LONG_NOISE_S)
    records.save_labels(folder, records.PATIENT_AND_LABELS, [(name, "", "noise") for name in _NOISES])


def _cinc2017(project: Project, folder: Path) -> None:
    labels = project.download("REFERENCE-v3.csv", folder / "REFERENCE.csv")
    names = [row[0] for row in csv.reader(labels.read_text(errors="replace").splitlines()) if row]
    if names and all((folder / f"{name}.hea").exists() for name in names):
        return
    with records.archive(project, "training2017.zip", folder) as member:
        for name in records.absent(names, folder):
            for file in (f"{name}.mat", f"{name}.hea"):
                (part := folder / f"{file}.part").write_bytes(member(file))
                part.replace(folder / file)


_DATABASES = {
    "cudb": ("cudb/1.0.0", _whole_records(".dat", ".atr")),
    "vfdb": ("vfdb/1.0.0", _whole_records(".dat", ".atr")),
    "mitdb": ("mitdb/1.0.0", _whole_records(".dat", ".atr")),
    "afdb": ("afdb/1.0.0", _whole_records(".atr", ".qrs")),
    "noise": ("nstdb/1.0.0", _noise),
    "cinc2017": ("challenge-2017/1.0.0", _cinc2017),
    "alarms": ("challenge-2015/1.0.0", bedside.alarms),
    "icu": ("challenge-2015/1.0.0", bedside.icu),
    "resting": ("challenge-2011/1.0.0", twelve_lead.resting),
    "ptbxl": ("ptb-xl/1.0.3", twelve_lead.ptbxl),
    "ludb": ("ludb/1.0.1", twelve_lead.ludb),
    "svdb": ("svdb/1.0.0", holter.svdb),
    "qtdb": ("qtdb/1.0.0", holter.qtdb),
    "afpdb": ("afpdb/1.0.0", holter.afpdb),
    "chapman": ("challenge-2021/1.0.3", chapman.chapman),
    "long_noise": ("nstdb/1.0.0", _long_noise),
}


def fetch(database: str, mirror: str | None, data: Path) -> int:
    """Complete `data`/`database`, and return how many records it holds."""
    release, take = _DATABASES[database]
    project = Project(mirror or PHYSIONET, release)
    folder = data / database
    folder.mkdir(parents=True, exist_ok=True)
    take(project, folder)
    return len(list(folder.glob("*.hea")))
