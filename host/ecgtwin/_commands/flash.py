"""Install the firmware on a board that runs MicroPython or CircuitPython.

examples:
  ecgtwin flash                                         recognise the board, and print its wiring
  ecgtwin flash --board pico --uf2 ecgtwin.uf2          with MicroPython, for a bare Pico's BOOTSEL drive
  ecgtwin flash --board pico-standalone                 a Pico with a screen, a buzzer and a log
  ecgtwin flash --board my-wiring.toml --port /dev/ttyACM0
  ecgtwin flash --board pico-circuitpython              onto its CIRCUITPY drive
  ecgtwin flash --board raspberry-pi --out ecg          write the files only
"""

import argparse
from pathlib import Path

from ecgtwin._boards.profile import STOCK, load_profile
from ecgtwin._errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--board", help=f"{', '.join(STOCK)}, or a profile's path (default: recognise the board)"
    )
    parser.add_argument("--port", help="the board's serial port (default: find it)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--drive", type=Path, help="a CircuitPython board's drive (default: find it)")
    where.add_argument("--out", type=Path, metavar="DIR", help="write the files to this folder instead")
    where.add_argument(
        "--uf2",
        type=Path,
        metavar="FILE",
        help="write one file with MicroPython and ecgtwin instead; it replaces all of a Pico's files",
    )
    parser.add_argument("--source", action="store_true", help="install the source as it stands, not linked")


def run(options: argparse.Namespace) -> int:
    from ecgtwin._boards import flashing
    from ecgtwin._boards.drive import connected_drive, find_drive

    profile = None if options.board is None else load_profile(options.board)
    if options.out or options.uf2:
        if options.port or not profile:
            flag = "--out" if options.out else "--uf2"
            raise InputError(f"{flag}: it looks at no board, so give --board and no --port")
        write = flashing.to_folder if options.out else flashing.to_uf2
        write(profile, options.out or options.uf2, options.source)
        return 0
    system = profile and profile.target.system
    if system == "linux" or system == "micropython" and options.drive:
        flag = "--out DIR" if system == "linux" else "--port PORT"
        raise InputError(f"{options.board}: this board is installed with {flag}")
    drive = options.drive
    if not drive and system != "micropython":
        drive = find_drive() if system else connected_drive(options.port)
    if drive:
        flashing.to_drive(profile, drive, options.port, options.source)
    else:
        flashing.over_serial(profile, options.port, options.source)
    return 0
