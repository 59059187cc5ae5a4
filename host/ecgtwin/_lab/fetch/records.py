"""Reading downloads, and writing records. A header is written last, so half a record is never read."""

import csv
import io
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import wfdb
from tqdm import tqdm

from ecgtwin._backups import write_keeping
from ecgtwin._errors import InputError
from ecgtwin._lab.fetch.download import Project
from ecgtwin._stream import Floats

CHECK_SERVER = "check --mirror, and any login page or proxy"
PATIENT_AND_LABELS = ("patient", "labels")
_INVALID = -(1 << 15)
_LARGEST_MEMBER_BYTES = 16 << 20  # five minutes of a bedside monitor are under 1 MB


def _checked(names: Iterable[str], folder: Path) -> list[str]:
    """Record names from the server, which must not lead out of the folder."""
    names = list(names)
    odd = [name for name in names if not re.fullmatch(r"[-\w]+", name, re.ASCII)]
    if odd or not names:
        listed = f"{odd[0][:40]!r} as a record" if odd else "no records"
        raise InputError(f"{folder}: the server lists {listed}; {CHECK_SERVER}")
    return names


def each(names: Iterable[str], folder: Path) -> Iterator[str]:
    yield from tqdm(_checked(names, folder), folder.name, leave=False, unit="record", disable=None)


def absent(names: Iterable[str], folder: Path) -> Iterator[str]:
    """Those of the records that are yet to be fetched."""
    return (name for name in each(names, folder) if not (folder / f"{name}.hea").exists())


def copy(project: Project, folder: Path, names: Iterable[str], *suffixes: str) -> None:
    """Download these files of each record as they are, and then its header."""
    for name in each(names, folder):
        for suffix in (*suffixes, ".hea"):
            project.download(name + suffix, folder / (name + suffix))


def read(path: Path) -> wfdb.Record:
    try:
        return wfdb.rdrecord(str(path))
    except (ValueError, IndexError, OSError) as error:
        raise InputError(f"{path.name}: the server's copy is no WFDB record; {CHECK_SERVER}") from error


def original(project: Project, remote: str, signals: str = ".dat") -> wfdb.Record:
    """A small record, of which no file is kept."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, remote.rpartition("/")[2])
        for suffix in (signals, ".hea"):
            project.download(remote + suffix, path.with_name(path.name + suffix))
        return read(path)


@contextmanager
def archive(project: Project, name: str, folder: Path) -> Iterator[Callable[[str], bytes]]:
    """A reader of members by their bare names.

    An archive that the user has put in the folder is read and left there. One that is downloaded has a name
    of its own, and is kept until all has been taken from it.
    """
    theirs = folder / name
    path = theirs if theirs.exists() else project.download(name, folder / f"ecgtwin-{name}")
    try:
        with zipfile.ZipFile(path) as packed:
            members = {member.filename.rpartition("/")[2]: member for member in packed.infolist()}

            def unpacked(member: str) -> bytes:
                with packed.open(members[member]) as file:
                    data = file.read(_LARGEST_MEMBER_BYTES + 1)
                if len(data) > _LARGEST_MEMBER_BYTES:
                    raise zipfile.BadZipFile(f"{member} unpacks to over {_LARGEST_MEMBER_BYTES >> 20} MB")
                return data

            yield unpacked
    except (zipfile.BadZipFile, zlib.error, KeyError) as error:
        raise InputError(f"{path}: it is damaged or incomplete ({error}); delete it and try again") from error
    if path != theirs:
        path.unlink()


def save(
    folder: Path,
    name: str,
    fs: float,
    millivolts: Floats,
    gain: int,
    channels: Sequence[str],
    comments: Sequence[str] = (),
) -> None:
    counts = np.clip(np.rint(millivolts * gain), _INVALID + 1, -_INVALID - 1)
    count = len(channels)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        wfdb.wrsamp(
            name,
            fs,
            ["mV"] * count,
            list(channels),
            d_signal=np.nan_to_num(counts, nan=_INVALID).astype(int),
            fmt=["16"] * count,
            adc_gain=[gain] * count,
            baseline=[0] * count,
            comments=list(comments),
            write_dir=scratch,
        )
        for suffix in (".dat", ".hea"):
            Path(scratch, name + suffix).replace(folder / (name + suffix))


def save_labels(folder: Path, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """REFERENCE.csv, in which each row begins with a record's name."""
    _checked((row[0] for row in rows), folder)
    table = io.StringIO()
    csv.writer(table, lineterminator="\n").writerows([("record", *columns), *rows])
    write_keeping(folder / "REFERENCE.csv", table.getvalue().encode())
