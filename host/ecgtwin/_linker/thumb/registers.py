"""Gives each variable a register, or else a word on the stack.

It colours the graph of the variables that are needed at the same time. Those that find no colour go to the
stack, and it tries again.
"""

import itertools
from collections import Counter, defaultdict

from ecgtwin._linker.thumb.instructions import BRANCHES, REGISTERS, SHIFTS, Instruction

Graph = dict[str, set[str]]

_TURNS = 3  # how much more a use inside a loop counts
_SPILLED = "s_"  # begins the name of what carries a value to or from the stack, and so must have a register


def allocate(code: list[Instruction]) -> tuple[list[Instruction], int]:
    """The same code on registers, and how many words of stack it takes."""
    words = 0
    while True:
        homes, homeless = _colour(code, _clashes(code))
        if not homeless:
            return [_renamed(one, homes) for one in code], words
        for name in homeless:
            code, words = _spilled(code, name, words), words + 1


def _renamed(one: Instruction, new: dict[str, str]) -> Instruction:
    targets, sources = (tuple(new.get(name, name) for name in names) for names in (one.targets, one.sources))
    return one._replace(targets=targets, sources=sources)


def _needed_after(code: list[Instruction]) -> list[set[str]]:
    """For each instruction, what may still be read after it."""
    at_labels: dict[int, set[str]] = defaultdict(set)
    while True:
        known, after, live = dict(at_labels), [], {REGISTERS[0]}
        for one in reversed(code):
            if one.name in BRANCHES:
                live = at_labels[one.number] | (set() if one.name == "b" else live)
            after.append(live)
            live = live.difference(one.targets).union(one.sources)
            if one.name == "label":
                at_labels[one.number] = live
        if at_labels == known:
            return after[::-1]


def _clashes(code: list[Instruction]) -> Graph:
    """For each variable, what it cannot share a register with."""
    graph: Graph = {name: set() for one in code for name in (*REGISTERS, *one.targets, *one.sources)}
    for one, live in zip(code, _needed_after(code), strict=True):
        if one.name == "mov":
            live = live.difference(one.sources)
        elif one.name in SHIFTS:  # the first source is copied to the target before the second is read
            live = live | {one.sources[1]}
        for target, other in itertools.product(one.targets, live):
            if target != other:
                graph[target].add(other)
                graph[other].add(target)
    return graph


def _colour(code: list[Instruction], graph: Graph) -> tuple[dict[str, str], list[str]]:
    """The register of each variable, and the variables for which there was none."""
    uses: Counter[str] = Counter()
    partners: dict[str, list[str]] = defaultdict(list)  # in the same register, they would save a `mov`
    for one in code:
        for name in (*one.targets, *one.sources):
            uses[name] += _TURNS**one.depth
        if one.targets and one.sources and not one.name.startswith("ldr"):
            for name, partner in itertools.permutations((one.targets[0], one.sources[0])):
                partners[name].insert(0 if one.name == "mov" else len(partners[name]), partner)

    # Set aside whatever will surely find a register, or failing that what would lose least on the stack.
    left = {name: len(others) for name, others in graph.items() if name not in REGISTERS}
    order = []
    while left:
        easy = (name for name in left if left[name] < len(REGISTERS))
        name = next(easy, "") or min(
            left, key=lambda one: (one.startswith(_SPILLED), uses[one] / left[one] ** 2)
        )
        order.append(name)
        del left[name]
        for other in graph[name] & left.keys():
            left[other] -= 1

    homes = {register: register for register in REGISTERS}
    for name in reversed(order):
        taken = {homes.get(other) for other in graph[name]}
        wanted = [*(homes[partner] for partner in partners[name] if partner in homes), *REGISTERS[::-1]]
        if free := [register for register in wanted if register not in taken]:
            homes[name] = free[0]
    return homes, [name for name in order if name not in homes]


def _spilled(code: list[Instruction], name: str, word: int) -> list[Instruction]:
    """The code with a variable on the stack: loaded before each use, and stored after each change."""
    new = []
    for at, one in enumerate(code):
        carrier = f"{_SPILLED}{word}_{at}"
        if name in one.sources:
            new.append(Instruction("ldr sp#", (carrier,), (), word, one.depth))
        new.append(_renamed(one, {name: carrier}))
        if name in one.targets:
            new.append(Instruction("str sp#", (), (carrier,), word, one.depth))
    return new
