"""STM32 on MicroPython: a hardware timer's interrupt fills the ring, and allocates nothing."""

from machine import ADC, Pin
from pyb import Timer

from ecgboard.sampler import RATE, RingSampler
from ecgcore._compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

_TIMER = 7  # it has no pins, and MicroPython uses 2, 3, 5 and 6 itself


class Sampler(RingSampler):
    def __init__(self, config: "Any", now_ms: int) -> None:
        super().__init__(config, now_ms)
        self._head = 0
        self._ecg = ADC(Pin(config.ECG))
        self._second = config.IMPEDANCE and ADC(Pin(config.IMPEDANCE))
        self._pace = config.PACE and Pin(config.PACE, Pin.IN, Pin.PULL_DOWN)
        if self._pace:
            self._pace.irq(self.mark_pace, Pin.IRQ_RISING, hard=True)
        self._timer = Timer(_TIMER, freq=RATE, callback=self._convert)

    def _convert(self, timer: object) -> None:
        at = self._head * self.channels
        self.ring[at] = self._ecg.read_u16() >> 4
        if self._second:
            self.ring[at + 1] = self._second.read_u16() >> 4
        self._head = (self._head + 1) % self.size

    def head(self, overrun: bool) -> int:
        return self._head

    def close(self) -> None:
        self._timer.deinit()
        if self._pace:
            self._pace.irq(None)
