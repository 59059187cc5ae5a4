"""From instructions on registers to halfwords.

The encodings are ARMv6-M's, which every later Cortex-M shares.
"""

import itertools

from ecgtwin._linker.thumb.instructions import BRANCHES, COMMUTATIVE, OPPOSITE, SHIFTS, Instruction

# Opcodes, by the bits at which the operands begin: the target, the sources, and then the number.
_OPCODES = {
    (0, 3, 6): {
        **{"lsls#": 0x0000, "lsrs#": 0x0800, "asrs#": 0x1000},
        **{"adds": 0x1800, "subs": 0x1A00, "adds3#": 0x1C00, "subs3#": 0x1E00},
        **{"str": 0x5000, "ldr": 0x5800, "str#": 0x6000, "ldr#": 0x6800},
        **{"strh": 0x5200, "ldrh": 0x5A00, "strh#": 0x8000, "ldrh#": 0x8800},
        **{"strb": 0x5400, "ldrb": 0x5C00, "strb#": 0x7000, "ldrb#": 0x7800},
    },
    (0, 3): {
        **{"ands": 0x4000, "eors": 0x4040, "lsls": 0x4080, "asrs": 0x4100, "negs": 0x4240},
        **{"cmp": 0x4280, "orrs": 0x4300, "muls": 0x4340, "mvns": 0x43C0, "mov": 0x4600},
    },
    (8, 0): {
        **{"movs#": 0x2000, "cmp#": 0x2800, "adds#": 0x3000, "subs#": 0x3800},
        **{"str sp#": 0x9000, "ldr sp#": 0x9800},
    },
    (0,): {"add sp#": 0xB000, "sub sp#": 0xB080, "push#": 0xB400, "pop#": 0xBC00},
}
_ENCODINGS = {name: (opcode, places) for places, some in _OPCODES.items() for name, opcode in some.items()}
_CONDITIONS = {"beq": 0, "bne": 1, "bge": 10, "blt": 11, "bgt": 12, "ble": 13}

_DIVIDE, _POSITIVE, _RAISE, _LOWER, _TOO_LARGE, _START = range(-6, 0)
_SAVED = 0b1_0001_1100  # r2 to r4, and the way back

# Python's r0 // r1, a bit at a time, for a Cortex-M0+ has no division. A kernel cannot call another, so each
# that divides has its own. With r1 > 0, a negative r0 gives ~(~r0 // r1).
_DIVISION = [
    Instruction("b", number=_START),
    Instruction("label", number=_DIVIDE),
    Instruction("push#", number=_SAVED),
    Instruction("cmp#", (), ("r1",), 0),
    Instruction("bge", number=_POSITIVE),
    Instruction("negs", ("r0",), ("r0",)),
    Instruction("negs", ("r1",), ("r1",)),
    Instruction("label", number=_POSITIVE),
    Instruction("asrs#", ("r4",), ("r0",), 31),
    Instruction("eors", ("r2",), ("r0", "r4")),  # what is left to divide
    Instruction("mov", ("r0",), ("r4",)),  # the quotient, inverted if need be
    Instruction("movs#", ("r3",), (), 1),  # the bit of it that r1 stands for
    Instruction("label", number=_RAISE),
    Instruction("cmp", (), ("r1", "r2")),
    Instruction("bge", number=_LOWER),
    Instruction("lsls#", ("r1",), ("r1",), 1),
    Instruction("lsls#", ("r3",), ("r3",), 1),
    Instruction("bne", number=_RAISE),  # so that even a division by zero ends
    Instruction("label", number=_LOWER),
    Instruction("cmp", (), ("r2", "r1")),
    Instruction("blt", number=_TOO_LARGE),
    Instruction("subs", ("r2",), ("r2", "r1")),
    Instruction("eors", ("r0",), ("r0", "r3")),
    Instruction("label", number=_TOO_LARGE),
    Instruction("lsrs#", ("r1",), ("r1",), 1),
    Instruction("lsrs#", ("r3",), ("r3",), 1),
    Instruction("bne", number=_LOWER),
    Instruction("pop#", number=_SAVED),
    Instruction("label", number=_START),
]


def assemble(code: list[Instruction], stack_words: int) -> list[int]:
    if stack_words:
        code = [Instruction("sub sp#", number=stack_words), *code, Instruction("add sp#", number=stack_words)]
    if any(one.name == "divide" for one in code):
        code = _DIVISION + code
    code = _without_idle_branches([real for one in code for real in _as_the_chip_has_it(one)])

    # A branch that turns out to be long moves the labels after it, which may make another long.
    sizes = [0 if one.name == "label" else 1 for one in code]
    while True:
        places = list(zip(code, itertools.accumulate(sizes, initial=0), strict=False))
        labels = {one.number: at for one, at in places if one.name == "label"}
        encoded = [_encoded(one, at, labels) for one, at in places]
        if sizes == (sizes := [len(halfwords) for halfwords in encoded]):
            return [halfword for halfwords in encoded for halfword in halfwords]


def _as_the_chip_has_it(one: Instruction) -> list[Instruction]:
    """Most of its instructions have no room for a target apart from their first source."""
    name, targets, sources, number, _ = one
    if name == "mov" and targets == sources:
        return []
    if name == "adds#":
        name, number = "subs" if number < 0 else "adds", abs(number)
        if number < 8:
            return [Instruction(f"{name}3#", targets, sources, number)]
        name += "#"
    elif name not in COMMUTATIVE + SHIFTS:
        return [one]
    elif name in COMMUTATIVE and sources[1:] == targets:
        sources = sources[::-1]
    copying = _as_the_chip_has_it(Instruction("mov", targets, sources[:1]))
    return [*copying, Instruction(name, targets, sources[1:], number)]


def _without_idle_branches(code: list[Instruction]) -> list[Instruction]:
    """A branch to the next instruction goes, and so does one that only leaps over another."""
    ahead: list[Instruction] = []
    for one in reversed(code):
        if one.name in OPPOSITE and ahead[0].name == "b" and _begins_with(ahead[1:], one.number):
            one = Instruction(OPPOSITE[one.name], number=ahead.pop(0).number)
        if one.name not in BRANCHES or not _begins_with(ahead, one.number):
            ahead.insert(0, one)
    return ahead


def _begins_with(code: list[Instruction], label: int) -> bool:
    return label in {one.number for one in itertools.takewhile(lambda one: one.name == "label", code)}


def _encoded(one: Instruction, at: int, labels: dict[int, int]) -> list[int]:
    """Places are counted in halfwords, and a branch counts from two past its own."""
    if one.name == "label":
        return []
    if one.name == "divide":
        return _far(labels[_DIVIDE] - at - 2)
    if one.name in BRANCHES:
        distance = labels[one.number] - at - 2
        if one.name == "b":
            return [0xE000 | distance & 0x7FF] if -1024 <= distance < 1024 else _far(distance)
        if -128 <= distance < 128:
            return [0xD000 | _CONDITIONS[one.name] << 8 | distance & 0xFF]
        leap = _encoded(one._replace(name="b"), at + 1, labels)
        return [0xD000 | _CONDITIONS[OPPOSITE[one.name]] << 8 | len(leap) - 1, *leap]
    opcode, places = _ENCODINGS[one.name]
    operands = [int(name[1:]) for name in (*one.targets, *one.sources)] + [one.number] * ("#" in one.name)
    return [opcode + sum(operand << place for operand, place in zip(operands, places, strict=True))]


def _far(distance: int) -> list[int]:
    """`bl`, which reaches all of any kernel."""
    return [0xF000 | distance >> 11 & 0x7FF, 0xF800 | distance & 0x7FF]
