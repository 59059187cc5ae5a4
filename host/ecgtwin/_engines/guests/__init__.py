"""Programs that run inside MicroPython or CircuitPython as main.py. The host reads them, and never imports them."""

from importlib import resources


def guest(name: str) -> bytes:
    return resources.files(__name__).joinpath(f"{name}.py").read_bytes()
