"""The pipeline's machine code: loaded from the cache, or compiled by numba.

Run as a program, this module fills the cache. `start_compiler` does that in the background.
"""

import importlib.util
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np

from ecgtwin._errors import InputError, install_hint, warn
from ecgtwin._twin import cache, translation

MachineCode = Callable[..., None]
_NICENESS = 7  # on a busy core, the background compiler takes a sixth of the time

loaded: MachineCode | None = None


def is_installed() -> bool:
    return importlib.util.find_spec("numba") is not None


def import_numba() -> ModuleType:
    if not is_installed():
        raise InputError(f"this needs numba, which is not installed; {install_hint('fast')}")
    try:
        return importlib.import_module("numba")
    except Exception as error:  # as with a NumPy that is too new for it, or a missing LLVM library
        raise InputError(f"numba cannot be imported ({_one_line(error)}); install it again") from error


def _one_line(error: Exception) -> str:
    return f"{type(error).__name__}: {error}".splitlines()[0]


def _entry(from_cache: bool) -> MachineCode:
    """`run_seconds`, made ready for the arguments that a probe gives it."""
    numba, module = import_numba(), ModuleType(cache.MODULE)
    sys.modules[cache.MODULE] = module
    if from_cache:
        module.__file__ = str(cache.source_file())
    text = cache.source_file().read_text() if from_cache else translation.source()
    elsewhere, numba.config.CACHE_DIR = numba.config.CACHE_DIR, ""  # so that its files lie beside the source
    try:
        exec(compile(text, getattr(module, "__file__", cache.MODULE), "exec"), vars(module))
    finally:
        numba.config.CACHE_DIR = elsewhere
    no_seconds, no_words = np.zeros((0, 0), np.int32), np.zeros(0, np.int32)
    record = np.zeros(1, translation.record_type())
    module.run_seconds(record, no_words, no_seconds, no_seconds, no_seconds, no_words, no_seconds)
    return module.run_seconds


def load() -> MachineCode | None:
    """The machine code, if it can be had without compiling."""
    global loaded
    if loaded or not cache.is_sealed():
        return loaded
    import_numba()
    from numba.core import event

    class Refuser(event.Listener):  # numba compiles again for another processor, or for a touched source
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__module__ == cache.MODULE:
                raise LookupError

        def on_end(self, ended: Any) -> None:
            pass

    try:
        with event.install_listener("numba:compile", Refuser()):
            loaded = _entry(from_cache=True)
    except Exception:  # whatever is wrong with the cache, compiling again mends it
        pass
    return loaded


def _compile_into_cache() -> MachineCode:
    with cache.lock():
        if made_meanwhile := load():
            return made_meanwhile
        cache.empty(cache.folder())
        cache.source_file().write_text(translation.source())
        made = _entry(from_cache=True)
        cache.seal()
        return made


def machine_code(say: Callable[[str], None] = warn) -> MachineCode:
    """The machine code, however long it takes. If numba does not work, that is an InputError."""
    global loaded
    if loaded:
        return loaded
    import_numba()
    if found := load():
        return found
    say("compiling the analyser with numba; this takes a minute or two, and happens once")
    try:
        try:
            loaded = _compile_into_cache()
        except OSError as error:
            say(f"{cache.folder()}: {error.strerror}, so numba compiles on every run; set ECGTWIN_CACHE")
            loaded = _entry(from_cache=False)
    except Exception as error:
        raise InputError(f"numba cannot compile the analyser ({_one_line(error)})") from error
    return loaded


def start_compiler() -> subprocess.Popen[bytes]:
    """Fill the cache in another process, which outlives this one unless this one is killed."""
    paths = {"PYTHONPATH": os.pathsep.join(sys.path), "ECGTWIN_CACHE": str(cache.folder().parent)}
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | paths,
    )

    def release_at_exit() -> None:  # unlike `atexit`, this also works in a worker process
        threading.main_thread().join()
        assert child.stdin
        with suppress(BrokenPipeError), child.stdin:
            child.stdin.write(b"\n")

    threading.Thread(target=release_at_exit).start()
    return child


def _end_unless_released() -> None:
    if not os.read(0, 1):
        os._exit(1)


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    threading.Thread(target=_end_unless_released, daemon=True).start()
    _compile_into_cache()
