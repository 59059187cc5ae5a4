"""An ADS1115 on Linux: it converts continuously, and a thread reads it at each pulse of its ready pin.

Its oscillator may be 10 % off, so its readings are placed by the kernel's timestamps of those pulses, and
interpolated onto the ring's 750 Hz. Blinka drives the bus; it cannot wait for an edge, so gpiod does that.
"""

import sys
import threading
import time
from typing import Any

import board
import busio
import gpiod
from gpiod.line import Bias, Direction, Edge

from ecgboard.sampler import RATE, RingSampler

# The converter's registers.
_CONVERSION = 0
_CONFIG = 1
_LOW_THRESHOLD = 2
_HIGH_THRESHOLD = 3

_SINGLE_ENDED = 0b100 << 12  # plus the input's number, shifted likewise
_RANGE_4096_MV = 0b001 << 9
_SINGLE_SHOT = 1 << 8
_RATE_475 = 0b110 << 5
_LONGEST_STEP_NS = 8_000_000  # two analyser samples; a longer silence is a gap
_NO_READING = 0xFFFF
_NS = 1_000_000_000


class Sampler(RingSampler):
    def __init__(self, config: Any, now_ms: int) -> None:
        super().__init__(config, now_ms)
        self._address, chip, ready = config.CONVERTER
        self._ready = int(ready[1:])
        self._made = 0
        self._error: Exception | None = None
        self._running = True
        self._bus = busio.I2C(board.SCL, board.SDA)
        while not self._bus.try_lock():
            time.sleep(0.01)
        try:
            # These two thresholds turn the ALERT pin into a ready pin.
            self._write(_HIGH_THRESHOLD, 0x8000)
            self._write(_LOW_THRESHOLD, 0x0000)
            self._write(_CONFIG, _SINGLE_ENDED | int(config.ECG[1:]) << 12 | _RANGE_4096_MV | _RATE_475)
            self._bus.writeto(self._address, bytes([_CONVERSION]))
            lines = {
                self._ready: gpiod.LineSettings(
                    Direction.INPUT, edge_detection=Edge.FALLING, bias=Bias.PULL_UP
                )
            }
            if config.PACE:
                pace = gpiod.LineSettings(Direction.INPUT, edge_detection=Edge.RISING, bias=Bias.PULL_DOWN)
                lines[int(config.PACE[1:])] = pace
            self._lines = gpiod.request_lines(chip, consumer="ecgtwin", config=lines)
        except OSError:
            self._bus.deinit()
            raise
        sys.setswitchinterval(0.0005)  # or the analyser would keep the thread waiting for 5 ms at a time
        self._thread = threading.Thread(target=self._follow, args=(time.monotonic_ns(),), daemon=True)
        self._thread.start()

    def _write(self, register: int, value: int) -> None:
        self._bus.writeto(self._address, bytes([register, value >> 8, value & 0xFF]))

    def _follow(self, start_ns: int) -> None:
        word = bytearray(2)
        last_ns, last = -_NS, 0
        try:
            while self._running:
                if not self._lines.wait_edge_events(0.1):
                    continue
                ready_ns = None
                for event in self._lines.read_edge_events():
                    if event.line_offset == self._ready:
                        ready_ns = event.timestamp_ns - start_ns  # only the last reading is still there
                    else:
                        self.mark_pace()
                if ready_ns is not None:
                    self._bus.readfrom_into(self._address, word)
                    reading = max(0, int.from_bytes(word, "big", signed=True))
                    self._fill(last_ns, last, ready_ns, reading)
                    last_ns, last = ready_ns, reading
        except OSError as error:
            self._error = error

    def _fill(self, from_ns: int, first: int, to_ns: int, second: int) -> None:
        step_ns = to_ns - from_ns
        while (at_ns := self._made * _NS // RATE) < to_ns:
            between = first + (second - first) * (at_ns - from_ns) // step_ns
            self.ring[self._made % self.size] = between if step_ns <= _LONGEST_STEP_NS else _NO_READING
            self._made += 1

    def head(self, overrun: bool) -> int:
        if self._error:
            raise self._error
        return self._made % self.size

    def close(self) -> None:
        self._running = False
        self._thread.join()
        self._lines.release()
        try:
            self._write(_CONFIG, _SINGLE_SHOT)  # it powers down
        except OSError:
            pass  # a converter that has gone is the likely reason for closing
        self._bus.deinit()
