"""A board that fails says why, and what need not stop the analysis does not."""

import subprocess
import sys
import types
from contextlib import closing

import pytest
from rig import Cable, Pico, Simulated, fields, listen, output_until, posix, profile_of, stm32

from ecgcore import Analyzer
from ecgtwin._boards import startup
from ecgtwin._boards.build import build
from ecgtwin._boards.link import crash
from ecgtwin._boards.link.link import Link, LinkError
from ecgtwin._boards.repl import open_repl
from ecgtwin._cli import main

slow = pytest.mark.boards
PYBOARD = profile_of("pyboard")
COLLECT = b"import gc; [[[0] * 9 for _ in range(200)] and gc.collect() for _ in range(5)] and 6 * 7\r"


def installed(profile=PYBOARD, **changes):
    """With other contents for some of `ecgboard`'s files, or without them."""
    files = build(profile, profile.target.architecture)
    for name, data in changes.items():
        (path,) = (path for path in files if path.startswith(f"lib/ecgboard/{name}."))
        files[path] = data
    return {path: data for path, data in files.items() if data is not None}


def doctor(board, folder, capsys):
    with closing(Cable(board, folder / "port", speed=5)) as cable:
        return main(["doctor", "--port", str(cable.path), "--seconds", "4"]), capsys.readouterr().out


@posix
def test_doctor_shows_what_a_board_died_of_long_ago(tmp_path, capsys):
    board = stm32("pyboard", files=installed(board=b"M\x05\x00\x1f"))
    output_until(board, b">>> ")
    status, output = doctor(board, tmp_path, capsys)
    assert status == 1
    assert "stops as it starts (ValueError: incompatible .mpy file)" in output
    assert "for another MicroPython" in output


@slow
@posix
def test_doctor_shows_what_circuitpython_died_of(tmp_path, capsys):
    profile = profile_of("pico-circuitpython")
    pico = Pico(profile=profile, files={"code.py": b"bytearray(1 << 24)\n"})
    output_until(pico, b"enter the REPL")
    status, output = doctor(pico, tmp_path, capsys)
    assert status == 1
    assert "(MemoryError: memory allocation failed" in output
    assert "short of memory" in output


@slow
@posix
def test_doctor_starts_a_board_that_ctrl_c_stopped(tmp_path, capsys):
    board = stm32("pyboard")
    Link(board).receive(10)
    board.write(b"\x03")
    output_until(board, b">>> ")
    output = doctor(board, tmp_path, capsys)[1]
    assert "warn  firmware     it had stopped at the REPL" in output
    assert "ok    self-test" in output


def test_any_command_quotes_a_crash_that_it_hears_and_knows_a_prompt_at_once():
    board = stm32("pyboard", files=installed(board=None))
    with pytest.raises(LinkError, match=r"\(ImportError: no module named 'ecgboard.board'\) at \"main.py\""):
        Link(board).hello()
    began = board.now()
    with pytest.raises(LinkError, match="at its REPL; `ecgtwin doctor`"):
        Link(board).hello()
    assert board.now() - began < 1.1


@posix
def test_flash_does_not_call_a_board_running_that_cannot_sample(tmp_path):
    board = stm32("pyboard", files=installed(profile_of("pyboard", {"ecg": "Z9"})))
    with (
        closing(Cable(board, tmp_path / "port", speed=5)) as cable,
        pytest.raises(LinkError, match=r"cannot begin to sample \(ValueError.*Z9.*check the profile's pins"),
        open_repl(str(cable.path)) as repl,
    ):
        repl.start()


@pytest.mark.parametrize(
    ("said", "complaint"),
    [
        (b"MicroPython v1.25.0\r\n>>> ", "starts, but not the firmware; run `ecgtwin flash`"),
        (
            b"\x1b]0;x\x1b\\Running in safe mode!\r\nPress any key to enter the REPL.",
            r"\(Running in safe.*reset",
        ),
        (b"waiting for Wi-Fi\r\n", "last words were 'waiting for Wi-Fi'; see that boot.py ends"),
    ],
)
def test_a_start_that_leaves_no_traceback_is_explained_too(said, complaint):
    reads, clock = iter([b">>> \r\nsoft reb", b"oot\r\n" + said]), iter(range(100))
    with pytest.raises(LinkError, match=complaint):
        startup.await_start("port", lambda: next(reads, b""), clock.__next__)


@pytest.mark.parametrize(
    ("error", "cure"),
    [
        ("ImportError: no module named 'rp2'", "another board or runtime"),
        ("ImportError: no module named 'ecgconfig'", "missing or damaged"),
        ("MemoryError('memory_allocation_failed,_allocating_2400_bytes',)", "short of memory"),
        ("AttributeError: 'module' object has no attribute 'GP25'", "the profile's pins"),
        ("OSError('the_converter_has_stopped',)", "converter's wiring"),
        ("ZeroDivisionError: divide by zero", "boot.py"),
    ],
)
def test_the_cure_fits_the_error(error, cure):
    assert cure in crash.cure(error)


