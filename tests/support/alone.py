"""A stand-alone board on the virtual clock: the real loop and parts, over littlefs and a modelled screen."""

import importlib
import sys
from types import SimpleNamespace as Namespace

import numpy as np
from littlefs import LittleFS, LittleFSError, UserContext, lfs
from rig import Pico, Simulated, profile_of

from ecgboard.font import font, written
from ecgtwin._boards.log import FOLDER, read_stretch
from ecgtwin._engines.parts import ERASE_S, PROGRAM_S, Glass, Surroundings

BLOCK = 4096
PICO_BLOCKS = 352
_TICKS = 1 << 30
_rig = None  # the board that the fakes belong to: the newest


class _Timer:
    ONE_SHOT = 0

    def __init__(self, number):
        self.due_ms = None
        _rig.timers.append(self)

    def init(self, mode, period, callback):
        assert period > 0
        self.due_ms, self.callback = _rig.ms + period, callback

    def deinit(self):
        self.due_ms = None


class _Pin:
    OPEN_DRAIN = PULL_UP = 0

    def __init__(self, *arguments, value=0):
        pass

    def __call__(self, level):
        pass


class _I2C:
    def __init__(self, number, sda, scl, freq, timeout):
        pass

    def _glass(self, address):
        if not _rig.glass.plugged or address != _rig.glass.address:
            raise OSError(5)
        return _rig.glass

    def writeto(self, address, data):
        self._glass(address).write(bytes(data))
        return len(data)

    def readfrom(self, address, count):
        return self._glass(address).read(count)


class _PWM:
    def __init__(self, pin, freq, duty_u16):
        self._hz = freq

    def freq(self, hz):
        self._hz = hz

    def duty_u16(self, duty):
        if _rig.tones[-1][1] != (self._hz if duty else 0):
            _rig.tones.append((_rig.now(), self._hz if duty else 0))


