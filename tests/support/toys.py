"""Linking small programs, and running them with their machine code in unicorn."""

import struct
import types
from array import array

import pytest

from ecgtwin._linker.modules import link

TYPES = "ptr8, ptr16, ptr32, uint10, uint20"
COMPAT = TYPES.replace(",", " =") + " = None\ndef kernel(function): return function\n"
CODE, BUFFERS, STACK = 0, 0x8000, 0x10000


def asm_thumb(function):
    """What MicroPython makes of a function that holds only `data`."""
    unicorn = pytest.importorskip("unicorn")
    arm, halfwords = unicorn.arm_const, []
    function.__globals__["data"] = lambda size, *values: halfwords.extend(values)
    function(*[0] * function.__code__.co_argcount)
    cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
    cpu.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M0)
    cpu.mem_map(CODE, STACK)
    cpu.mem_write(CODE, struct.pack(f"<{len(halfwords)}H", *halfwords))

    def run(*arguments):
        assert len(arguments) == function.__code__.co_argcount <= 4
        buffers = {BUFFERS + 0x1000 * at: one for at, one in enumerate(arguments) if type(one) is array}
        for at, one in enumerate(arguments):
            cpu.reg_write(
                arm.UC_ARM_REG_R0 + at, BUFFERS + 0x1000 * at if type(one) is array else one % 2**32
            )
        for address, one in buffers.items():
            cpu.mem_write(address, one.tobytes())
        cpu.reg_write(arm.UC_ARM_REG_SP, STACK)
        cpu.emu_start(CODE | 1, 2 * len(halfwords), count=100_000)
        assert (cpu.reg_read(arm.UC_ARM_REG_PC), cpu.reg_read(arm.UC_ARM_REG_SP)) == (
            2 * len(halfwords),
            STACK,
        )
        for address, one in buffers.items():
            one[:] = array(one.typecode, bytes(cpu.mem_read(address, len(one.tobytes()))))
        return (cpu.reg_read(arm.UC_ARM_REG_R0) + 2**31) % 2**32 - 2**31

    return run


def linked(source, native=False, other=""):
    """The text of a program whose one public name is `main`."""
    sources = {
        "ecgcore": "from ecgcore._main import main\n__all__ = ('main',)",
        "ecgcore._compat": COMPAT,
        "ecgcore._other": other,
        "ecgcore._main": f"from ecgcore._compat import kernel, {TYPES}\n{source}",
    }
    return link(sources, native=native, in_parts=False)["ecgcore"]


def main_of(text):
    names = {"micropython": types.SimpleNamespace(asm_thumb=asm_thumb, viper=lambda function: function)}
    exec(COMPAT + text, names)
    return names["main"]
