"""Fakes of the ports that cannot be emulated. They refuse whatever the real port would.

The signatures are those of MicroPython 1.25's rp2 port, CircuitPython 9.2, Blinka and gpiod 2.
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

    def __init__(self, taken=0):
        """So many channels are another driver's, as two are the radio's on a Pico 2 W."""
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
                """The port's default `chain_to` is at bit 11, as on an RP2040. Here that field is at 13."""
                stray = self.channel << 11
                plain = dict(enable=True, size=2, inc_read=True, inc_write=True, treq_sel=63)
                plain |= dict(ring_size=stray >> 8 & 15, ring_sel=stray >> 12 & 1, chain_to=stray >> 13)
                assert given.keys() <= plain.keys()
                return plain | given

            def config(self, *, read, count, ctrl, write=None, trigger=False):
                self.read, self.count, self.ctrl, self.running = read, count, ctrl, trigger
                if write is not None:
                    self.write = write

            def active(self, value):
                """By erratum E5, an abort follows the channel's chain."""
                self.running = value
                if not value:
                    chip.chain(self)

            def close(self):
                self.closed = True

        self.DMA = DMA
        self.taken = [DMA() for _ in range(taken)]

    def chain(self, dma):
        """What happens as a channel ends. One that is chained to itself starts nothing."""
        following = self.channels[dma.ctrl["chain_to"]]
        assert following not in self.taken, "another driver's channel was started"
        if following is not dma and following.ctrl["enable"]:
            ((fill, word), *_), control = following.target, following.ctrl
            assert (word, following.count, control["size"], control["ring_size"]) == (0x2C // 4, 1, 2, 0)
            fill.write, fill.running = following.read[0], fill.ctrl["enable"]
            self.chain(following)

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
        assert self.registers[0x00] == 1 << 3 | 1
        assert self.registers[0x08] & 0xF00000B == 1 << 24 | 1 << 3 | 1
        (fill,) = (dma for dma in self.channels if dma.running)
        assert (fill.read, fill.ctrl["treq_sel"], fill.ctrl["size"]) == (self.ADC + 0x0C, self.DREQ, 1)
        assert not fill.ctrl["ring_size"]
        fill.target[(fill.write - self.RAM) // 2] = reading
        fill.write += 2
        if fill.write == self.RAM + 2 * fill.count:
            fill.running = False
            self.chain(fill)


class CircuitPico2:
    """`analogbufio` and `memorymap` of CircuitPython 9.2, over an RP2350's DMA with erratum E5.

    Channel 0 is the radio's, 1 fills the buffer, and 2 points 1 back at the start.
    """

    DMA, FILL, REWIND, RADIO_CTRL = 0x50000000, 0x40, 0x80, 0x7E0019
    WRITE_ADDR, CTRL, WRITE_ADDR_TRIG = 0x04, 0x10, 0x2C

    def __init__(self):
        self.words = {self.WRITE_ADDR: 0x20001000, self.CTRL: self.RADIO_CTRL}
        self.buffer, self.claimed = None, False
        self.made = self.at = self.left = 0  # `left` transfers of this lap; the channel is idle at 0
        chip = self

        class BufferedIn:
            def __init__(self, pin, *, sample_rate):
                assert (pin, sample_rate, chip.claimed) == (26, 750, False)
                chip.claimed = True

            def readinto(self, buffer, *, loop):
                """A channel that is already busy takes the new address, and ignores the new count."""
                assert (loop, buffer.typecode) == (True, "H")
                chip.words[chip.REWIND + chip.WRITE_ADDR] = chip.DMA + chip.FILL + chip.WRITE_ADDR_TRIG
                chip.words[chip.FILL + chip.CTRL] = 2 << 13 | 1
                chip.words[chip.REWIND + chip.CTRL] = 1 << 13 | 1
                chip.buffer, chip.made, chip.at, chip.left = buffer, 0, 0, chip.left or len(buffer)

            def deinit(self):
                """It aborts both channels, and each abort starts the other if that is enabled."""
                controls = [chip.words.get(channel + chip.CTRL) for channel in (chip.FILL, chip.REWIND)]
                assert all(word is None or word >> 13 for word in controls), "it would start the radio's"
                restarts = chip.left and controls[0] & 1
                chip.claimed, chip.at, chip.left = False, 0, len(chip.buffer) if restarts else 0

        class AddressRange:
            def __init__(self, *, start, length):
                assert start == chip.DMA
                self.length = length

            def _word(self, span):
                assert (span.start % 4, span.stop - span.start, span.stop <= self.length) == (0, 4, True)
                return span.start

            def __getitem__(self, span):
                return chip.words.get(self._word(span), 0).to_bytes(4, "little")

            def __setitem__(self, span, data):
                chip.words[self._word(span)] = int.from_bytes(data, "little")

        self.modules = {
            "board": Namespace(GP26=26),
            "analogbufio": Namespace(BufferedIn=BufferedIn),
            "memorymap": Namespace(AddressRange=AddressRange),
        }

    def run(self, readings):
        """The converter goes on after `deinit`. It gives a ramp from the last `readinto`."""
        for _ in range(readings):
            if self.left and self.words[self.FILL + self.CTRL] & 1:
                self.buffer[self.at] = 1000 + self.made // 3
                self.at, self.left = (self.at + 1, self.left - 1) if self.left > 1 else (0, len(self.buffer))
            self.made += 1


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
        assert len(data) in (1, 3)
        assert data[0] < 4
        self.pointer = data[0]
        if len(data) == 3:
            self.registers[self.pointer] = int.from_bytes(data[1:], "big")

    def readfrom_into(self, address, buffer):
        self._addressed(address)
        buffer[:] = self.registers[self.pointer].to_bytes(2, "big")

    def request_lines(self, path, config, consumer=None):
        assert path == "/dev/gpiochip0"
        assert config[17] == ("falling", "up")  # the pin is open-drain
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
        assert config >> 12 & 7 == 0b100  # AIN0 against ground
        assert not config & 1 << 8  # continuously
        assert high & 0x8000  # without these three, the ready pin stays silent
        assert not low & 0x8000
        assert config & 3 != 3
        self.registers[0] = round(volts / [6.144, 4.096, 2.048][config >> 9 & 7] * 32768) & 0xFFFF
        self.pulse(17, at_ns)

    @property
    def rate(self):
        return [8, 16, 32, 64, 128, 250, 475, 860][self.registers[1] >> 5 & 7]

    def stop(self, sampler):
        sampler._running = False
        self.edges.put(None)
        sampler.close()
