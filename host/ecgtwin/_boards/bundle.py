"""MicroPython and ecgtwin in one file, for a Pico's BOOTSEL drive."""

from pathlib import Path

from littlefs import LittleFS, LittleFSError, UserContext

from ecgtwin._boards import uf2
from ecgtwin._boards.build import CONFIG, Files, is_our_module
from ecgtwin._boards.firmware import PICOS
from ecgtwin._boards.profile import Profile
from ecgtwin._boards.targets import TARGETS
from ecgtwin._errors import InputError

_SECTOR = 4096
_PAGE = 256
_LARGEST_BYTES = 16 << 20
# Where MicroPython 1.25 has its disk, in kB of flash, by each board's mpconfigboard.h.
DISKS_KB = {"pico": (640, 2048), "pico-w": (1200, 2048), "pico2": (1024, 4096), "pico2-w": (1536, 4096)}


def littlefs_image(files: Files, size: int) -> bytes:
    disk = LittleFS(block_size=_SECTOR, block_count=size // _SECTOR, prog_size=_PAGE)
    for path, data in files.items():
        if "/" in path:
            disk.makedirs(path.rpartition("/")[0], exist_ok=True)
        with disk.open(path, "wb") as file:
            file.write(data)
    disk.unmount()
    return bytes(disk.context.buffer)


def _paths_on(image: bytes) -> set[str]:
    """The files of a disk. One that cannot be mounted has none."""
    context = UserContext(buffer=bytearray(image))
    disk = LittleFS(context, False, block_size=_SECTOR, block_count=len(image) // _SECTOR, prog_size=_PAGE)
    try:
        disk.mount()
        return {f"{folder}/{name}".lstrip("/") for folder, _, names in disk.walk("/") for name in names}
    except LittleFSError:
        return set()


def _is_ours(path: Path) -> bool:
    """Has it a disk with nothing but ecgtwin? A copy saved from a board may hold its owner's files too."""
    try:
        flash = uf2.image(path.read_bytes()) if path.stat().st_size <= _LARGEST_BYTES else b""
    except ValueError:
        return False
    disks = (_paths_on(flash[start << 10 :]) for start, end in DISKS_KB.values() if end << 10 == len(flash))
    return any({one for one in paths if not is_our_module(one)} == {CONFIG, "main.py"} for paths in disks)


def write_bundle(path: Path, profile: Profile, files: Files) -> str:
    """Return the name of the firmware in it. The whole disk is written, so no old file shows through."""
    board = next((name for name in DISKS_KB if TARGETS[name] is profile.target), None)
    if not board:
        raise InputError(f"--uf2: it is for MicroPython on {', '.join(DISKS_KB)}, and not for {profile.name}")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: give --uf2 a file's name in a folder that exists, such as ecgtwin.uf2")
    if path.exists() and not _is_ours(path):
        raise InputError(f"{path}: --uf2 names the file to write, and this one is not ours; choose another")
    firmware = PICOS[board]
    if not firmware.is_intact():
        print(f"Downloading {firmware.url}", flush=True)
        firmware.download()
    start, end = (kb << 10 for kb in DISKS_KB[board])
    try:
        made = uf2.extended(firmware.path.read_bytes(), start, littlefs_image(files, end - start))
    except ValueError as error:
        raise InputError(f"{firmware.path} cannot be used: {error}; delete it, and try again") from error
    path.write_bytes(made)
    return firmware.path.name
