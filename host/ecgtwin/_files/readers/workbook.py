"""An .xlsx workbook, as the lines of a table."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterable, Iterator

from ecgtwin._errors import InputError
from ecgtwin._files.readers.signal import LOWEST_HZ, Request

_LARGEST_FILE = 64 << 20
_MOST_ROWS = 1 << 20  # that a sheet can have
_ROWS_AT_ONCE = 2000


def workbook_texts(request: Request, chunks: Iterable[bytes]) -> Iterator[str]:
    """The first sheet with a second's worth of filled cells, else the first."""
    import openpyxl

    file = io.BytesIO()
    for data in chunks:
        if file.write(data) and file.tell() > _LARGEST_FILE:
            raise request.error(f"it is an archive or an .xlsx of over {_LARGEST_FILE >> 20} MB; give a CSV")
    size = file.tell()
    try:
        parts = zipfile.ZipFile(file).infolist()  # zipfile unpacks no more of a part than is stated here
        request.check_unpacked(sum(part.file_size for part in parts), size, "save it as CSV")
        with warnings.catch_warnings(action="ignore"):
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs state them wrongly
        filled = (s for s in sheets if sum(map(any, itertools.islice(s.values, 4 * LOWEST_HZ))) >= LOWEST_HZ)
        rows = itertools.islice(next(filled, sheets[0]).values, _MOST_ROWS)
        lines = ("\t".join(" ".join(str(c).split()) * (c is not None) for c in row) + "\n" for row in rows)
        yield from iter(lambda: "".join(itertools.islice(lines, _ROWS_AT_ONCE)), "")
    except InputError:
        raise
    except Exception as error:  # openpyxl raises a dozen kinds
        raise request.error("it is an archive, or a damaged .xlsx; unpack it, or save it as CSV") from error
