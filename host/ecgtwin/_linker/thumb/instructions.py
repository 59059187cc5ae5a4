"""What the steps of the compiler hand each other."""

from typing import NamedTuple

REGISTERS = tuple(f"r{number}" for number in range(8))

# On the chip, the target of these is also their first source.
COMMUTATIVE = ("muls", "ands", "orrs", "eors")
SHIFTS = ("lsls", "asrs")

OPPOSITE = {"beq": "bne", "bne": "beq", "blt": "bge", "bge": "blt", "bgt": "ble", "ble": "bgt"}
BRANCHES = ("b", *OPPOSITE)


class Instruction(NamedTuple):
    """`name` is ARM's mnemonic, with `#` added to a form that takes a number.

    `label` marks the place that branches of its number go to. `divide` leaves r0 // r1 in r0, and spoils r1.
    """

    name: str
    targets: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()
    number: int = 0
    depth: int = 0  # of the loops around it
