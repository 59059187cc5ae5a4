"""The four ways in which `flash` delivers the firmware. With no profile, the board's own is picked."""

import os
from contextlib import ExitStack, closing
from pathlib import Path

from ecgtwin._boards import startup
from ecgtwin._boards.build import Files, build
from ecgtwin._boards.bundle import write_bundle
from ecgtwin._boards.drive import check_drive, drive_runtime, port_of
from ecgtwin._boards.install import Disk, Folder, install
from ecgtwin._boards.link.link import PATIENT_S, Link, LinkError
from ecgtwin._boards.link.port import Port, board_ports, find_port
from ecgtwin._boards.profile import Profile
from ecgtwin._boards.recognise import recognise
from ecgtwin._boards.repl import open_repl
from ecgtwin._boards.wiring import wiring
from ecgtwin._errors import InputError, warn

_NEXT = "Next: ecgtwin doctor, then ecgtwin monitor --web"


def _install(disk: Disk, files: Files, architecture: str | None) -> None:
    for kept in install(disk, files):
        print(f"The {kept.rpartition('.')[0]} that was there is kept as {kept}.")
    kind = f"machine code for {architecture}" if architecture else "source"
    size = sum(map(len, files.values()))
    print(
        f"{disk.name}: {len(files)} files, {size / 1024:.0f} kB of {kind}, written and checked.", flush=True
    )


def _recognised(disk: Disk, system: str, machine: str) -> Profile:
    profile = recognise(disk, system, machine)
    print(wiring(profile), flush=True)
    return profile


def _greet(port: Port) -> None:
    hello = Link(port).hello(PATIENT_S)
    if hello.fields.get("without"):
        warn(f"{port.name}: it runs without {hello.text('without')}; check the profile's pins")
    print(f"It is running. {_NEXT}")


def to_folder(profile: Profile, folder: Path, source: bool) -> None:
    architecture = None if source else profile.target.architecture
    _install(Folder(folder), build(profile, architecture, not source), architecture)


def to_uf2(profile: Profile, path: Path, source: bool) -> None:
    files = build(profile, None if source else profile.target.architecture, not source)
    firmware = write_bundle(path, profile, files)
    print(wiring(profile))
    print(f"{path}: ecgtwin and {firmware}. It replaces the board's firmware and ALL the files on it.")
    print(f"Hold BOOTSEL while you plug the board in, and copy this file onto its drive. {_NEXT}")


def over_serial(profile: Profile | None, port: str | None, source: bool) -> None:
    if not port and not board_ports():
        raise LinkError(
            "no board found; plug it in with a cable that carries data, or name it with --port. "
            "A Pico that has no MicroPython yet takes `ecgtwin flash --board pico --uf2 FILE`"
        )
    port = find_port(port)
    with open_repl(port) as repl:
        runtime = repl.runtime()
        print(f"{port}: {runtime}", flush=True)
        try:
            if runtime.name == "circuitpython" and not profile:
                raise InputError(f"{port}: CircuitPython is installed with --drive DIR; mount its drive")
            profile = profile or _recognised(repl, runtime.name, runtime.machine)
            runtime.check(profile, port)
            architecture = None if source else runtime.architecture
            files = build(profile, architecture, linked=not source)
            repl.check_room(files)
        except InputError:
            repl.reboot()  # leave it running what it ran
            raise
        _install(repl, files, architecture)
        repl.start()
    with closing(Port(port)) as channel:
        _greet(channel)


def to_drive(profile: Profile | None, drive: Path, port: str | None, source: bool) -> None:
    """The firmware turns CircuitPython's reloading off, so the board is stopped and started by its port."""
    runtime, disk = drive_runtime(drive), Folder(drive)
    print(f"{drive}: {runtime}", flush=True)
    profile = profile or _recognised(disk, "circuitpython", runtime.rpartition("; ")[2])
    check_drive(drive, profile)
    files = build(profile, None, not source)
    with ExitStack() as stack:
        console = None
        if name := port or port_of(drive):
            try:
                opened = stack.enter_context(closing(Port(name)))
                startup.interrupt(opened)
                console = opened
            except LinkError as error:
                if port:
                    raise
                warn(str(error))
        _install(disk, files, None)
        if not console:
            print("Its serial port was not reached, so eject the drive and replug the board to start it.")
            return
        if hasattr(os, "sync"):
            os.sync()  # the folders too must be on the board before it reads them
        startup.reboot(console)
        _greet(console)
