# Installed by `ecgtwin flash`, which replaces this file. Ctrl-C stops it.
import gc
import sys

if sys.implementation.name == "cpython":
    import os

    sys.path.insert(0, sys.path[0] + "/lib")  # a board has lib/ on its path already
    os.environ.setdefault("BLINKA_SKIP_DEPENDENCY_CHECK", "1")  # or it prompts for packages that we never use
else:  # left until the heap is full, the garbage of loading would scatter what stays all over it
    gc.threshold(16000)  # type: ignore[attr-defined]

import ecgconfig

from ecgboard.board import run

if sys.implementation.name != "cpython":
    gc.threshold(-1)  # type: ignore[attr-defined]
run(ecgconfig)
