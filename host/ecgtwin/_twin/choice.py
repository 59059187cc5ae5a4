"""Plain Python or machine code, when the user has named no engine. numba may only ever help.

A run starts in plain Python. It turns to the machine code once there has been enough ECG to pay for loading
that. If there is none in the cache, another process compiles it meanwhile.
"""

import subprocess
from collections.abc import Callable

from ecgcore import FS
from ecgcore._fitted.networks import NETWORKS
from ecgtwin._errors import InputError, warn
from ecgtwin._settings import Settings
from ecgtwin._stream import Block
from ecgtwin._twin import cache, native
from ecgtwin._twin.probe import Ints, Networks, Probe

IN_PROCESS = ("cpython", "numba")

# Seconds of ECG in this process. Plain Python analyses about 6,000 in the time that compiling takes.
_WORTH_LOADING_S = 100
_WORTH_A_COMPILER_S = 900
_WORTH_WAITING_S = 30_000
_LOOK_EVERY_S = 100


class Choice:
    def __init__(self) -> None:
        self.say: Callable[[str], None] = warn
        self._seconds = 0.0
        self._next_look_s: float = _WORTH_LOADING_S
        self._compiler: subprocess.Popen[bytes] | None = None
        self._unwritable = self._given_up = False

    def wants_machine_code(self, seconds: float) -> bool:
        """Whether the next so many seconds of ECG should go to the machine code."""
        self._seconds += seconds
        if not native.loaded and self._seconds >= self._next_look_s:
            self._next_look_s = self._seconds + _LOOK_EVERY_S
            self._attempt(self._look)
        return bool(native.loaded)

    def wait_for_machine_code(self) -> None:
        """For work that is known to be long."""
        self._attempt(lambda: native.machine_code(self.say))

    def _attempt(self, step: Callable[[], object]) -> None:
        try:
            if not self._given_up and native.is_installed():
                step()
        except InputError as error:
            self._given_up = True
            self.say(f"{error}; going on in plain Python")

    def _look(self) -> None:
        if native.load() or self._seconds < _WORTH_A_COMPILER_S:
            return
        if self._compiler and self._compiler.poll():
            raise InputError("numba could not compile the analyser, and `--engine numba` shows why")
        if self._seconds >= _WORTH_WAITING_S:
            native.machine_code(self.say)
        elif not self._compiler and not self._unwritable:
            self._start_compiler()

    def _start_compiler(self) -> None:
        native.import_numba()
        try:
            if not cache.is_being_made():
                self._compiler = native.start_compiler()
                self.say("compiling the analyser with numba in the background, once, for faster runs")
        except OSError as error:
            self._unwritable = True
            self.say(f"{cache.folder()}: {error.strerror}, so numba's work cannot be kept; set ECGTWIN_CACHE")


CHOICE = Choice()


class _Choosing(Probe):
    def read(self, block: Block, *taps: str) -> list[Ints]:
        if CHOICE.wants_machine_code(len(block) / FS):
            self.turn_to_machine_code()
        return super().read(block, *taps)


def new_probe(settings: Settings, engine: str | None = None, networks: Networks = NETWORKS) -> Probe:
    """On one of IN_PROCESS, or else on whichever is quicker."""
    if engine:
        return Probe(settings, networks, compiled=engine == "numba")
    return _Choosing(settings, networks, compiled=bool(native.loaded))
