"""Linear filters and the sliding windows that they feed. Signals are microvolts within +-16383."""

from ecgcore._compat import const, ptr32

_FS = const(250)
_FULL_UV = const(16383)

# A biquad section: five coefficients in Q13, then its memory.
_B0 = const(0)
_B1 = const(1)
_B2 = const(2)
_A1 = const(3)
_A2 = const(4)
_X1 = const(5)
_X2 = const(6)
_Y1 = const(7)
_Y2 = const(8)
_REST1 = const(9)  # the 13 fraction bits of y1
_REST2 = const(10)

# The memory of the shift-add band-pass.
_IN1 = const(0)
_IN2 = const(1)
_OUT1_Q6 = const(2)
_OUT2_Q6 = const(3)

_FIR_DELAY = const(10)
_FADE_SHIFT = const(6)  # a change of stage takes 64 samples


def biquad(x: ptr32, y: ptr32, count: int, section: ptr32) -> int:
    """Direct form I, in place if need be.

    The outputs' fraction bits are fed back too. Without them, rounding errors grow 1600-fold in a 1 Hz
    high-pass and a flat line ends in a limit cycle. The coefficients sum to 7 at most: 7 * 2^27.
    """
    x1 = section[_X1]
    x2 = section[_X2]
    y1 = section[_Y1]
    y2 = section[_Y2]
    rest1 = section[_REST1]
    rest2 = section[_REST2]
    a1 = section[_A1]
    a2 = section[_A2]
    for i in range(count):
        x0 = x[i]
        total = section[_B0] * x0 + section[_B1] * x1 + section[_B2] * x2 - a1 * y1 - a2 * y2
        total -= (a1 * rest1 + a2 * rest2 + 4096) >> 13
        x2 = x1
        x1 = x0
        y2 = y1
        rest2 = rest1
        y1 = (total + 4096) >> 13
        rest1 = total - y1 * 8192
        if y1 > _FULL_UV:
            y1 = _FULL_UV
        elif y1 < -_FULL_UV:
            y1 = -_FULL_UV
        y[i] = y1
    section[_X1] = x1
    section[_X2] = x2
    section[_Y1] = y1
    section[_Y2] = y2
    section[_REST1] = rest1
    section[_REST2] = rest2
    return 0


def shift_add_band(x: ptr32, y: ptr32, state: ptr32) -> int:
    """The 14.6 Hz band-pass, y0 = (14 y1 - 7 y2 + (x0 - x2) / 2) >> 3. Writes every second output.

    Naumov and Lebedeva print a left shift; their diagram is right. Six fraction bits keep the residue of
    flooring, up to 7 counts, below the output's last place. Largest intermediate: 2^26.
    """
    for i in range(_FS):
        y0 = (14 * state[_OUT1_Q6] - 7 * state[_OUT2_Q6] + (x[i] - state[_IN2]) * 32) >> 3
        state[_IN2] = state[_IN1]
        state[_IN1] = x[i]
        state[_OUT2_Q6] = state[_OUT1_Q6]
        state[_OUT1_Q6] = y0
        y[i >> 1] = (y0 + 32) >> 6
    return 0


def append(window: ptr32, size: int, x: ptr32, count: int, factor: int) -> int:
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


def symmetric_fir(line: ptr32, y: ptr32, taps: ptr32, side: int, fade: int) -> int:
    """Filter a second with 20 samples of history before it. `taps`, in Q12, run from the centre outwards.

    With `fade`, the result takes over gradually from what y holds. Largest intermediate: 2^27.
    """
    for i in range(_FS):
        centre = i + _FIR_DELAY
        total = taps[0] * line[centre] + 2048
        k = side
        while k:
            total += taps[k] * (line[centre - k] + line[centre + k])
            k -= 1
        total >>= 12
        if fade and i < 1 << _FADE_SHIFT:
            total = y[i] + ((total - y[i]) * i >> _FADE_SHIFT)
        y[i] = total
    return 0
