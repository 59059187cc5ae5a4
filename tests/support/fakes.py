"""Fakes of the ports that cannot be emulated. They refuse whatever the real port would.

The signatures are those of MicroPython 1.25's rp2 port, Blinka and gpiod 2.
"""

import queue
from types import SimpleNamespace as Namespace


class LeakyPin:
    """GP17 with erratum E9: once high, it stays so against its pull-down for as long as its input is on."""

    PAD, INPUT_ENABLE = 0x40038000 + 4 + 4 * 17, 1 << 6

    def __init__(self):
        self.pad, self.driven, self.charged, self.handler = 0x56, False, False, None

    def __call__(self):
        return self.charged and bool(self.pad & self.INPUT_ENABLE)

    def irq(self, handler, trigger=None, hard=False):
        self.handler = handler

    def settle(self, **changes):
        before = self()
        vars(self).update(changes)
        self.charged = self.driven or self()
        if self() and not before and self.handler:
            self.handler(self)


class Rp2350:
    """Its ADC's registers, by the SDK's headers, and `rp2.DMA` as far as a chained pair needs."""

    ADC, DREQ, RAM = 0x400A0000, 48, 0x20010000

    def __init__(self):
        self.registers = {0x00: 0, 0x08: 0, 0x10: 0}
        self.channels = []
        self.pace = LeakyPin()
        chip = self

        class DMA:
            def __init__(self):
                self.channel, self.count, self.running, self.closed = len(chip.channels), 0, False, False
                self.registers = [(self, word) for word in range(16)]
                chip.channels.append(self)

            def __setattr__(self, name, value):
                if name == "write" and not isinstance(value, int):
                    self.target, value = value, chip.RAM
                vars(self)[name] = value

            def pack_ctrl(self, **given):
                plain = dict(
                    enable=True, size=2, inc_read=True, inc_write=True, treq_sel=63, chain_to=self.channel
                )
                assert given.keys() <= plain.keys()
                return plain | given

            def config(self, *, read, count, ctrl, write=None, trigger=False):
                self.read, self.count, self.ctrl, self.running = read, count, ctrl, trigger
                if write is not None:
                    self.write = write

            def active(self, value):
                self.running = value

            def close(self):
                self.closed = True

        self.DMA = DMA

    def __getitem__(self, address):
        if address == self.pace.PAD:
            return self.pace.pad
        return self.registers[address - self.ADC] | 1 << 8  # READY in CS, and EMPTY in FCS

    def __setitem__(self, address, value):
        if address == self.pace.PAD:
            return self.pace.settle(pad=value)
        assert address - self.ADC in self.registers
        self.registers[address - self.ADC] = value

    def convert(self, reading):
        assert self.registers[0x00] == 1 << 3 | 1 and self.registers[0x08] & 0xF00000B == 1 << 24 | 1 << 3 | 1
        (fill,) = (dma for dma in self.channels if dma.running)
        assert (fill.read, fill.ctrl["treq_sel"], fill.ctrl["size"]) == (self.ADC + 0x0C, self.DREQ, 1)
        fill.target[(fill.write - self.RAM) // 2] = reading
        fill.write += 2
        if fill.write == self.RAM + 2 * fill.count:
            rewind = self.channels[fill.ctrl["chain_to"]]
            assert rewind.target[0] == (fill, 0x2C // 4) and (rewind.count, rewind.ctrl["size"]) == (1, 2)
            fill.write = rewind.read[0]


class Pi:
    """An ADS1115 on a Raspberry Pi's bus, with Blinka and gpiod in front of it."""

    def __init__(self):
        self.registers, self.pointer, self.locked, self.present = [0, 0x8583, 0x8000, 0x7FFF], 0, False, True
        self.edges, self.taken = queue.Queue(), queue.Queue()
        self.pins = {}
        pi = self

        class DigitalInOut:
            def __init__(self, pin):
                assert pin not in pi.pins
                pi.pins[pin] = self

            def switch_to_input(self, pull=None):
                self.value, self.pull = False, pull

        def line_settings(direction, *, edge_detection, bias):
            assert direction == "input"
            return edge_detection, bias

        self.modules = {
            "board": Namespace(SCL=3, SDA=2, D23=23, D24=24),
            "busio": Namespace(I2C=lambda scl, sda: {(3, 2): self}[scl, sda]),
            "digitalio": Namespace(DigitalInOut=DigitalInOut, Pull=Namespace(UP="up")),
            "gpiod": Namespace(LineSettings=line_settings, request_lines=self.request_lines),
            "gpiod__line": Namespace(
                Direction=Namespace(INPUT="input"),
                Edge=Namespace(FALLING="falling", RISING="rising"),
                Bias=Namespace(PULL_UP="up", PULL_DOWN="down"),
            ),
        }

    def try_lock(self):
        self.locked = True
        return True

    def deinit(self):
        self.locked = False

    def _addressed(self, address):
        assert self.locked
        if address != 0x48 or not self.present:
            raise OSError(121, "Remote I/O error")

    def writeto(self, address, data):
        self._addressed(address)
        assert len(data) in (1, 3) and data[0] < 4
        self.pointer = data[0]
        if len(data) == 3:
            self.registers[self.pointer] = int.from_bytes(data[1:], "big")

    def readfrom_into(self, address, buffer):
        self._addressed(address)
        buffer[:] = self.registers[self.pointer].to_bytes(2, "big")

    def request_lines(self, path, config, consumer=None):
        assert path == "/dev/gpiochip0" and config[17] == ("falling", "up")  # the pin is open-drain
        self.requested = config
        return self

    def wait_edge_events(self, timeout):
        self.taken.put(None)
        self.event = self.edges.get()
        return self.event is not None

    def read_edge_events(self):
        return [self.event]

    def release(self):
        self.requested = None

    def pulse(self, line, at_ns):
        assert line in self.requested
        self.edges.put(Namespace(line_offset=line, timestamp_ns=at_ns))
        self.taken.get(timeout=60)

    def convert(self, volts, at_ns):
        _, config, low, high = self.registers
        assert config >> 12 & 7 == 0b100 and not config & 1 << 8  # AIN0 against ground, continuously
        assert high & 0x8000 and not low & 0x8000 and config & 3 != 3  # or the ready pin stays silent
        self.registers[0] = round(volts / [6.144, 4.096, 2.048][config >> 9 & 7] * 32768) & 0xFFFF
        self.pulse(17, at_ns)

    @property
    def rate(self):
        return [8, 16, 32, 64, 128, 250, 475, 860][self.registers[1] >> 5 & 7]

    def stop(self, sampler):
        sampler._running = False
        self.edges.put(None)
        sampler.close()
