"""The two engines that run inside this process: plain CPython, and the kernels compiled by numba."""

import functools
import importlib
import inspect
import pkgutil
import sys
from collections.abc import Iterable, Iterator
from types import ModuleType

import ecgcore
from ecgcore import FS, Analyzer, Decision
from ecgtwin._errors import require
from ecgtwin._settings import Settings
from ecgtwin._stream import Block

_SHARED = ("ecgcore._decision",)  # one Decision class, whichever engine made it


def _take_core_modules() -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] == "ecgcore"}


@functools.cache
def compiled_core() -> ModuleType:
    """Import a second copy of `ecgcore` whose kernels are compiled. The plain one stays as it is."""
    numba = require("numba", "fast")
    plain = _take_core_modules()
    try:
        # The package's own __init__ must wait until the kernels have been replaced.
        package = sys.modules["ecgcore"] = ModuleType("ecgcore")
        package.__path__ = ecgcore.__path__
        sys.modules.update({name: plain[name] for name in _SHARED})
        kernels = importlib.import_module("ecgcore.kernels")
        for found in pkgutil.iter_modules(kernels.__path__):
            module = importlib.import_module(f"ecgcore.kernels.{found.name}")
            for name, function in inspect.getmembers(module, inspect.isfunction):
                if function.__module__ == module.__name__:
                    setattr(module, name, numba.njit(cache=True)(function))
        return importlib.import_module("ecgcore._analyzer")
    finally:
        _take_core_modules()
        sys.modules.update(plain)


def new_analyzer(settings: Settings, compiled: bool) -> Analyzer:
    make: type[Analyzer] = compiled_core().Analyzer if compiled else Analyzer
    return make(settings.mains, settings.cpr, settings.stages)


def drive(analyzer: Analyzer, blocks: Iterable[Block]) -> Iterator[Decision]:
    """Feed the blocks. While a decision is being yielded, the analyser still shows that second."""
    for block in blocks:
        if block.cpr is not None:
            analyzer.set_cpr(block.cpr)
        samples = block.samples.tolist()
        flags = block.flags.tolist() if block.flags.any() else None
        impedance = None if block.impedance is None else block.impedance.tolist()
        for start in range(0, len(samples), FS):
            span = slice(start, start + FS)
            yield from analyzer.feed(samples[span], flags and flags[span], impedance and impedance[span])


class LocalEngine:
    def __init__(self, compiled: bool) -> None:
        self.compiled = compiled

    def run(self, blocks: Iterable[Block], settings: Settings) -> Iterator[Decision]:
        return drive(new_analyzer(settings, self.compiled), blocks)

    def close(self) -> None:
        pass
