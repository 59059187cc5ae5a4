import functools
import gc
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from ecgtwin._twin import native

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent
LOCK = "ECGTWIN_TESTS_COMPILING"


def pytest_collection_modifyitems(items):
    """The longest run starts first, so that the other core is not left idle at the end."""
    items.sort(key=lambda item: not any(mark.kwargs.get("first") for mark in item.iter_markers("boards")))


def pytest_collection_finish():
    """Otherwise each garbage collection would search all the libraries that are loaded."""
    gc.freeze()


def pytest_configure(config):
    """With a cold cache, numba compiles beside the workers, in a process that holds a lock until it ends."""
    if config.getoption("numprocesses", None) and os.name == "posix" and not native.is_cached():
        import fcntl

        descriptor, path = tempfile.mkstemp()
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        program = "from ecgtwin._twin.probe import warm_up; warm_up()"
        compiler = subprocess.Popen([sys.executable, "-c", program], pass_fds=[descriptor])
        os.close(descriptor)
        os.environ[LOCK] = path
        for cleanup in (functools.partial(os.remove, path), compiler.wait, compiler.kill):  # last first
            config.add_cleanup(cleanup)


@pytest.fixture(scope="session", autouse=True)
def one_compilation():
    """A worker that needs the machine code waits for that process, and loads what it made."""
    compiled = native.compiled

    def once_it_is_made():
        import fcntl

        with open(os.environ[LOCK]) as lock:
            fcntl.flock(lock, fcntl.LOCK_SH)
        return compiled()

    with pytest.MonkeyPatch.context() as patch:
        if LOCK in os.environ:
            patch.setattr(native, "compiled", functools.cache(once_it_is_made))
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real ECG."""
    folder = Path(os.environ.get("ECGTWIN_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "cudb").is_dir():
        pytest.skip(f"no real ECG in {folder}: set ECGTWIN_DATA")
    return folder
