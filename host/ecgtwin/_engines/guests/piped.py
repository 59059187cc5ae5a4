"""The firmware's main loop with standard streams for a console, and no sampler.

Where integers are 31 bits wide, as on a board, the analyser works with the heap locked: a value past 2^30
needs the heap, and so raises MemoryError.
"""

import gc
import sys

import ecgconfig
import micropython

from ecgboard import board as loop
from ecgcore import Analyzer
from ecgcore._compat import TYPE_CHECKING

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


def locked(name: str) -> "Any":
    method = getattr(Analyzer, name)

    def call(analyzer: Analyzer, *arguments: "Any") -> "Any":
        micropython.heap_lock()
        try:
            if not arguments:
                return method(analyzer)
            samples, flags, impedance, start, stop = arguments  # a call with * would allocate
            return method(analyzer, samples, flags, impedance, start, stop)
        except MemoryError:
            pass
        finally:
            micropython.heap_unlock()
        raise OverflowError(name + " allocates: a value past 2^30, or a tuple as in a,b,c,d=...")

    return call


if sys.maxsize < 1 << 31:
    for name in ("_take", "_step"):
        setattr(Analyzer, name, locked(name))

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
