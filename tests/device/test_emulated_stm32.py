"""The files that `flash` installs, on MicroPython's stm32 port on an emulated Nucleo-F446RE and pyboard."""

import hashlib
from contextlib import closing

import numpy as np
import pytest
from rig import (
    Cable,
    counts,
    decisions_for,
    ecgtwin,
    fields,
    listen,
    output_until,
    posix,
    profile_of,
    read_until,
    readings,
    running,
    stm32,
    watch,
)

from ecgcore import FS, LEAD_OFF, NO_IMPEDANCE, PACE
from ecgtwin._boards.build import build
from ecgtwin._boards.link.link import Link, LinkError
from ecgtwin._boards.repl import open_repl
from ecgtwin._engines import STM32
from ecgtwin._engines.remote import RemoteEngine
from ecgtwin._errors import InputError
from ecgtwin._files.readers import open_source
from ecgtwin._lab.frontend import through_ad8232
from ecgtwin._lab.simulate.scenes import scene
from ecgtwin._settings import Settings
from ecgtwin._stream import joined

slow = pytest.mark.boards
NUCLEO, PYBOARD = STM32
BOTH = [pytest.param(NUCLEO, marks=slow), PYBOARD]
SINUS = scene("sinus", 30).samples // 2
WIRED = {
    NUCLEO: {"button": "SW", "pace": "D7", "impedance": "A1"},
    PYBOARD: {"button": "SW", "pace": "X5", "impedance": "X2"},
}


def started(board):
    link = Link(board)
    assert link.receive(10).kind == "start"
    return link


def until_it_agrees(updates):
    for _ in range(12):
        (reading,) = readings(updates, 1)
        if reading.twin == "agrees":
            return reading
    pytest.fail(reading.twin)


@pytest.mark.parametrize(
    ("name", "start", "seconds"),
    [pytest.param(PYBOARD, 200, 60, marks=slow), pytest.param(NUCLEO, 0, 600, marks=slow(first=True))],
)
def test_real_ecg_at_the_adc_comes_out_as_decisions_with_no_sample_lost(data, name, start, seconds):
    """cu01 turns to VF at 214 s. The ten minutes go on into its beginning again."""
    record = joined(open_source(data / "cudb" / "cu01").blocks).samples[start * FS :]
    ecg = np.resize(through_ad8232(record * 0.7).samples, seconds * FS)  # small enough not to clip
    board = stm32(name, ecg)
    started(board)
    with watch(board) as updates:
        seen = readings(updates, seconds)
    first = next(reading.decision.t for reading in seen if reading.block)
    assert first <= 2
    assert [reading.decision.t for reading in seen] == list(range(1, seconds + 1))
    sampled = joined(reading.block for reading in seen[first - 1 :]).samples
    given = (np.array(counts(ecg)) - 2048) * 3.3e6 / 4096 / 1100
    assert np.abs(sampled - given[(first - 1) * FS :]).max() < 1.2
    assert {(reading.twin, reading.health) for reading in seen[7:]} == {("agrees", "")}
    assert "shock" in {reading.decision.advice for reading in seen}


@slow
@pytest.mark.parametrize("name", STM32)
def test_the_optional_pins_reach_the_analyser_and_the_twin_still_agrees(name):
    profile = profile_of(name, WIRED[name])
    pins = profile.pins
    board = stm32(name, SINUS, profile)
    board.feed_adc(pins["impedance"], [2148] * 249 + [4095])
    started(board)
    with watch(board) as updates:
        before = until_it_agrees(updates)
        t = before.decision.t
        assert (before.cpr, before.block.flags.any()) == ("off", False)
        assert np.abs(before.block.samples - SINUS[(t - 1) * FS : t * FS]).max() <= 2
        assert before.block.impedance.tolist() == [80] * 249 + [NO_IMPEDANCE]  # 100 counts are 80.6 mV

        board.drive(pins["button"], False)
        board.drive(pins["pace"], True)
        paced_at = board.chip.timer.updates // 3 - t * FS
        (pressed,) = readings(updates, 1)
        assert pressed.cpr == "on"
        assert np.flatnonzero(pressed.block.flags & PACE).tolist() == [pytest.approx(paced_at, abs=1)]

        board.drive(pins["button"], True)
        board.drive(profile.lead_off[1], True)
        loose = readings(updates, 2)[-1]
        assert (loose.cpr, loose.twin, loose.health) == ("off", "agrees", "")
        assert "lead_off" in loose.decision.noise
        assert (loose.block.flags & LEAD_OFF).all()


@pytest.mark.parametrize("name", BOTH)
def test_the_led_blinks_and_a_stopped_timer_is_a_fault_that_it_recovers_from(name):
    board = stm32(name, SINUS)
    link = started(board)
    lit = []
    for _ in range(32):
        listen(link, 0.05)
        lit.append(board.level(profile_of(name).pins["led"]))
    assert np.count_nonzero(np.diff(lit)) == 2
    assert not lit[0]

    board.chip.timer.stop()
    fault, start, decision = (link.receive(5) for _ in range(3))
    assert "converter_has_stopped" in fault.fields["error"]
    assert start.kind == "start"
    assert [decision.fields[field] for field in ("t", "faults", "lost")] == ["1", "1", "0"]


