"""Files of one PhysioNet project.

wfdb's `dl_database` is not used: it asks physionet.org for the version whatever server is set, has no time
limit, and leaves cut files under their final names.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path

import requests
from tqdm import tqdm

from ecgtwin._errors import InputError

PHYSIONET = "https://physionet.org/files"

_CHUNK_BYTES = 1 << 18
_PATIENCE_S = 120  # of silence
_RESUME = "run the same command again, and it carries on"


class Absent(InputError):
    """The server has no such file."""


class Project:
    def __init__(self, mirror: str, release: str) -> None:
        """`release` is a name and a version, such as cudb/1.0.0."""
        self._mirror = mirror
        self.url = f"{mirror.rstrip('/')}/{release}"
        self._session = requests.Session()
        try:
            lines = self.text("SHA256SUMS.txt").splitlines()
        except Absent:
            lines = []
        self.sums = {fields[1]: fields[0] for line in lines if len(fields := line.split()) == 2}

    def sibling(self, release: str) -> "Project":
        """Another project on the same server."""
        return Project(self._mirror, release)

    @contextmanager
    def _answer(self, name: str, start: int = 0) -> Iterator[requests.Response]:
        """The file from byte `start` on if the status is 206, and otherwise all of it."""
        url = f"{self.url}/{name}"
        headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={start}-"} if start else {})
        try:
            answer = self._session.get(url, headers=headers, stream=True, timeout=_PATIENCE_S)
            if answer.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                answer.close()
                del headers["Range"]
                answer = self._session.get(url, headers=headers, stream=True, timeout=_PATIENCE_S)
            with answer:
                if answer.status_code == HTTPStatus.NOT_FOUND:
                    raise Absent(f"{url}: the server has no such file; check --mirror, or update ecgtwin")
                if not answer.ok:
                    raise InputError(
                        f"{url}: the server answered {answer.status_code}; check the network, then {_RESUME}"
                    )
                yield answer
        except requests.Timeout as error:
            raise InputError(f"{url}: no answer for {_PATIENCE_S:g} s; {_RESUME}") from error
        except requests.RequestException as error:
            raise InputError(f"{url}: the connection failed; check the network, then {_RESUME}") from error

    def text(self, name: str) -> str:
        with self._answer(name) as answer:
            return answer.content.decode(errors="replace")

    def download(self, name: str, path: Path) -> Path:
        """`path` appears only when it is whole. Until then the bytes gather beside it, for the next try."""
        if path.exists():
            return path
        url, part = f"{self.url}/{name}", path.with_name(path.name + ".part")
        held = part.stat().st_size if part.exists() else 0
        with self._answer(name, held) as answer:
            held = held if answer.status_code == HTTPStatus.PARTIAL_CONTENT else 0
            length = answer.headers.get("Content-Length", "")
            size = held + int(length) if length.isdecimal() else None
            bar = tqdm(
                None, name, size, False, unit="B", unit_scale=True, initial=held, delay=2, disable=None
            )
            with bar, open(part, "ab" if held else "wb") as file:
                for chunk in answer.iter_content(_CHUNK_BYTES):
                    bar.update(file.write(chunk))
        if size and part.stat().st_size < size:
            raise InputError(f"{url}: the server sent less than it announced; {_RESUME}")
        with open(part, "rb") as whole:
            digest = hashlib.file_digest(whole, "sha256").hexdigest()
        if self.sums.get(name, digest) != digest:
            part.unlink()
            raise InputError(f"{url}: it does not match its published checksum, and was removed; {_RESUME}")
        return part.replace(path)
