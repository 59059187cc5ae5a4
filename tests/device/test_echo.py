"""A terminal that echoes, as Linux's does under `cat /dev/ttyACM0`, gives the board its own lines back."""

import sys

import pytest
from rig import Simulated, fields, listen

from ecgboard.board import Board
from ecgcore import wire
from ecgcore.wire.reader import Reader
from ecgtwin._boards.link.link import Link

ECHOES = {
    "as sent": lambda line: line,
    "with its ends doubled": lambda line: line.replace(b"\r", b"\n").replace(b"\n", b"\r\n"),
    "with CR shown": lambda line: line.replace(b"\r", b"^M"),
    "with no start": lambda line: line[20:],
    "with no middle": lambda line: line[:9] + line[40:],
    "with no end": lambda line: line[:64],
}
OWN_LINES = [
    "start board=pico core=1",
    "decision t=1 advice=wait",
    "fault error=x where=y without=",
    "hello board=pico core=1",
    "samples t=1 at=0 n=1 ecg=AAA=",
    "state t=1 at=0 left=0 data=AAAA",
    "no_state why=memory",
    "ok re=1",
    "refused re=1 why=bad_field",
]


@pytest.fixture(params=["loads", "cannot load"])
def commands(request, monkeypatch):
    if request.param == "cannot load":
        monkeypatch.setitem(sys.modules, "ecgboard.session", None)
    return request.param


def kinds_under_echo(board, echo, seconds):
    """The kinds of the lines that the board sends, up to the thousandth."""
    reader, kinds, end = Reader(), [], board.now() + seconds
    while board.now() < end and len(kinds) < 1000:
        for line in board.read(end - board.now()).splitlines(keepends=True):
            board.write(echo(line))
            kinds += [kind for _, kind, _ in reader.feed(line)]
    return kinds


@pytest.mark.parametrize("echo", ECHOES)
def test_an_echo_gets_no_answer(commands, echo):
    board = Simulated([0, 100])
    assert kinds_under_echo(board, ECHOES[echo], 3.5) == ["start", "decision", "decision", "decision"]
    assert board.board.session is None


@pytest.mark.parametrize("echo", ECHOES)
def test_a_command_pasted_into_such_a_terminal_is_answered_once(commands, echo):
    board = Simulated([0, 100])
    listen(Link(board), 0.5)
    for sequence in (1, 2):
        board.write(wire.frame(sequence, "hello") + b"\r")
        answer = ["hello", "ok"] if commands == "loads" else ["fault"]
        assert kinds_under_echo(board, ECHOES[echo], 1) == [*answer, "decision"]


def test_the_echo_of_a_stream_gets_no_answer():
    board = Simulated([0, 100])
    listen(Link(board), 0.5)
    board.write(wire.frame(1, "stream") + b"\n")
    kinds = kinds_under_echo(board, ECHOES["as sent"], 3)
    assert set(kinds) == {"ok", "decision", "samples", "state"}
    assert kinds.count("ok") == 1


@pytest.mark.parametrize("line", OWN_LINES)
def test_no_kind_of_its_own_is_answered_or_makes_it_forget_the_last_command(line, monkeypatch):
    board, modes = Simulated([0, 100]), []
    link = Link(board)
    listen(link, 0.2)
    monkeypatch.setattr(Board, "set_cpr", lambda self, mode: modes.append(mode))
    for sequence, text in [(1, "cpr mode=on"), (7, line), (1, "cpr mode=on")]:
        board.write(wire.frame(sequence, text) + b"\n")
    assert listen(link, 0.2) == [("ok", {"re": "1"})] * 2
    assert modes == ["on"]


def test_streamed_lines_can_still_be_replayed_as_they_are():
    link = Link(Simulated([0, 100]))
    listen(link, 0.5)
    link.ask("stream")
    streamed = fields(listen(link, 2), "samples")[:10]
    link.ask("replay mains=0 cpr=off stages=")
    for one in streamed:
        link.tell("samples " + " ".join(f"{name}={value}" for name, value in one.items()))
    assert [decision["t"] for decision in fields(listen(link, 0.5))] == ["1"]
