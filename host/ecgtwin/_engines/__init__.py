"""The places where `ecgcore` can run, behind one interface."""

import importlib.util
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from ecgcore import Decision
    from ecgtwin._settings import Settings
    from ecgtwin._stream import Block

NAMES = ("cpython", "numba")


class Engine(Protocol):
    def run(self, blocks: "Iterable[Block]", settings: "Settings") -> "Iterator[Decision]":
        """Analyse one input from a fresh start."""

    def close(self) -> None: ...


def default_name() -> str:
    return "numba" if importlib.util.find_spec("numba") else "cpython"


@contextmanager
def open_engine(name: str | None = None, port: str | None = None) -> Iterator[Engine]:
    from ecgtwin._engines.local import LocalEngine

    with closing(LocalEngine((name or default_name()) == "numba")) as engine:
        yield engine
