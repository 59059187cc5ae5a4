"""The real main loop and ring, on a virtual clock."""

import json
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from rig import WIRED, Simulated, fields, listen, need, profile_of, readings, watch

from ecgcore import FS, MISSING, RAIL, Analyzer, wire
from ecgcore.wire.snapshot import leaves
from ecgtwin._boards.build import build
from ecgtwin._boards.link.link import Link
from ecgtwin._engines import open_engine
from ecgtwin._engines.process import Process
from ecgtwin._lab.simulate.scenes import scene
from ecgtwin._settings import Settings
from ecgtwin._stream import joined
from ecgtwin._twin.local import drive, state_of

SINUS = scene("sinus", 30).samples // 2
RAMP = np.arange(-1250, 1250)


@pytest.mark.parametrize(("gain", "polarity"), [(1100, 1), (1100, -1), (100, 1), (10, -1), (100_000, 1)])
def test_samples_are_microvolts_by_the_profile(gain, polarity):
    with watch(Simulated(RAMP, profile_of(gain=gain, polarity=polarity))) as updates:
        block = joined(reading.block for reading in readings(updates, 10)[1:])
    scale = polarity * 1100 / gain
    assert np.abs(block.samples - RAMP[FS:] * scale).max() <= 1 + 0.55 * abs(scale)
    assert not block.flags.any()


def test_readings_within_the_margin_of_a_rail_are_flagged():
    with watch(Simulated([1400, 1420, -1400, -1420, 5000])) as updates:
        assert readings(updates, 2)[1].block.flags[:5].tolist() == [0, RAIL, 0, RAIL, RAIL]


@pytest.mark.parametrize("stall_ms", [900, 1400, 1520, 1600, 1640, 3200, 4777, 16000])
def test_after_a_stall_every_sample_is_either_right_or_missing(stall_ms):
    board = Simulated(RAMP)
    with watch(board) as updates:
        seen = readings(updates, 2)
        board.ms += stall_ms
        seen += readings(updates, 19)
    block = joined(reading.block for reading in seen[1:])
    kept = block.flags & MISSING == 0
    assert np.abs(block.samples - np.tile(RAMP, 3)[FS : 21 * FS])[kept].max() <= 1
    assert (
        seen[-1].losses["samples lost"]
        == (~kept).sum()
        == pytest.approx(stall_ms / 4 if stall_ms > 1500 else 0, abs=40)
    )
    assert seen[-1].twin == "agrees"


def test_with_no_reader_the_newest_lines_are_kept_and_the_rest_counted():
    board = Simulated(SINUS)
    link = Link(board)
    listen(link, 2.5)
    board.reading = False
    assert not listen(link, 100)
    board.reading = True
    last = fields(listen(link, 1))[-1]
    assert (last["t"], last["lost"], last["dropped"], link.lost) == ("103", "0", "84", 84)


def test_an_exception_in_the_analyser_is_reported_and_it_starts_again_in_the_same_mode():
    board = Simulated(SINUS)
    link = Link(board)
    listen(link, 1.5)
    link.ask("cpr mode=on")
    board.board.analyzer._pipeline.step = lambda *parts: int("$ *\x03\n")
    fault, start, decision = listen(link, 2.9)
    assert (fault.kind, start.kind) == ("fault", "start")
    assert fault.fields["error"].startswith("ValueError(")
    assert fault.fields["where"] == "_sample,feed,<lambda>"
    assert [decision.fields[name] for name in ("t", "cpr", "faults")] == ["1", "on", "1"]


def test_a_new_analyser_takes_over_every_large_buffer_and_nothing_of_what_they_held():
    def large(analyzer):
        parts = (analyzer._pipeline, analyzer._scratch)
        found = [leaf for part in parts for _, _, leaf in leaves(part) if not isinstance(leaf, int)]
        return [leaf for leaf in [*found, analyzer._second.samples, analyzer.display] if len(leaf) >= 32]

    board = Simulated(SINUS)
    listen(Link(board), 6)
    before = large(board.board.analyzer)
    board.board.restart(50, "on", (1, 2, 3))
    after = large(board.board.analyzer)
    assert [id(one) for one in after] == [id(one) for one in before]
    assert state_of(board.board.analyzer) == state_of(Analyzer(50, "on", (1, 2, 3)))
    assert not {id(one) for one in large(Analyzer())} & {id(one) for one in after}


def test_a_replay_that_its_host_abandons_ends_by_itself():
    link = Link(Simulated(SINUS))
    link.ask("replay mains=50 cpr=on stages=")
    assert not listen(link, 29)
    assert fields(listen(link, 3))[0]["cpr"] == "off"


