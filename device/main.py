# Installed by `ecgtwin flash`, which replaces this file. Ctrl-C stops it.
import gc

# Left until the heap is full, the garbage of loading would scatter what stays all over it.
gc.threshold(16000)  # type: ignore[attr-defined]

import ecgconfig  # noqa: E402

from ecgboard.board import run  # noqa: E402

gc.threshold(-1)  # type: ignore[attr-defined]
run(ecgconfig)
