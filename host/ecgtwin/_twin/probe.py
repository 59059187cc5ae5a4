"""A pipeline that can be looked into, second by second. It runs as plain Python, or compiled.

A tap is the path of an attribute, such as "pipeline.evidence" or "second.display".
"""

import functools
import operator
from array import array
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcore import FS, NO_IMPEDANCE, Decision
from ecgcore._decision import CPR_MODES, decision_from
from ecgcore._fitted.networks import NETWORKS
from ecgcore.wire.snapshot import restore
from ecgtwin._settings import Settings
from ecgtwin._stream import Block
from ecgtwin._twin import native
from ecgtwin._twin.translation import Parts, load, record_type

Ints = NDArray[np.int32]
Networks = Mapping[str, Any]  # each network's table, and the thresholds
VERDICT = "second.verdict"


def _record_of(parts: Parts) -> np.ndarray:
    record = np.zeros(1, record_type())
    load(record, parts)
    return record


@functools.lru_cache(maxsize=16)
def _fresh_words(mains: int, stages: tuple[int, ...] | None, networks: tuple[tuple[str, Any], ...]) -> Ints:
    return _record_of(Parts(mains, stages, dict(networks))).view(np.int32)


@functools.cache
def _places(tap: str) -> Ints:
    """Where a tap's values lie among the words of the record."""
    field = np.arange(record_type().itemsize // 4, dtype=np.int32).view(record_type())
    for name in tap.split("."):
        field = field[name]
    return field[0]


class Probe:
    def __init__(self, settings: Settings, networks: Networks = NETWORKS, compiled: bool = True) -> None:
        self._mode = CPR_MODES.index(settings.cpr)
        self._rest = np.zeros((3, 0), np.int32)  # the samples, flags and impedance of an unfinished second
        self._state: Parts | Ints
        if compiled and not settings.state:
            self._state = _fresh_words(settings.mains, settings.stages, tuple(networks.items())).copy()
            return
        self._state = Parts(settings.mains, settings.stages, networks)
        if settings.state:
            restore(self._state.pipeline, [settings.state])
            self._mode = self._state.pipeline.cpr.mode
        if compiled:
            self.turn_to_machine_code()

    def turn_to_machine_code(self) -> None:
        if isinstance(self._state, Parts):
            self._state = _record_of(self._state).view(np.int32)

    def read(self, block: Block, *taps: str) -> list[Ints]:
        """Take samples. For each tap, return its values after each second that they complete."""
        if block.cpr is not None:
            self._mode = CPR_MODES.index(block.cpr)
        held = self._rest.shape[1]
        columns = np.empty((3, held + len(block)), np.int32)
        columns[:, :held], columns[0, held:], columns[1, held:] = self._rest, block.samples, block.flags
        columns[2, held:] = NO_IMPEDANCE if block.impedance is None else block.impedance
        count = columns.shape[1] // FS
        self._rest = columns[:, count * FS :]
        samples, flags, impedance = (column[: count * FS].reshape(count, FS) for column in columns)

        places = [_places(tap) for tap in taps]
        wanted = np.concatenate([np.zeros(0, np.int32), *map(np.ravel, places)])
        out = np.empty((count, len(wanted)), np.int32)
        if isinstance(self._state, Parts):
            self._interpret(self._state, zip(samples, flags, impedance, out, strict=True), taps)
        else:
            self._state[_places("pipeline.cpr.mode")] = self._mode
            run = native.machine_code()
            run(self._state.view(record_type()), self._state, samples, flags, impedance, wanted, out)
        found, start = [], 0
        for place in places:
            found.append(out[:, start : start + place.size].reshape(count, *place.shape))
            start += place.size
        return found

    def _interpret(self, parts: Parts, seconds: Iterable[tuple[Ints, ...]], taps: tuple[str, ...]) -> None:
        parts.pipeline.cpr.mode, second = self._mode, parts.second
        for samples, flags, impedance, row in seconds:
            second.samples, second.impedance = array("i", samples.tobytes()), array("i", impedance.tobytes())
            second.flags[:] = flags.tolist()
            parts.pipeline.step(second, parts.scratch)
            if taps:
                row[:] = np.hstack([operator.attrgetter(tap)(parts) for tap in taps])

    def decisions(self, blocks: Iterable[Block]) -> Iterator[Decision]:
        for block in blocks:
            yield from map(decision_from, self.read(block, VERDICT)[0].tolist())