@slow
@pytest.mark.parametrize("name", STM32)
def test_the_heap_does_not_crumble_as_the_analyser_is_made_again_and_again(name):
    """Each round is what `doctor` does: follow the board, replay into it, and let it go, 1 kB short."""
    profile = profile_of(name, WIRED[name])
    files = build(profile, profile.target.architecture)
    files["main.py"] = b"ballast = bytes(1000)\n" + files["main.py"]
    board = stm32(name, SINUS, profile, files)
    link = started(board)
    signal = scene("vf_cpr", 2)
    for _ in range(8):
        with watch(board) as updates:
            assert until_it_agrees(updates).losses["faults"] == 0
        with closing(RemoteEngine(board)) as engine:
            assert list(engine.run([signal], Settings(cpr="on"))) == decisions_for(signal, cpr="on")
    assert fields(listen(link, 3))[-1]["faults"] == "0"


@slow
@pytest.mark.parametrize("name", STM32)
def test_junk_is_survived_and_ctrl_c_reaches_the_repl_even_in_a_cut_line(name):
    board = stm32(name, SINUS)
    link = started(board)
    board.write(b"help()\r\n" + b"x" * 1500 + b"\n$ECG1 5 hello*00000000\n\xff\xfe\x00\x04\n")
    listen(link, 1)
    link.hello()
    last = fields(listen(link, 2.5))[-1]
    assert int(last["bad"]) > 0
    assert (last["lost"], last["faults"]) == ("0", "0")
    link.ask("replay mains=0 cpr=off stages=")
    board.write(b"$ECG1 9 samples n=250 ecg=AAAA")
    listen(link, 0.1)
    board.write(b"\x03")
    assert b"KeyboardInterrupt" in output_until(board, b">>> ")


@slow
@pytest.mark.parametrize("name", STM32)
def test_the_watchdog_resets_a_hung_board_and_spares_the_repl(name):
    board = stm32(name, SINUS, profile_of(name, watchdog=True))
    link = started(board)
    listen(link, 1.5)
    board.chip.core.flash_busy_until = 1 << 60  # nothing more is fetched
    assert not listen(link, 7.5)
    assert link.receive(3).kind == "start"

    board.write(b"\x03")
    assert not fields(listen(link, 12), "start")
    board.write(b"6 * 7\r")
    assert b"\r\n42\r\n" in output_until(board, b">>> ")


@slow
@posix
def test_a_write_waits_out_the_erases_and_firmware_that_dies_is_quoted(tmp_path):
    """In real time, for the serial timeouts are."""
    board = stm32(NUCLEO, files={"main.py": b"import absent\n"})
    with (
        closing(Cable(board, tmp_path / "port")) as cable,
        pytest.raises(LinkError, match=r"stops as it starts \(ImportError: no module named 'absent'\)"),
        open_repl(str(cable.path)) as repl,
    ):
        repl.write("data", bytes(range(256)) * 8)
        assert repl.digest("data") == hashlib.sha256(bytes(range(256)) * 8).digest()
        repl.start()


@posix
def test_the_room_on_a_nucleos_disk_is_judged_to_the_sector(tmp_path):
    """Of its 94, boot.py has one. The two folders take two more, and our own main.py is replaced."""
    main = {"main.py": b"# ours\n"}
    with (
        closing(Cable(stm32(NUCLEO, files=main), tmp_path / "port", speed=20)) as cable,
        open_repl(str(cable.path)) as repl,
    ):
        with pytest.raises(InputError, match="needs 47 kB and has 46.5 kB free, so nothing was changed"):
            repl.check_room({"lib/ecgcore/big": bytes(91 * 512)} | main)
        repl.check_room({"lib/ecgcore/big": bytes(90 * 512)} | main)


@slow
@posix
@pytest.mark.parametrize("name", STM32)
def test_flash_doctor_monitor_and_a_replay_work_on_a_new_board_over_a_pseudo_terminal(data, name, tmp_path):
    board = stm32(name, SINUS, files={})
    with closing(Cable(board, tmp_path / "port")) as cable:
        port = ("--port", cable.path)
        status, output = ecgtwin("flash", "--board", name, *port)
        assert status == 0, output
        assert "micropython 1.25.0" in output, output
        assert "It is running" in output, output
        for _ in range(2):
            status, output = ecgtwin("doctor", *port, "--seconds", 4)
            assert status == 0, output
            assert "ok    self-test" in output, output
            assert "nothing lost" in output, output
        with running("monitor", *port) as monitor:
            read_until(monitor, "[twin: agrees]")
        status, output = ecgtwin("verify", data / "cudb" / "cu01", *port, "--seconds", 10)
        assert status == 0, output
        assert "10 decisions and digests are identical" in output, output

        status, output = ecgtwin("flash", "--board", name, *port)  # over itself, while it runs
        assert status == 0, output
        assert "It is running" in output, output