def _load():
    stand_ins = {
        "machine": Namespace(Timer=_Timer, Pin=_Pin, I2C=_I2C, PWM=_PWM),
        "micropython": Namespace(kbd_intr=lambda key: setattr(_rig, "interruptible", key == 3)),
        "time": Namespace(
            ticks_ms=lambda: _rig.ms % _TICKS,
            ticks_add=lambda ticks, more: (ticks + more) % _TICKS,
            ticks_diff=lambda later, ticks: (later - ticks + _TICKS // 2) % _TICKS - _TICKS // 2,
            sleep_us=lambda microseconds: None,
        ),
    }
    time = sys.modules["time"]
    sys.modules.update(stand_ins)
    try:
        return [
            importlib.import_module(f"ecgboard.{name}")
            for name in ("standalone", "shelf", "screen", "buzzer")
        ]
    finally:
        del sys.modules["machine"], sys.modules["micropython"]
        sys.modules["time"] = time


standalone, shelf, screen, buzzer = _load()


def _as_micropython(function):
    def call(*arguments):
        try:
            return function(*arguments)
        except LittleFSError as error:
            raise OSError(-error.code) from error

    return call


class Disk(UserContext):
    """Flash under littlefs, with `writes` like those of `Surroundings`. It also stands in for a `Repl`."""

    name = "a disk"

    def __init__(self, image=None, files=(), blocks=PICO_BLOCKS):
        super().__init__(buffer=bytearray(image or b"\xff" * (blocks * BLOCK)))
        self.writes, self.rig, self.broken = [], None, False
        sizes = {"block_size": BLOCK, "block_count": len(self.buffer) // BLOCK, "prog_size": 256}
        self.fs = LittleFS(
            self, False, read_size=32, cache_size=1024, lookahead_size=32, block_cycles=100, **sizes
        )
        if not image:
            self.fs.format()
        self.fs.mount()
        for path, data in dict(files).items():
            if "/" in path:
                self.fs.makedirs(path.rpartition("/")[0], exist_ok=True)
            with self.fs.open(path, "wb") as file:
                file.write(data)

    def _change(self, at, data, seconds):
        if self.broken:
            return -5
        change(self.buffer, at, data)
        if self.rig:
            assert not self.rig.interruptible
            self.rig.stall(round(1000 * seconds))
            self.writes.append((self.rig.now(), at, data))
        return 0

    def prog(self, config, block, offset, data):
        pages = range(0, len(data), 256)
        return min(self._change(block * BLOCK + offset + at, data[at : at + 256], PROGRAM_S) for at in pages)

    def erase(self, config, block):
        return self._change(block * BLOCK, None, ERASE_S)

    def free(self):
        return len(self.buffer) - BLOCK * self.fs.used_block_count

    def install(self):
        """As the disk that `ecgboard.shelf` sees."""
        fs = self.fs

        def opened(path, mode):
            """Not the library's file object, which would write when it is collected."""
            flags = lfs.LFSFileFlag
            file = lfs.file_open(fs.fs, path, flags.wronly | flags.creat | flags.append)
            return Namespace(
                write=_as_micropython(lambda data: lfs.file_write(fs.fs, file, data)),
                close=_as_micropython(lambda: lfs.file_close(fs.fs, file)),
            )

        calls = {
            "listdir": lambda: fs.listdir("/"),
            "ilistdir": lambda path: [(one.name, 0, 0, one.size) for one in fs.scandir(path)],
            "statvfs": lambda path: (BLOCK, BLOCK, 0, self.free() // BLOCK),
            "mkdir": fs.mkdir,
            "remove": fs.remove,
        }
        shelf.os = Namespace(**{name: _as_micropython(call) for name, call in calls.items()})
        shelf.open = _as_micropython(opened)

    def sizes_under(self, folder):
        walked = self.fs.walk(folder) if folder in self.fs.listdir("/") else ()
        paths = [f"{root}/{name}" for root, _, names in walked for name in names]
        return {path: self.fs.stat(path).size for path in paths}

    def pieces(self, path):
        with self.fs.open(path, "rb") as file:
            return [file.read()]

    def remove(self, path):
        self.fs.remove(path)

    def stretches(self):
        logs = sorted(path for path in self.sizes_under(FOLDER) if path.endswith(".log"))
        return [read_stretch(path, *self.pieces(path)) for path in logs]

    def seconds(self):
        stretches = self.stretches()
        assert not any(stretch.damaged for stretch in stretches)
        return [second for stretch in stretches for second in stretch.seconds]


def change(flash, at, data):
    """An erase if there is no data. Programming can only clear bits."""
    size = len(data or bytes(BLOCK))
    old = np.frombuffer(flash, np.uint8, size, at)
    flash[at : at + size] = (old & np.frombuffer(data, np.uint8)).tobytes() if data else b"\xff" * size


def power_cuts(image, writes, count, end_s, seed=0):
    """The time of each cut, and the flash that it leaves. Two in three fall within a write, and tear it."""
    rng = np.random.default_rng(seed)
    erases = [i for i, (_, _, data) in enumerate(writes) if not data]
    for cut in range(count):
        index = rng.choice(erases) if cut % 3 == 1 else rng.integers(len(writes))
        when = writes[index][0] - 1e-6 if cut % 3 else rng.uniform(0, end_s)
        flash = bytearray(image)
        for ended, at, data in writes:
            if ended > when:
                if cut % 3:  # some of its bits have changed, or all of them up to a point
                    span = slice(at, at + len(data or bytes(BLOCK)))
                    before = np.array(flash[span], np.uint8)
                    change(flash, at, data)
                    done = rng.integers(0, 256, len(before), np.uint8)
                    if cut % 2:
                        done = np.where(np.arange(len(before)) < rng.integers(len(before)), 255, 0).astype(
                            np.uint8
                        )
                    flash[span] = ((np.array(flash[span], np.uint8) & done) | (before & ~done)).tobytes()
                break
            change(flash, at, data)
        yield when, bytes(flash)


def shows(picture, text, scale=2):
    """Is this written anywhere, lit or dark?"""
    letters = font(scale, text + "_")
    rows = written(text, letters, sum(len(letters[letter][0]) for letter in text) - scale)
    wanted = np.unpackbits(np.array([list(row) for row in rows], np.uint8), axis=0, bitorder="little")
    same = np.lib.stride_tricks.sliding_window_view(picture, wanted.shape)[::8] == wanted
    return bool(np.isin(same.sum(axis=(2, 3)), (0, wanted.size)).any())


def notes(tones):
    """When each note began, its length and its pitch."""
    return [(at, end - at, hz) for (at, hz), (end, _) in zip(tones, tones[1:], strict=False) if hz]


class Alone(Simulated):
    """Each erase and each page takes the data sheet's longest time, and no timer runs meanwhile."""

    loop = standalone.Standalone

    def __init__(self, microvolts, profile=None, disk=None, controller="ssd1306", **options):
        global _rig
        _rig = self
        self.glass, self.disk = Glass(controller), disk or Disk(blocks=96)
        self.timers, self.tones, self.interruptible = [], [(0, 0)], True
        self.disk.rig = self
        self.disk.install()
        super().__init__(microvolts, profile or profile_of("pico-standalone"), **options)

    def stall(self, milliseconds):
        self.ms += milliseconds
        self.wait(0)

    def wait(self, milliseconds):
        end = self.ms + milliseconds
        while due := [timer for timer in self.timers if timer.due_ms is not None and timer.due_ms <= end]:
            timer = min(due, key=lambda timer: timer.due_ms)
            self.ms, timer.due_ms = max(self.ms, timer.due_ms), None
            timer.callback(timer)
        self.ms = max(self.ms, end)

    def shows(self, text, scale=2):
        return shows(self.glass.picture(), text, scale)


def emulated(microvolts, files=None, controller="ssd1306"):
    """The same on the emulated Pico, with its button up."""
    profile = profile_of("pico-standalone")
    pico, glass = Pico(microvolts, profile, files=files), Glass(controller)
    pico.mcu.gpio[16].set_input_value(True)
    return pico, glass, Surroundings(pico, glass, profile)
