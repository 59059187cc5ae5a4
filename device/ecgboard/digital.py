"""Pins through `digitalio`, which CircuitPython and Blinka share."""

import board
from digitalio import DigitalInOut, Pull

from ecgcore._compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable


def find_pin(name: str) -> object:
    return getattr(board, name)


def input_pin(name: str) -> "Callable[[], bool]":
    """A pin with a pull-up, as a function that reads it."""
    pin = DigitalInOut(find_pin(name))
    pin.switch_to_input(pull=Pull.UP)
    return lambda: pin.value


def output_pin(name: str) -> "Callable[[bool], None]":
    """A pin as a function that sets it."""
    pin = DigitalInOut(find_pin(name))
    pin.switch_to_output()
    return lambda value: setattr(pin, "value", value)
