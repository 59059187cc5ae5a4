import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rig import Simulated, decisions_for, fields, listen

from ecgcore import Beat, Decision, wire
from ecgcore._decision import PROMPTS
from ecgcore.wire.reader import Reader
from ecgtwin._boards.link.fields import block_of, block_text, decision_of
from ecgtwin._boards.link.link import Link, LinkError
from ecgtwin._engines.remote import RemoteEngine
from ecgtwin._lab.simulate.scenes import scene
from ecgtwin._settings import Settings
from ecgtwin._stream import Block

GOOD = wire.frame(7, "cpr mode=on") + b"\r\n"


def parsed(text):
    ((_, _, found),) = Reader().feed(wire.frame(1, text) + b"\n")
    return found


def test_a_line_is_as_the_protocol_page_shows_it():
    assert wire.frame(17, "cpr mode=on").decode() in wire.__doc__
    assert Reader().feed(GOOD) == [(7, "cpr", {"mode": "on"})]


@pytest.mark.parametrize("prompt", PROMPTS)
def test_a_decision_survives_the_wire(prompt):
    beats = (Beat(680, 88, "NN"), Beat(350, 140, "NN", "V"), Beat(12, 140, "NV", "paced"))
    full = Decision(99, "wait", "afib", ("spike", "tremor"), 64, beats, prompt, 2, True, 110, 0, 0xFFFFFF)
    empty = Decision(1, "wait", "unknown", (), None, (), prompt, 4, False, None, None, 0)
    for decision in (full, empty):
        assert decision_of(parsed(wire.decision_text(decision))) == decision


def test_an_older_boards_beats_take_their_kind_from_their_timing():
    fields = parsed(
        "decision t=8 advice=wait rhythm=vt beats=909:80:VN,9:80:NV stage=2 compressions=0 digest=1"
    )
    assert [beat.kind for beat in decision_of(fields).beats] == ["N", "V"]
    with pytest.raises(ValueError):
        decision_of(fields | {"kinds": "N"})


@given(
    st.lists(st.sampled_from([3, 4, 0x0303, -1, 32767, -32768, 32768, -(1 << 28)]), min_size=1, max_size=50)
)
def test_samples_survive_the_wire_and_never_make_a_control_byte(values):
    block = Block(np.int32(values), np.full(len(values), 3, np.uint8), np.int32(values[::-1]))
    text = "samples " + block_text(block)
    assert text.isprintable()
    assert text.isascii()
    back = block_of(parsed(text))
    assert (back.samples.tolist(), back.impedance.tolist(), set(back.flags)) == (values, values[::-1], {3})


def test_no_flipped_bit_and_no_cut_passes_for_a_line():
    line = GOOD.strip()
    spoiled = [
        line[:at] + bytes([line[at] ^ 1 << bit]) + line[at + 1 :]
        for at in range(len(line))
        for bit in range(8)
    ]
    for bad in spoiled + [line[:at] for at in range(1, len(line))]:
        reader = Reader()
        assert reader.feed(bad + b"\n" + GOOD) == [(7, "cpr", {"mode": "on"})]
        assert reader.bad


@given(
    st.lists(st.binary(max_size=40) | st.sampled_from([b">>> ", b"$", b"\x03", b"$ECG1 1 x*", b"y" * 3000])),
    st.integers(1, 70),
)
def test_junk_between_lines_costs_no_line_however_it_is_cut(junk, size):
    stream = b"".join(piece + GOOD for piece in junk)
    whole, pieces = Reader(), Reader()
    found = [message for at in range(0, len(stream), size) for message in pieces.feed(stream[at : at + size])]
    assert found == whole.feed(stream) == [(7, "cpr", {"mode": "on"})] * len(junk)
    assert pieces.bad == whole.bad


def test_an_endless_line_takes_no_more_memory():
    reader = Reader()
    for _ in range(100):
        reader.feed(b"x" * 999)
    assert len(reader._held) == wire.MAX_LINE


def test_another_protocol_version_is_named_as_the_trouble(monkeypatch):
    board = Simulated([0])
    with monkeypatch.context() as patch:
        patch.setattr(wire, "VERSION", 2)
        newer = wire.frame(0, "start") + b"\n"
    board.spoil = lambda line: newer
    with pytest.raises(LinkError, match="another protocol version; run `ecgtwin flash`"):
        Link(board).hello()


VALUES = st.sampled_from(
    ["", "0", "1", "-1", "25", "251", "on", "x", "AAAA", "AAA=", "A", "1,2", "3,2,1", "9" * 30]
)
NAMES = st.sampled_from(["mode", "mains", "cpr", "stages", "n", "ecg", "flags", "impedance", "left", "data"])
KINDS = st.sampled_from(
    ["hello", "cpr", "live", "stream", "replay", "samples", "samples", "state", "stop", "x"]
)


@given(st.booleans(), st.lists(st.tuples(KINDS, st.dictionaries(NAMES, VALUES)), min_size=5, max_size=30))
def test_the_board_answers_any_command_and_never_faults(replaying, commands):
    board = Simulated([0, 100])
    link = Link(board)
    link.ask("replay mains=0 cpr=off stages=" if replaying else "hello")
    for kind, values in commands:
        link.tell(" ".join([kind, *(f"{name}={value}" for name, value in values.items())]))
        assert sum(message.kind in ("ok", "refused") for message in listen(link, 0.01)) == 1
    link.ask("live")
    assert fields(listen(link, 1.3))[-1]["faults"] == "0"


def test_a_replay_gets_through_a_link_that_loses_and_spoils_lines_both_ways():
    rng = np.random.default_rng(1)

    def spoil(line):
        luck = rng.integers(25)
        return [b"", line[: len(line) // 2], line.replace(b"=", b"-", 1)][luck] if luck < 3 else line

    board = Simulated([0])
    board.spoil = board.spoil_command = spoil
    engine = RemoteEngine(board)
    signal = scene("vf", 40)
    assert list(engine.run([signal], Settings())) == decisions_for(signal)
    assert engine.link.lost
    assert engine.link.reader.bad
    assert board.board.reader.bad
