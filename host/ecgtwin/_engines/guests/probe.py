"""Started by an emulated STM32's boot.py, so that it runs beside the installed firmware.

Many times a second, wherever the firmware happens to be, it collects the garbage and sees what is free. It
speaks to `stm32.headroom` through two of the RTC's backup registers, which keeps it off the serial link.
"""

import gc

import machine


def probe(timer: object, probing: int = 0x40002850, free: int = 0x40002854) -> None:
    machine.mem32[probing] = 1
    gc.collect()
    machine.mem32[free] = gc.mem_free()  # type: ignore[attr-defined]
    machine.mem32[probing] = 0


machine.Timer(-1, period=13, callback=probe)  # 13 ms shares no factor with the firmware's own rhythms
