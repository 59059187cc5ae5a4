"""The real drivers against the fakes of their ports."""

import importlib
import os
import subprocess
import sys
import types
from contextlib import closing

import numpy as np
import pytest
from fakes import CircuitPico2, Pi, Rp2350
from rig import config_of, posix, profile_of

from ecgboard.board import Board
from ecgcore import FS, MISSING, PACE
from ecgtwin._boards.link.link import Link
from ecgtwin._boards.link.port import Port
from ecgtwin._cli import main

Namespace = types.SimpleNamespace


@pytest.fixture
def load(monkeypatch):
    """Import a module of `ecgboard` with these fakes for the port's own."""
    before = set(sys.modules)

    def load(name, **fakes):
        for module, fake in fakes.items():
            monkeypatch.setitem(sys.modules, module.replace("__", "."), fake)
        return importlib.import_module(f"ecgboard.{name}")

    interval = sys.getswitchinterval()
    yield load
    sys.setswitchinterval(interval)
    for name in set(sys.modules) - before:
        if name.startswith(("ecgboard.sampler_", "ecgboard.system_", "ecgboard.digital")):
            del sys.modules[name]


def drain(sampler, now_ms):
    chunks = []
    while sampler.read(now_ms):
        chunks.append((list(sampler.samples), list(sampler.flags), list(sampler.impedance or ())))
    return chunks


def columns(chunks):
    return [np.concatenate(column) for column in zip(*chunks, strict=True)]


