"""The memory that a second passes through. None of it is carried over to the next."""

from ecgcore._compat import ptr32, zeros
from ecgcore._decision import VERDICT_SLOTS
from ecgcore._units import FIR_DELAY, FS


class Second:
    """What goes into the pipeline, and what comes out. The three logs have room only in training."""

    def __init__(self, log_slots: int = 1) -> None:
        self.samples = zeros(FS)  # microvolts; once they are taken in, the pipeline filters them in place
        self.flags = bytearray(FS)
        self.impedance = zeros(FS)
        self.display = zeros(FS)
        self.verdict = zeros(VERDICT_SLOTS)
        self.candidates = zeros(log_slots)
        self.kinds = zeros(log_slots)
        self.trust = zeros(log_slots)


class Scratch:
    """Two buffers that any stage may overwrite. One may be lent by an owner that has no more use for it."""

    def __init__(self, lent: "ptr32 | None" = None) -> None:
        self.one = zeros(FS + 2 * FIR_DELAY)
        self.other = lent or zeros(FS)
