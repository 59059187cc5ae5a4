"""Linear filters and the sliding windows that they feed. Signals are microvolts within +-16383."""

from ecgcore._compat import kernel, ptr32, uint10, zeros
from ecgcore._layout import Layout
from ecgcore._units import FS, FULL_UV

# A filter is its length, and then its biquad sections. Each is five coefficients in Q13, and its memory.
_SECTION = Layout()
_B0 = _SECTION.slot()
B1 = _SECTION.slot()
_B2 = _SECTION.slot()
A1 = _SECTION.slot()
_A2 = _SECTION.slot()
_COEFFICIENTS = _SECTION.size
_X1 = _SECTION.slot()
_X2 = _SECTION.slot()
_Y1 = _SECTION.slot()
_Y2 = _SECTION.slot()
_REST1 = _SECTION.slot()  # the 13 fraction bits of y1
_REST2 = _SECTION.slot()
SECTION_SLOTS = _SECTION.size

_SHIFT_ADD = Layout()
_IN1 = _SHIFT_ADD.slot()
_IN2 = _SHIFT_ADD.slot()
_OUT1_Q6 = _SHIFT_ADD.slot()
_OUT2_Q6 = _SHIFT_ADD.slot()
SHIFT_ADD_SLOTS = _SHIFT_ADD.size


def new_filter(coefficients: "tuple[int, ...]") -> ptr32:
    """Biquad sections in series, at rest."""
    sections = zeros(1 + len(coefficients) // _COEFFICIENTS * SECTION_SLOTS)
    sections[0] = len(sections)
    for i in range(len(coefficients)):
        sections[1 + i // _COEFFICIENTS * SECTION_SLOTS + i % _COEFFICIENTS] = coefficients[i]
    return sections


@kernel
def run_filter(x: ptr32, y: ptr32, count: uint10, sections: ptr32, from_rest: uint10) -> int:
    """Direct form I, in place if need be. `from_rest` forgets earlier calls, to filter a whole window anew.

    The outputs' fraction bits are fed back too. Without them, rounding errors grow 1600-fold in a 1 Hz
    high-pass and a flat line ends in a limit cycle. The coefficients sum to 7 at most: 7 * 2^27.
    """
    at = 1
    while at < sections[0]:
        if from_rest:
            for i in range(at + _COEFFICIENTS, at + SECTION_SLOTS):
                sections[i] = 0
        b0 = sections[at + _B0]
        b1 = sections[at + B1]
        b2 = sections[at + _B2]
        a1 = sections[at + A1]
        a2 = sections[at + _A2]
        x1 = sections[at + _X1]
        x2 = sections[at + _X2]
        y1 = sections[at + _Y1]
        y2 = sections[at + _Y2]
        rest1 = sections[at + _REST1]
        rest2 = sections[at + _REST2]
        for i in range(count):
            x0 = x[i]
            total = b0 * x0 + b1 * x1 + b2 * x2 - a1 * y1 - a2 * y2 - ((a1 * rest1 + a2 * rest2 + 4096) >> 13)
            x2 = x1
            x1 = x0
            y2 = y1
            rest2 = rest1
            y1 = (total + 4096) >> 13
            rest1 = total - y1 * 8192
            if y1 > FULL_UV:
                y1 = FULL_UV
            elif y1 < -FULL_UV:
                y1 = -FULL_UV
            y[i] = y1
        sections[at + _X1] = x1
        sections[at + _X2] = x2
        sections[at + _Y1] = y1
        sections[at + _Y2] = y2
        sections[at + _REST1] = rest1
        sections[at + _REST2] = rest2
        at += SECTION_SLOTS
        x = y
    return 0


@kernel
def shift_add_band(x: ptr32, y: ptr32, state: ptr32) -> int:
    """The 14.6 Hz band-pass, y0 = (14 y1 - 7 y2 + (x0 - x2) / 2) >> 3. Writes every second output.

    Naumov and Lebedeva print a left shift; their diagram is right. Six fraction bits keep the residue of
    flooring, up to 7 counts, below the output's last place. Largest intermediate: 2^26.
    """
    x1 = state[_IN1]
    x2 = state[_IN2]
    y1 = state[_OUT1_Q6]
    y2 = state[_OUT2_Q6]
    for i in range(FS // 2):
        y2 = (14 * y1 - 7 * y2 + (x[2 * i] - x2) * 32) >> 3
        x2 = x[2 * i]
        x0 = x[2 * i + 1]
        y1 = (14 * y2 - 7 * y1 + (x0 - x1) * 32) >> 3
        x1 = x0
        y[i] = (y1 + 32) >> 6
    state[_IN1] = x1
    state[_IN2] = x2
    state[_OUT1_Q6] = y1
    state[_OUT2_Q6] = y2
    return 0


@kernel
def slide(window: ptr32, size: uint10, x: ptr32, count: uint10, factor: uint10) -> int:
    """Slide `count` new values into the window, each the mean of `factor` values of x."""
    for i in range(size - count):
        window[i] = window[i + count]
    at = 0
    for i in range(size - count, size):
        total = factor >> 1
        stop = at + factor
        while at < stop:
            total += x[at]
            at += 1
        window[i] = total // factor
    return 0
