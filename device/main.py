# Installed by `ecgtwin flash`, which replaces this file. Ctrl-C stops it.
import gc
import sys

if sys.implementation.name == "cpython":  # a board has lib/ on its path already
    sys.path.insert(0, sys.path[0] + "/lib")
else:  # left until the heap is full, the garbage of loading would scatter what stays all over it
    gc.threshold(16000)  # type: ignore[attr-defined]

import ecgconfig

from ecgboard.board import run

if sys.implementation.name != "cpython":
    gc.threshold(-1)  # type: ignore[attr-defined]
run(ecgconfig)
