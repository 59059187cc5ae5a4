# Installed by `ecgtwin flash`, which replaces this file. Ctrl-C stops it.
import sys

import supervisor


def make_room() -> None:
    """Unlinked source all but fills the heap. So compile the commands now, and then drop the slots' names."""
    __import__("ecgboard.session")
    layout = sys.modules["ecgcore._layout"].Layout
    for module in sys.modules.values():
        for name, value in module.__dict__.items():
            if isinstance(value, layout):  # only an import reads one
                setattr(module, name, None)


# A PC writes to the drive unasked, to index it for one. Each reload would start the analysis afresh.
supervisor.runtime.autoreload = False
try:
    import ecgconfig

    from ecgboard.board import run

    if "ecgcore._layout" in sys.modules:
        make_room()
    run(ecgconfig)
finally:
    supervisor.runtime.autoreload = True
