"""An .xlsx workbook, as the lines of a table for each sheet."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ecgtwin._errors import InputError
from ecgtwin._files.readers.signal import LOWEST_HZ, MOST_CHANNELS, Request

ZIP = b"PK\x03\x04"

_LARGEST_FILE = 64 << 20
_MOST_ROWS = 1 << 20  # that a sheet can have
_ROWS_AT_ONCE = 2000
# openpyxl's time goes by the XML tags, and it holds all those of a row. Real sheets have about one a byte.
_ANY_FILE_TAGS, _TAGS_A_BYTE, _TAGS_A_ROW = 300_000, 8, 200_000
_WIDE_ROWS = 3  # so many may be a row of samples, and its titles


@contextmanager
def _named_damage(request: Request) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # openpyxl raises a dozen kinds
        raise request.error("it is an archive, or a damaged .xlsx; unpack it, or save it as CSV") from error


def _check_size(request: Request, archive: zipfile.ZipFile, size: int) -> None:
    parts = archive.infolist()  # zipfile unpacks no more of a part than is stated here
    if "[Content_Types].xml" not in archive.namelist():
        raise request.error("it is compressed with zip, and is no .xlsx; unpack it first")
    request.check_unpacked(sum(part.file_size for part in parts), size, "save it as CSV")
    tags, limit = 0, max(_ANY_FILE_TAGS, _TAGS_A_BYTE * size)
    for part in parts:
        in_row = 0
        with archive.open(part) as file:
            while data := file.read(1 << 16):
                tags += data.count(b"<")
                in_row = 0 if b"row" in data or "sheet" not in part.filename else in_row + data.count(b"<")
                if tags > limit or in_row > _TAGS_A_ROW:
                    what = f"{limit} XML tags, the limit for a file of its size"
                    what = f"{_TAGS_A_ROW} XML tags in a row, the limit" if in_row > _TAGS_A_ROW else what
                    raise request.error(f"it has over {what}; save it as CSV")


def _lines(request: Request, sheet: Any) -> Iterator[bytes]:
    """Cells past the last channel are passed over, unless the sheet is just a row of samples."""
    with _named_damage(request):
        top = [row for row in itertools.islice(sheet.values, LOWEST_HZ) if row.count(None) < len(row)]
        wide = sum(row[MOST_CHANNELS:].count(None) < len(row[MOST_CHANNELS:]) for row in top)
        if wide > _WIDE_ROWS:
            raise request.error(f"its rows reach past the limit of {MOST_CHANNELS} columns; move them left")
        one_row = wide and len(top) <= _WIDE_ROWS
        rows = top if one_row else sheet.iter_rows(max_col=MOST_CHANNELS, values_only=True)
        # Empty rows matter only in a header, and there may be a million.
        numbered = zip(range(_MOST_ROWS), rows, strict=False)
        rows = (row for at, row in numbered if at < _ROWS_AT_ONCE or row.count(None) < len(row))
        cells = (["" if cell is None else " ".join(str(cell).split()) for cell in row] for row in rows)
        lines = ("\t".join(row).rstrip("\t") + "\n" for row in cells)
        yield from iter(lambda: "".join(itertools.islice(lines, _ROWS_AT_ONCE)).encode(), b"")


def sheets_of(request: Request, chunks: Iterable[bytes]) -> dict[str, Iterator[bytes]]:
    """Those with a second's worth of filled rows, by their names; else the first."""
    import openpyxl

    file = io.BytesIO()
    for data in chunks:
        if file.write(data) and file.tell() > _LARGEST_FILE:
            raise request.error(f"it is an archive or an .xlsx of over {_LARGEST_FILE >> 20} MB; give a CSV")
    with _named_damage(request):
        size = file.tell()
        _check_size(request, zipfile.ZipFile(file), size)
        with warnings.catch_warnings(action="ignore"):
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs state them wrongly
        filled = [s for s in sheets if sum(map(any, itertools.islice(s.values, 4 * LOWEST_HZ))) >= LOWEST_HZ]
        return {sheet.title: _lines(request, sheet) for sheet in filled or [sheets[0]]}
