"""The clock, pins and console of Linux with Blinka. A pseudo-terminal stands in for USB serial."""

import os
import select
import string
import time
import tty
from pathlib import Path

from ecgboard.digital import find_pin, input_pin, output_pin

__all__ = ("Console", "find_pin", "input_pin", "output_pin", "ticks_ms")

_PORT = "ecgtwin.tty"


def ticks_ms() -> int:
    return time.monotonic_ns() // 1_000_000


class Console:
    def __init__(self) -> None:
        # The far end stays open here too, or reading would fail whenever no monitor is attached.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        port, terminal = Path(_PORT), os.ttyname(self._far)
        if port.is_symlink() and os.readlink(port).rstrip(string.digits) == terminal.rstrip(string.digits):
            port.unlink()  # an earlier run's
        try:
            port.symlink_to(terminal)
        except FileExistsError:
            raise SystemExit(f"{port.absolute()}: it is no link to a pseudo-terminal; move it away") from None
        print(f"Running. Watch it with: ecgtwin monitor --port {port.absolute()}", flush=True)

    def read(self) -> bytes:
        try:
            return os.read(self._near, 4096)
        except BlockingIOError:
            return b""

    def write(self, data: bytes) -> int:
        try:
            return os.write(self._near, data)
        except BlockingIOError:
            return 0

    def wait(self, milliseconds: int) -> None:
        select.select([self._near], [], [], milliseconds / 1000)