@pytest.mark.parametrize(("session", "error"), [(None, "ImportError"), (b"M\x05\x00\x1f", "incompatible")])
def test_commands_that_cannot_load_leave_the_analyser_running(session, error):
    link = Link(stm32("pyboard", files=installed(session=session)))
    assert [link.receive(10).kind for _ in range(2)] == ["start", "decision"]
    assert not listen(link, 0.5)  # so that no decision falls on an edge of the two seconds below
    for _ in range(2):
        with pytest.raises(LinkError, match=f"runs, but cannot load its commands .*{error}"):
            link.hello()
    messages = listen(link, 2)
    assert [(one["t"], one["faults"]) for one in fields(messages)] == [("2", "1"), ("3", "1")]


@pytest.mark.parametrize("task", ["obey", "stream", "trickle"])
def test_a_failure_in_serving_the_host_ends_only_its_stream(task):
    board = Simulated([0, 100])
    link = Link(board)
    listen(link, 0.5)
    link.ask("stream")
    listen(link, 1)

    def once(*arguments):
        delattr(board.board.session, task)
        raise MemoryError

    setattr(board.board.session, task, once)
    link.tell("hello")
    messages = listen(link, 2)
    assert [fault["without"] for fault in fields(messages, "fault")] == ["stream"]
    assert [(one["t"], one["lost"]) for one in fields(messages)] == [("2", "0"), ("3", "0")]


@slow
def test_the_watchdog_is_still_fed_at_the_repl_after_a_collection():
    pico = Pico(profile=profile_of(watchdog=True))
    link = Link(pico)
    assert link.receive(10).kind == "start"
    pico.write(b"\x03")
    output_until(pico, b">>> ")
    pico.write(COLLECT)
    output_until(pico, b"\r\n42\r\n")
    assert not listen(link, 12)


@posix
def test_flash_feeds_the_watchdog_of_firmware_that_does_not(tmp_path):
    board = stm32("pyboard", profile=profile_of("pyboard", watchdog=True))
    Link(board).receive(10)
    board.write(b"\x03")
    output_until(board, b">>> ")
    board.write(b"__import__('ecgboard').board.Watchdog.feeder.deinit() or 6 * 7\r")
    output_until(board, b"\r\n42\r\n")
    with closing(Cable(board, tmp_path / "port")) as cable, open_repl(str(cable.path)):
        chip = board.chip
    assert not listen(Link(board), 10)
    assert board.chip is chip


def test_circuitpython_does_not_reload_while_the_firmware_runs(monkeypatch):
    runtime, seen = types.SimpleNamespace(autoreload=True), []

    def run(config):
        seen.append(runtime.autoreload)
        raise KeyboardInterrupt

    monkeypatch.setitem(sys.modules, "supervisor", types.SimpleNamespace(runtime=runtime))
    monkeypatch.setitem(sys.modules, "ecgconfig", types.ModuleType("ecgconfig"))
    monkeypatch.delitem(sys.modules, "ecgcore._layout")  # as in a linked build
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr("ecgboard.board.run", run)
    with pytest.raises(KeyboardInterrupt):
        exec(build(profile_of("pico-circuitpython"), None)["code.py"], {})
    assert seen == [False]
    assert runtime.autoreload


UNLINKED = """
import sys, types
import ecgboard.board, ecgcore

def run(config):
    print(ecgcore._evidence.EVIDENCE, ecgcore.Analyzer().feed(list(range(250)) * 6)[-1].digest)

sys.modules["supervisor"] = sys.modules["ecgconfig"] = types.SimpleNamespace(runtime=types.SimpleNamespace())
ecgboard.board.run = run
"""


def test_unlinked_source_on_circuitpython_drops_its_layouts_and_decides_the_same():
    code = UNLINKED + build(profile_of("pico-circuitpython"), None, linked=False)["code.py"].decode()
    said = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert said.split() == ["None", str(Analyzer().feed(list(range(250)) * 6)[-1].digest)]


@slow
@posix
def test_flash_stops_circuitpython_and_starts_it_again_with_reloading_off(tmp_path, capsys):
    """A folder stands in for the drive, so the board starts again from the files that it had."""
    profile = profile_of("pico-circuitpython")
    files = build(profile, None)
    files["lib/ecgconfig.py"] += b"import supervisor\nNAME = 'reload_' + str(supervisor.runtime.autoreload)\n"
    pico = Pico(profile=profile, files=files)
    assert Link(pico).receive(30).fields["board"] == "reload_False"
    (tmp_path / "boot_out.txt").write_text(
        "Adafruit CircuitPython 9.2.2 on 2025; Raspberry Pi Pico with rp2040"
    )
    heard, read = [], pico.read
    pico.read = lambda timeout: heard.append(read(timeout)) or heard[-1]
    with closing(Cable(pico, tmp_path / "port")) as cable, pytest.MonkeyPatch.context() as patch:
        patch.setattr(startup, "_START_S", 600)  # it compiles for seconds, each of which takes many here
        patch.setattr("ecgtwin._boards.flashing.PATIENT_S", (60, 60))
        assert main(["flash", "--drive", str(tmp_path), "--port", str(cable.path)]) == 0
    assert "It is running" in capsys.readouterr().out
    assert b"start board=reload_False" in b"".join(heard).partition(b"soft reboot")[2]
