# Installed by `ecgtwin flash`, which replaces this file. Ctrl-C stops it.
import sys

if sys.implementation.name == "cpython":  # a board has lib/ on its path already
    sys.path.insert(0, sys.path[0] + "/lib")

import ecgconfig

from ecgboard.board import run

run(ecgconfig)