@pytest.mark.parametrize("taken", range(5))
def test_the_pico2_driver_fills_its_ring_and_starts_no_other_drivers_channel(load, taken):
    chip = Rp2350(taken)
    machine = Namespace(mem32=chip, Pin={"GP26": 26}.__getitem__, ADC={26: None}.__getitem__)
    sampler = load("sampler_rp2", machine=machine, rp2=chip).Sampler(config_of(profile_of("pico2")), 0)
    assert 48e6 / ((chip.registers[0x10] >> 8) + 1) == 3 * FS
    chunks = []
    for tick in range(3000):
        chip.convert(0x8000 if tick == 2000 else 1500 + tick // 3)  # bit 15 is a conversion error
        chunks += drain(sampler, tick * 4 // 3)
    samples, flags, _ = columns(chunks)
    assert np.flatnonzero(flags).tolist() == [666]
    assert flags[666] == MISSING
    assert np.abs(samples - (np.arange(1000) - 548) * 3.3e6 / 4096 / 1100)[flags == 0].max() <= 1
    sampler.close()
    assert [(dma.closed, dma.running) for dma in chip.channels[taken:]] == [(True, False)] * 2
    assert not chip.registers[0x00] & 1 << 3


@pytest.mark.parametrize("width", [1, 100])
def test_on_an_rp2350_each_pace_pulse_counts_once_though_the_pin_latches(load, monkeypatch, width):
    """The detector only ever pulls the pin up. A pulse of 100 readings spans several turns of the loop."""
    chip = Rp2350()

    def pin(name, *mode):
        return chip.pace if name == "GP17" else name

    pin.IN = pin.PULL_DOWN = pin.IRQ_RISING = None
    monkeypatch.setattr("time.sleep_us", lambda microseconds: None, raising=False)
    driver = load("sampler_rp2", machine=Namespace(mem32=chip, Pin=pin, ADC=str), rp2=chip)
    sampler = driver.Sampler(config_of(profile_of("pico2", {"pace": "GP17"})), 0)
    chunks = []
    for tick in range(1501):
        chip.pace.settle(driven=0 <= tick % 450 - 300 < width)
        chip.convert(2048)
        if tick % 30 == 0:
            chunks += drain(sampler, tick * 4 // 3)
    assert np.flatnonzero(columns(chunks)[1] & PACE).tolist() == [100, 250, 400]
    assert chip.pace.pad == 0x56


@pytest.mark.parametrize("oscillator", [0.9, 1.1])
def test_the_ads1115_driver_keeps_time_with_a_converter_that_does_not(load, monkeypatch, oscillator):
    pi = Pi()
    driver = load("sampler_ads1115", **pi.modules)
    monkeypatch.setattr(driver, "time", Namespace(monotonic_ns=lambda: 0))
    sampler = driver.Sampler(config_of(profile_of("raspberry-pi", {"pace": "D25"})), 0)
    pi.taken.get(timeout=60)
    chunks = []
    for count, t in enumerate(np.arange(0.001, 3.05, 1 / (pi.rate * oscillator))):
        if not 2 < t < 2.1 and count % 50 != 49:  # a long stall, and now and then one reading missed
            pi.convert(1.65 + 1.1 * np.sin(2 * np.pi * 5 * t), round(t * 1e9))
        if count == 200:
            pi.pulse(25, round(t * 1e9))
            paced_at = t * FS
        chunks += drain(sampler, round(t * 1000))
    samples, flags, _ = columns(chunks)
    missing = flags & MISSING != 0
    assert len(samples) == 3 * FS
    assert np.flatnonzero(missing[1:]).mean() == pytest.approx(2.05 * FS, abs=3)
    assert (
        np.abs(samples - 1000 * np.sin(2 * np.pi * 5 * (np.arange(3 * FS) + 1 / 3) / FS))[~missing].max() < 5
    )
    assert np.flatnonzero(flags & PACE).tolist() == [pytest.approx(paced_at, abs=1)]
    pi.stop(sampler)
    assert pi.registers[1] & 1 << 8
    assert not pi.locked
    assert pi.requested is None


@posix
def test_on_linux_an_absent_converter_is_reported_at_the_pseudo_terminal(load, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    pi = Pi()
    pi.present = False
    system = load("system_linux", **pi.modules)
    board = Board(config_of(profile_of("raspberry-pi")), system, load("sampler_ads1115").Sampler)
    with closing(Port("ecgtwin.tty")) as port:
        link = Link(port)
        link.tell("hello")
        while not board.session:
            board.step()
        messages = dict(iter(lambda: link.receive(0.5), None))
    assert "Remote_I/O_error" in messages["fault"]["error"]
    assert messages["hello"]["board"] == "raspberry-pi"
    assert [pin.pull for pin in pi.pins.values()] == ["up", "up"]
    assert not pi.locked


@posix
@pytest.mark.parametrize("earlier", ["ours", "a link", "a file"])
def test_on_linux_only_an_earlier_runs_port_is_replaced(load, monkeypatch, tmp_path, earlier):
    monkeypatch.chdir(tmp_path)
    system, port = load("system_linux", **Pi().modules), tmp_path / "ecgtwin.tty"
    if earlier == "ours":
        system.Console()
        console = system.Console()
        assert os.readlink(port) == os.ttyname(console._far)
        return
    (tmp_path / "mine").write_text("mine")
    (port.symlink_to if earlier == "a link" else port.hardlink_to)(tmp_path / "mine")
    with pytest.raises(SystemExit, match="ecgtwin.tty: it is no link to a pseudo-terminal"):
        system.Console()
    assert port.read_text() == "mine"


@posix
def test_blinka_is_told_not_to_prompt_before_it_is_imported(tmp_path):
    """Blinka 10 reads this variable as it is imported."""
    assert main(["flash", "--board", "raspberry-pi", "--out", str(tmp_path)]) == 0
    for module in ("board", "digitalio"):
        (tmp_path / f"{module}.py").write_text("import os\nexit(os.getenv('BLINKA_SKIP_DEPENDENCY_CHECK'))\n")
    started = subprocess.run([sys.executable, tmp_path / "main.py"], capture_output=True, text=True, env={})
    assert started.stderr == "1\n"


def test_a_closed_circuitpython_sampler_writes_no_more_on_an_rp2350(load):
    chip = CircuitPico2()
    sampler = load("sampler_bufio", **chip.modules).Sampler(config_of(profile_of("pico2-circuitpython")), 0)
    chip.run(500)
    sampler.close()
    before = list(sampler.ring)
    chip.run(2000)
    assert list(sampler.ring) == before
    assert chip.words[chip.CTRL] == chip.RADIO_CTRL


@pytest.mark.parametrize("stopped_by", ["close", "a soft reboot"])
def test_a_restarted_circuitpython_sampler_keeps_time_on_an_rp2350(load, monkeypatch, stopped_by):
    chip, config = CircuitPico2(), config_of(profile_of("pico2-circuitpython"))
    driver = load("sampler_bufio", **chip.modules)
    monkeypatch.setattr(driver, "time", Namespace(sleep=lambda seconds: chip.run(int(seconds * 3 * FS))))
    first = driver.Sampler(config, 0)
    chip.run(500)
    first.close() if stopped_by == "close" else first._adc.deinit()
    chip.run(400)
    sampler, chunks = driver.Sampler(config, 0), []
    for _ in range(100):
        chip.run(30)
        chunks += drain(sampler, chip.made * 4 // 3)
    samples, flags, _ = columns(chunks)
    assert not flags.any()
    np.testing.assert_allclose(samples, (np.arange(1000) - 1048) * 3.3e6 / 4096 / 1100, atol=1)


@pytest.mark.parametrize("stall", [1000, 1130, 1199, 1200, 1275, 2400, 2777])
@pytest.mark.parametrize("before", [750, 1190, 1201])
def test_the_circuitpython_driver_finds_the_head_again_after_an_overrun(load, monkeypatch, before, stall):
    adc = CircuitPico2()
    driver = load("sampler_bufio", **adc.modules)
    sampler = driver.Sampler(config_of(profile_of("pico-circuitpython")), 0)
    monkeypatch.setattr(driver, "time", Namespace(sleep=lambda seconds: adc.run(int(seconds * 3 * FS))))
    chunks = []
    for readings in [before // 2, before - before // 2, stall] + [37] * 70:
        adc.run(readings)
        chunks += drain(sampler, adc.made * 4 // 3)
    samples, flags, _ = columns(chunks)
    assert len(samples) == adc.made // 75 * 25
    assert not flags[-2 * FS :].any()
    assert np.abs(samples - (np.arange(len(samples)) - 1048) * 3.3e6 / 4096 / 1100)[flags == 0].max() <= 1
    assert flags.any() == (before % 75 + stall > 1125)
