"""RP2040 on CircuitPython: `analogbufio` fills the ring in the background.

It does not tell how far it has got. A slot that has been read holds 0xFFFF, which no reading can be, so the
head is the first such slot.
"""

import time

from analogbufio import BufferedIn

import board
from ecgboard.sampler import RATE, RING, RingSampler
from ecgcore._compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

_EMPTY = 0xFFFF


class Sampler(RingSampler):
    def __init__(self, config: "Any", now_ms: int) -> None:
        super().__init__(config, now_ms)
        self._head = 0
        self._adc = BufferedIn(getattr(board, config.ECG), sample_rate=RATE)
        self._adc.readinto(self.ring, loop=True)

    def head(self, overrun: bool) -> int:
        ring = self.ring
        head = self._head
        if overrun:  # no empty slot may be left: empty them all, and see where readings appear
            for i in range(RING):
                ring[i] = _EMPTY
            time.sleep(0.005)
            for head in range(RING):
                if ring[head] != _EMPTY:
                    break
        for _ in range(RING):
            if ring[head] == _EMPTY:
                break
            head = (head + 1) % RING
        if overrun:  # some of those readings may lie in a chunk that is skipped, and never emptied
            for i in range(head - RING // 2, head):
                ring[i] = _EMPTY
        self._head = head
        return head

    def close(self) -> None:
        self._adc.deinit()
