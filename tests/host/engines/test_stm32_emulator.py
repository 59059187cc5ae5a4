"""The STM32 emulator itself: that it has the limits on which the tests of the firmware rest."""

import struct
import zlib

import pytest
from rig import need, output_until, stm32

from ecgtwin._boards.firmware import FIRMWARE
from ecgtwin._boards.link.link import LinkError
from ecgtwin._errors import InputError

NUCLEO = "nucleo-f446re"


def running(name, program):
    return stm32(name, files={"main.py": b"import gc, machine, os, pyb, sys, time\n" + program})


def printed(board, seconds=10):
    """The numbers between the next angle brackets."""
    said = output_until(board, b" >", seconds)
    return [int(word) for word in said.partition(b"<")[2].partition(b" >")[0].split()]


@pytest.mark.parametrize(("name", "heap_kb", "sectors"), [(NUCLEO, 90, 94), ("pyboard", 101, 190)])
def test_the_heap_and_the_disk_are_the_ports_own(name, heap_kb, sectors):
    board = running(name, b"print('<', gc.mem_free() + gc.mem_alloc(), *os.statvfs('/flash')[1:3], '>')")
    assert printed(board) == [pytest.approx(heap_kb * 1024, abs=2048), 512, sectors]


def test_the_timer_interrupts_python_that_never_sleeps_and_leaves_its_sums_alone():
    program = b"""
ticks = 0
def tick(timer):
    global ticks
    ticks += 1
def work():
    total = 0
    for i in range(20000):
        total = (total * 31 + abs(i - 9999)) % 65521
    return total
start = time.ticks_us()
pyb.Timer(7, freq=750, callback=tick)
total = work()
print('<', total, ticks, time.ticks_us() - start, '>')
"""
    total, ticks, microseconds = printed(running(NUCLEO, program))
    expected = 0
    for i in range(20000):
        expected = (expected * 31 + abs(i - 9999)) % 65521
    assert total == expected
    assert 50 < ticks == pytest.approx(microseconds * 750e-6, abs=2)


def test_a_masked_interrupt_waits_and_comes_once():
    program = b"""
ticks = bytearray(1)
def tick(timer):
    ticks[0] += 1
pyb.Timer(7, freq=750, callback=tick)
time.sleep_ms(5)
state = machine.disable_irq()
before = ticks[0]
for i in range(3000):
    pass
during = ticks[0]
machine.enable_irq(state)
for i in range(20):
    pass
print('<', during - before, ticks[0] - during, '>')
"""
    assert printed(running(NUCLEO, program)) in ([0, 1], [0, 2])


def test_the_nucleos_uart_keeps_its_baud_rate_and_overflows_the_ports_buffer():
    program = b"""
start = time.ticks_ms()
print('x' * 1150)
sent = time.ticks_ms() - start
time.sleep_ms(200)
print('<', sent, len(pyb.repl_uart().read()), '>')
"""
    board = running(NUCLEO, program)
    output_until(board, b"x\r\n")
    board.write(b"y" * 1000)
    assert printed(board) == [pytest.approx(100, abs=2), 260]  # 259 in the ring, and one in the register
    assert board.chip.uart.lost == 740


@pytest.mark.parametrize(("name", "ticking"), [(NUCLEO, True), ("pyboard", False)])
def test_an_erase_stalls_all_code_that_is_not_in_ram(name, ticking):
    """The Nucleo's firmware keeps its tick in RAM. The pyboard's does not, so its clock falls behind."""
    program = b"""
file = open('new', 'w')
print('begin')
start = time.ticks_ms()
file.close()
print('<', time.ticks_ms() - start, '>')
"""
    board = running(name, program)
    output_until(board, b"begin")
    start = board.now()
    (by_its_clock_ms,) = printed(board)
    assert board.now() - start > 0.5
    assert (by_its_clock_ms > 500) == ticking


def test_a_reset_keeps_the_disk_and_a_wild_access_is_named():
    program = b"""
if 'note' not in os.listdir():
    open('note', 'w').close()
    machine.reset()
machine.mem32[0x30000000]
"""
    with pytest.raises(LinkError, match="the processor crashed: Invalid memory read"):
        output_until(running(NUCLEO, program), b">>> ")


@pytest.mark.parametrize("size", [48_000, 500_000])
def test_files_that_do_not_fit_are_refused(size):
    with pytest.raises(InputError, match=f"{size:,} B of files do not fit on its disk"):
        stm32(NUCLEO, files={"big": bytes(size)})


def with_crc(data):
    return data + struct.pack("<I", zlib.crc32(data) ^ 0xFFFFFFFF)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda data: b"<html>", "it is not a DFU file"),
        (lambda data: data[:-1000], "its CRC is wrong"),
        (lambda data: with_crc(data[:200]), "it holds less than its header says"),
        (lambda data: with_crc(data[:-4].replace(b"v1.25.0", b"v1.24.1")), "it is not MicroPython v1.25.0"),
        (lambda data: with_crc(data[:-4].replace(b"F446RE", b"F411RE")), "it is not NUCLEO-F446RE"),
    ],
)
def test_a_wrong_firmware_file_is_refused_with_the_reason(spoil, complaint, tmp_path, monkeypatch):
    need(NUCLEO)
    firmware = FIRMWARE[NUCLEO]
    data = firmware.path.read_bytes()
    monkeypatch.setenv("ECGTWIN_FIRMWARE", str(tmp_path))
    firmware.path.write_bytes(spoil(data))
    with pytest.raises(InputError, match=f"{complaint}.*run `make firmware`"):
        firmware.find()
