# Installed by `ecgtwin flash`, which replaces this file. Ctrl-C stops it.
import sys

import supervisor

# A PC writes to the drive unasked, to index it for one. Each reload would start the analysis afresh.
supervisor.runtime.autoreload = False
try:
    import ecgconfig

    from ecgboard.board import run

    if "ecgcore._layout" in sys.modules:  # unlinked source leaves no room to compile the commands later
        __import__("ecgboard.session")
    run(ecgconfig)
finally:
    supervisor.runtime.autoreload = True
