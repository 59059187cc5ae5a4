"""From a ring that hardware fills at 750 Hz to tenths of a second at 250 Hz, in microvolts."""

from array import array

from ecgboard.kernels import CHUNK, NEXT_READING, OVERSAMPLING, decimate
from ecgcore import FS, LEAD_OFF, MISSING, NO_IMPEDANCE, PACE
from ecgcore._compat import TYPE_CHECKING, zeros

if TYPE_CHECKING:
    from typing import Any

RATE = OVERSAMPLING * FS  # just above the lowest that an RP2040 can pace
_CHUNK_READINGS = OVERSAMPLING * CHUNK
TICKS_MASK = (1 << 29) - 1  # CircuitPython's period, which divides MicroPython's
_STOPPED_MS = 2000


def _empty_ring(config: "Any", size: int) -> "array[int]":
    """Each sampler takes over the first one's ring, for a heap that has been in use has no gap this wide."""
    if not hasattr(config, "ring"):
        config.ring = array("H", range(size))  # made from bytes, it would need its memory twice
    ring = config.ring
    for i in range(size):
        ring[i] = 0xFFFF
    return ring


class RingSampler:
    """A subclass starts the hardware, and gives `head` and `close`. Two channels are interleaved."""

    def __init__(self, config: "Any", now_ms: int) -> None:
        self.channels = 2 if config.IMPEDANCE else 1
        self.size = config.RING  # readings of each channel
        self.ring = _empty_ring(config, self.size * self.channels)
        self.samples = zeros(CHUNK)
        self.flags = bytearray(CHUNK)
        self.impedance = zeros(CHUNK) if config.IMPEDANCE else None
        self.lead_off = False  # set by the loop; it holds until the samples taken so far have been read
        self.lost = 0
        self._ecg_channel = array("i", config.ECG_SCALE + (self.channels, 0))
        self._impedance_channel = array("i", config.IMPEDANCE_SCALE + (self.channels, 0))
        self._paced = bytearray(self.size // 3 if config.PACE else 0)
        self._at = 0
        self.waiting = 0  # readings from `_at` on
        self._owed = 0  # chunks that were overwritten, and are still to be reported
        self._asked_ms = self._moved_ms = now_ms

    def head(self, overrun: bool) -> int:
        """Where the next reading will go, from 0 to `size` - 1."""
        raise NotImplementedError

    def mark_pace(self, pin: object = None) -> None:
        """Flag the sample now being taken. This allocates nothing, for an interrupt calls it."""
        self._paced[self.head(False) // 3] = PACE

    def read(self, now_ms: int) -> bool:
        """Fill `samples`, `flags` and `impedance`, if a tenth of a second is waiting."""
        self._catch_up(now_ms)
        flags, impedance = self.flags, self.impedance
        if self._owed:
            self._owed -= 1
            self.lost = (self.lost + CHUNK) & 0xFFFFFF
            for i in range(CHUNK):
                self.samples[i] = 0
                flags[i] = MISSING
                if impedance:
                    impedance[i] = NO_IMPEDANCE
            return True
        if self.waiting < _CHUNK_READINGS:
            return False
        at = self._at
        if impedance:
            self._impedance_channel[NEXT_READING] = 2 * at + 1
            decimate(self.ring, self._impedance_channel, impedance, flags)
        self._ecg_channel[NEXT_READING] = self.channels * at
        decimate(self.ring, self._ecg_channel, self.samples, flags)
        if self.lead_off:
            for i in range(CHUNK):
                flags[i] |= LEAD_OFF
        if self._paced:
            for i in range(CHUNK):
                flags[i] |= self._paced[at // 3 + i]
                self._paced[at // 3 + i] = 0
        self._at = (at + _CHUNK_READINGS) % self.size
        self.waiting -= _CHUNK_READINGS
        if self.waiting < _CHUNK_READINGS:
            self.lead_off = False
        return True

    def _catch_up(self, now_ms: int) -> None:
        """Count the new readings. The ring cannot show how often it was lapped, so the clock tells."""
        due = ((now_ms - self._asked_ms) & TICKS_MASK) * 3 // 4
        self._asked_ms = now_ms
        overrun = self.waiting + due > self.size - _CHUNK_READINGS
        new = (self.head(overrun) - self._at - self.waiting) % self.size
        if overrun:
            new += max(0, (due - new + self.size // 2) // self.size) * self.size
        self.waiting += new
        if new:
            self._moved_ms = now_ms
        elif (now_ms - self._moved_ms) & TICKS_MASK > _STOPPED_MS:
            raise OSError("the converter has stopped")
        if overrun:
            chunks = self.waiting // _CHUNK_READINGS
            self._owed += chunks
            self._at = (self._at + chunks * _CHUNK_READINGS) % self.size
            self.waiting -= chunks * _CHUNK_READINGS
            for i in range(len(self._paced)):
                self._paced[i] = 0
