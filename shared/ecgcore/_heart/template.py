"""A beat's template: its waveform, its measures and its traits, as a row of numbers."""

from ecgcore._compat import kernel, ptr32, uint10, uint20
from ecgcore._heart.qrs import BEND, COMPLEX, SAMPLE_MS
from ecgcore._layout import Layout

# The waveform, in samples of 8 ms around the centre of its slopes.
QRS_POINTS = 20
EDGE_POINTS = 7  # the first or last of those, where only a wide complex has slopes
BODY_POINTS = 16  # every third sample, from the Q to the T wave
T_POINTS = 9  # the last of those
P_POINTS = 13  # every second sample, up to the complex
NEAR_P_POINTS = 8  # at a high rate, those before lie in the last beat's T wave
TEMPLATE = Layout()
QRS = TEMPLATE.slots(QRS_POINTS)
BODY = TEMPLATE.slots(BODY_POINTS)
P_WAVE = TEMPLATE.slots(P_POINTS)
MEASURES = TEMPLATE.part(COMPLEX)
_BULK = TEMPLATE.slot("bulk")  # the area of the body, and of its T wave, against that of the slopes
_T_WAVE = TEMPLATE.slot("t_wave")
COMPARED = TEMPLATE.size - MEASURES
# Its traits: how early it came, and how like its class's its P wave and the rest of it are.
EARLY = TEMPLATE.slot("early")
P_STEADY = TEMPLATE.slot("p_steady")
TIGHT = TEMPLATE.slot("tight")
TRAITS = TEMPLATE.size - EARLY
TEMPLATE_SLOTS = TEMPLATE.size
MEAN_LOOKS = MEASURES + BEND  # from here on, `trust` sees the means of the beat's class
T_WAVE = BODY + BODY_POINTS - T_POINTS
NEAR_P_WAVE = P_WAVE + P_POINTS - NEAR_P_POINTS


@kernel
def fill_template(x: ptr32, slopes: ptr32, centre_ms: uint20, width_ms: uint10, template: ptr32) -> int:
    """Draw the waveform, in Q3, around the centre of a complex. Largest intermediate: 2^28."""
    centre = centre_ms // SAMPLE_MS
    part = centre_ms - centre * SAMPLE_MS
    total = 8
    for i in range(QRS_POINTS):
        at = centre + i - QRS_POINTS // 2
        v = slopes[at] * (SAMPLE_MS - part) + slopes[at + 1] * part
        template[QRS + i] = v
        total += v if v > 0 else 0 - v
    total >>= 3
    level = 0
    for i in range(BODY_POINTS):
        at = centre + 3 * i - 9
        v = x[at] + x[at + 1] + x[at + 2] + x[at + 3]
        template[BODY + i] = v
        level += v
    level //= BODY_POINTS
    bulk = 0
    t_wave = 0
    for i in range(BODY_POINTS):
        v = template[BODY + i] - level
        template[BODY + i] = v
        v = v if v > 0 else 0 - v
        bulk += v
        if i > 7:
            t_wave += v
    template[_BULK] = 1024 * (bulk >> 2) // ((bulk >> 2) + total)
    template[_T_WAVE] = 1024 * (t_wave >> 2) // ((t_wave >> 2) + total)
    at = centre - 7 - 2 * P_POINTS - (width_ms >> 6)
    for i in range(P_POINTS):
        template[P_WAVE + i] = 4 * (x[at + 2] + x[at + 3] - x[at - 2] - x[at - 1])
        at += 2
    return 0


@kernel
def differences(x: ptr32, start: uint10, count: uint10, lag: uint10, out: ptr32) -> int:
    """Write `count` changes over `lag` values, in place if need be, and return their area."""
    total = 0
    for i in range(count):
        v = x[start + i + lag] - x[start + i]
        out[i] = v
        total += v if v > 0 else 0 - v
    return total


@kernel
def area(x: ptr32, start: int, count: int) -> int:
    total = 0
    for i in range(start, start + count):
        total += x[i] if x[i] > 0 else 0 - x[i]
    return total
