"""Compiles a kernel to machine code that every Cortex-M runs, for MicroPython's inline assembler to load.

Viper does the same job in three times the bytes, and on a board those are heap. `selection` turns the syntax
tree into instructions on any number of variables, `registers` fits those into eight registers and the stack,
and `assembly` encodes the result.
"""

import ast

from ecgtwin._errors import InputError
from ecgtwin._linker.thumb.assembly import assemble
from ecgtwin._linker.thumb.instructions import REGISTERS
from ecgtwin._linker.thumb.registers import allocate
from ecgtwin._linker.thumb.selection import select

MOST_ARGUMENTS = 4  # the inline assembler's limit
_MOST_STACK_WORDS = 127  # that one instruction can set aside


def to_thumb(kernel: ast.FunctionDef) -> None:
    """Rewrite in place. MicroPython passes a whole number as it is, and a buffer as its address.

    The code takes its arguments in r0 to r3, runs to its end, and leaves the result in r0. It changes r0 to
    r7 and lr, which MicroPython's own entry and exit look after.
    """
    code, stack_words = allocate(select(kernel))
    if stack_words > _MOST_STACK_WORDS:
        raise InputError(f"{kernel.name}: it has too many variables for a kernel; split it, or pass --source")
    kernel.body = ast.parse(f"data(2, {', '.join(map(str, assemble(code, stack_words)))})").body
    kernel.args.args = [ast.arg(name) for name in REGISTERS[: len(kernel.args.args)]]
    kernel.decorator_list, kernel.returns = [ast.parse("micropython.asm_thumb", mode="eval").body], None