def test_the_button_holds_the_compression_mode_and_a_command_sets_it():
    board = Simulated(SINUS, profile_of(pins=WIRED, settings=Settings(cpr="auto")), [2048])
    with watch(board, cpr="off") as updates:
        modes = [readings(updates, 2)[-1].cpr]
        for level in (0, 1):
            board.levels["GP16"] = level
            modes.append(readings(updates, 2)[-1].cpr)
        assert modes == ["off", "on", "auto"]
        assert readings(updates, 1)[0].twin == "agrees"


@pytest.mark.parametrize(("name", "advice", "lit"), [("sinus", "no_shock", 0.1), ("vf", "shock", 1)])
def test_the_led_blinks_each_second_and_stays_lit_for_a_shock(name, advice, lit):
    signal = scene(name, 30).samples
    board = Simulated(signal * 1200 // np.abs(signal).max())
    link = Link(board)
    assert fields(listen(link, 10.5))[-1]["advice"] == advice
    assert np.mean([(listen(link, 0.099), board.levels["LED"])[1] for _ in range(20)]) == pytest.approx(lit)


def test_nothing_changes_when_the_ticks_and_the_sequence_numbers_wrap():
    def run(start_ms, sequence):
        board = Simulated(SINUS, start_ms=start_ms)
        board.board.link._sequence = sequence
        with watch(board) as updates:
            return [(r.decision, r.twin, r.health) for r in readings(updates, 12)]

    assert run((1 << 30) - 5000, wire.SEQUENCE_MASK - 100) == run(0, 0)


@pytest.mark.boards
def test_after_sixty_days_the_decisions_are_the_same_and_still_fit_30_bits():
    """Whatever in the state grows steadily under a steady signal is a counter, and is wound on by 60 days."""
    need("wasm")
    period = joined([scene("sinus", 20), scene("vf", 10)])
    analyzer, states = Analyzer(), []
    for _ in range(5):
        list(drive(analyzer, [period] * 4))
        states.append(
            [
                np.array(list(v) if hasattr(v, "__len__") else [v], np.int64)
                for _, _, v in leaves(analyzer._pipeline)
            ]
        )
    young = Settings(state=state_of(analyzer))
    for (owner, name, value), _, z, a, b, c in zip(list(leaves(analyzer._pipeline)), *states, strict=True):
        for slot in np.flatnonzero((c - b == b - a) & (b - a == a - z) & (c != b)):
            wound = int(c[slot] + (c - b)[slot] * (60 * 86400 // 120))
            if isinstance(value, int):
                setattr(owner, name, wound)
            else:
                value[slot] = wound
    assert analyzer._pipeline.t > 60 * 86400
    with open_engine("wasm") as engine:
        runs = [
            list(engine.run([period], start)) for start in (young, replace(young, state=state_of(analyzer)))
        ]
    assert runs[0] == runs[1]


_LONG_RUN = """
import gc, json, ecgconfig
from array import array
from ecgboard.board import Board
from ecgboard.sampler import RingSampler
from ecgcore.wire import frame

signal = array("H", open("signal", "rb").read())
ms = 0

class Sampler(RingSampler):
    made = 0
    def head(self, overrun):
        while self.made < ms * 3 // 4:
            self.ring[self.made % self.size] = signal[self.made // 3 % len(signal)]
            self.made += 1
        return self.made % self.size

class System:
    ticks_ms = staticmethod(lambda: ms)
    input_pin = output_pin = staticmethod(lambda name: lambda level=0: 0)
    class Console:
        def read(self):  # a monitor attaches every minute
            return frame(ms // 60000, "stream") + b"\\n" if ms % 60000 == 500 else b""
        def write(self, data):  # and stops reading for a while
            return len(data) if ms % 60000 < 50000 else 0
        def wait(self, milliseconds):
            global ms
            ms += 100

board = Board(ecgconfig, System, Sampler)
heaps = array("i", [0] * 10)
for tenth in range(10):
    while ms < (tenth + 1) * MINUTES * 6000 - 15000:
        board.step()
    gc.collect()
    heaps[tenth] = gc.mem_alloc()
print(json.dumps([list(heaps), board.t, board.faults, board.sampler.lost]))
"""


@pytest.mark.parametrize("minutes", [10, pytest.param(2 * 60, marks=pytest.mark.boards(first=True))])
def test_the_heap_stays_flat_on_micropython(minutes):
    need("micropython")
    signal = joined(scene(name, 40) for name in ("sinus", "vf", "afib")).samples
    files = {"main.py": _LONG_RUN.replace("MINUTES", str(minutes)).encode()}
    files["signal"] = np.clip(2048 + signal // 2, 0, 4095).astype("<u2").tobytes()
    with closing(Process("micropython", build(profile_of(), None, linked=False) | files)) as process:
        heaps, seconds, faults, lost = json.loads(process.read(3600))
    assert (seconds, faults, lost) == (minutes * 60 - 16, 0, 0)
    assert max(heaps[1:]) - min(heaps[1:]) <= 1024, heaps
