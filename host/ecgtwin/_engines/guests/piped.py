"""The firmware's main loop with standard streams for a console, and no sampler.

Where integers are 31 bits wide, as on a board, the analyser works with the heap locked: a value past 2^30
needs the heap, and so raises MemoryError.
"""

import gc
import sys

import ecgconfig
import micropython

from ecgboard import board as loop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_STEPS_PER_COLLECTION = 16


class System:
    class Console:
        def read(self) -> bytes:
            line = sys.stdin.readline()
            if not line:
                raise SystemExit
            return line.encode()

        def write(self, data: bytes) -> int:
            return sys.stdout.write(data.decode())

        def wait(self, milliseconds: int) -> None:
            pass

    @staticmethod
    def ticks_ms() -> int:
        return 0

    @staticmethod
    def collect() -> None:
        pass


def lock_step(owner: "Any") -> None:
    step = owner.step

    def locked(pipeline: object, second: object, scratch: object) -> None:
        micropython.heap_lock()
        try:
            step(pipeline, second, scratch)
            return
        except MemoryError:
            pass
        finally:
            micropython.heap_unlock()
        raise OverflowError("step allocates: a value past 2^30, or a tuple as in a,b,c,d=...")

    owner.step = locked


if sys.maxsize < 1 << 31:  # in a linked build `step` is a function, of each module that names it
    core = [module for name, module in sys.modules.items() if name.startswith("ecgcore")]
    for owner in [one for one in core if hasattr(one, "step")] or [sys.modules["ecgcore._pipeline"].Pipeline]:
        lock_step(owner)

ecgconfig.LEAD_OFF = ()
ecgconfig.LED = None
board = loop.Board(ecgconfig, System, None)
board.pause()  # for ever, by this clock

# The WebAssembly build's collector cannot see the pointer to a large frame, and frees it while it is in
# use. So garbage is collected only here, where no such frame is running.
setattr(loop, "gc", System)  # noqa: B010 (to the type checker it is a module)
gc.disable()
while True:
    for _ in range(_STEPS_PER_COLLECTION):
        board.step()
    gc.collect()
