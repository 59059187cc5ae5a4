import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from ecgtwin._twin import cache, native

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


def pytest_collection_modifyitems(items):
    """The longest run starts first, so that the other core is not left idle at the end."""
    items.sort(key=lambda item: not any(mark.kwargs.get("first") for mark in item.iter_markers("boards")))


def pytest_collection_finish():
    """Otherwise each garbage collection would search all the libraries that are loaded."""
    gc.freeze()


def pytest_configure(config):
    """With a cold cache, numba compiles beside the workers. One that needs the result waits for its lock."""
    if config.getoption("numprocesses", None) and native.is_installed() and not cache.is_sealed():
        program = "from ecgtwin._twin import cache, native; native.machine_code()"
        compiler = subprocess.Popen([sys.executable, "-c", program])
        config.add_cleanup(compiler.wait)
        config.add_cleanup(compiler.kill)


@pytest.fixture(scope="session")
def data():
    """The folder of real ECG."""
    folder = Path(os.environ.get("ECGTWIN_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "cudb").is_dir():
        pytest.skip(f"no real ECG in {folder}: set ECGTWIN_DATA")
    return folder
