"""Engines that can follow a recording, in which the analyser starts from a state and may be replaced."""

import copy
import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from ecgcore import Decision
from ecgtwin._settings import Settings
from ecgtwin._stream import Block
from ecgtwin._twin.choice import new_probe
from ecgtwin._twin.local import drive, new_analyzer

if TYPE_CHECKING:
    from ecgtwin._engines import Engine


def renumbered(decision: Decision, t: int) -> Decision:
    """The same decision in a time that calls its second `t`."""
    if decision.t == t:
        return decision
    moved = copy.copy(decision)
    moved.t = t
    if decision.af_start is not None:
        moved.af_start = decision.af_start + t - decision.t
    return moved


def stretches(blocks: Iterable[Block], settings: Settings) -> Iterator[tuple[Settings, Iterator[Block]]]:
    """Cut an input wherever the analyser is replaced."""
    current = (0, settings)

    def analyser_of(block: Block) -> tuple[int, Settings]:
        nonlocal current
        if block.restart:
            current = (current[0] + 1, block.restart)
        return current

    return ((key[1], stretch) for key, stretch in itertools.groupby(blocks, analyser_of))


class InProcess:
    """With `compiled` left open, machine code takes over when that helps."""

    def __init__(self, compiled: bool | None) -> None:
        self.compiled = compiled

    def run(self, blocks: Iterable[Block], settings: Settings) -> Iterator[Decision]:
        if self.compiled is False:
            return drive(new_analyzer(settings), blocks)
        return new_probe(settings, "numba" if self.compiled else None).decisions(blocks)

    def close(self) -> None:
        pass


class Resuming:
    """Runs `engine` afresh for each stretch, and numbers the decisions in the input's own time."""

    def __init__(self, engine: "Engine") -> None:
        self.engine = engine

    def run(self, blocks: Iterable[Block], settings: Settings) -> Iterator[Decision]:
        runs = (self.engine.run(stretch, start) for start, stretch in stretches(blocks, settings))
        return map(renumbered, itertools.chain.from_iterable(runs), itertools.count(1))

    def close(self) -> None:
        self.engine.close()
