"""Programs for MicroPython or CircuitPython to run as main.py. The host never imports them."""

from importlib import resources


def guest(name: str) -> bytes:
    return resources.files(__name__).joinpath(f"{name}.py").read_bytes()
