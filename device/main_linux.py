# Installed by `ecgtwin flash`, which replaces this file. Ctrl-C stops it.
import os
import sys

sys.path.insert(0, sys.path[0] + "/lib")  # a board has lib/ on its path already
os.environ.setdefault("BLINKA_SKIP_DEPENDENCY_CHECK", "1")  # or it prompts for packages that we never use

import ecgconfig

from ecgboard.board import run

run(ecgconfig)
