"""RP2040 and RP2350 on CircuitPython: `analogbufio` fills the ring in the background.

It does not tell how far it has got. A slot that has been read holds 0xFFFF, which no reading can be, so the
head is the first such slot.
"""

import time

import board
from analogbufio import BufferedIn
from memorymap import AddressRange

from ecgboard.sampler import RATE, RingSampler
from ecgcore._compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

_EMPTY = 0xFFFF

# The DMA's registers, the same on both chips. The lowest free channels are given out, so twelve is enough.
_DMA = 0x50000000
_CHANNEL_BYTES = 0x40
_DMA_BYTES = 12 * _CHANNEL_BYTES
_WRITE_ADDR = 0x04
_AL1_CTRL = 0x10
_AL2_WRITE_ADDR_TRIG = 0x2C
_CTRL_EN = 1


def _release(adc: "Any") -> None:
    """Stop the two chained DMA channels that `analogbufio` loops with, and free them.

    `deinit` aborts them while they are enabled, and on an RP2350 each abort can then start the other
    (erratum E5). The ring would go on being filled, and the next sampler's first lap would be short.
    The port does not tell which channels they are, but one writes to the other's trigger register.
    """
    registers = AddressRange(start=_DMA, length=_DMA_BYTES)

    def word(at: int) -> int:
        return int.from_bytes(registers[at : at + 4], "little")

    for rewind in range(0, _DMA_BYTES, _CHANNEL_BYTES):
        fill = word(rewind + _WRITE_ADDR) - _DMA - _AL2_WRITE_ADDR_TRIG
        if 0 <= fill < _DMA_BYTES and not fill % _CHANNEL_BYTES:
            for at in (rewind + _AL1_CTRL, fill + _AL1_CTRL):
                registers[at : at + 4] = (word(at) & ~_CTRL_EN).to_bytes(4, "little")
    adc.deinit()


class Sampler(RingSampler):
    def __init__(self, config: "Any", now_ms: int) -> None:
        super().__init__(config, now_ms)
        self._head = 0
        pin = getattr(board, config.ECG)
        _release(BufferedIn(pin, sample_rate=RATE))  # an earlier program's loop outlives a soft reboot
        self._adc = BufferedIn(pin, sample_rate=RATE)
        self._adc.readinto(self.ring, loop=True)

    def head(self, overrun: bool) -> int:
        ring = self.ring
        head = self._head
        if overrun:  # no empty slot may be left: empty them all, and see where readings appear
            for i in range(self.size):
                ring[i] = _EMPTY
            time.sleep(0.005)
            for head in range(self.size):
                if ring[head] != _EMPTY:
                    break
        for _ in range(self.size):
            if ring[head] == _EMPTY:
                break
            head = (head + 1) % self.size
        if overrun:  # some of those readings may lie in a chunk that is skipped, and never emptied
            for i in range(head - self.size // 2, head):
                ring[i] = _EMPTY
        self._head = head
        return head

    def close(self) -> None:
        _release(self._adc)
