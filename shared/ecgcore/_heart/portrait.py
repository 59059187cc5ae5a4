"""One beat as a row of numbers: its waveform, its measures and its traits."""

from ecgcore._compat import kernel, ptr32, uint10, uint20
from ecgcore._heart.qrs import COMPLEX, SAMPLE_MS
from ecgcore._layout import Layout

# The waveform, in samples of 8 ms around the centre of its slopes.
QRS_POINTS = 20
BODY_POINTS = 16  # every third sample, from the Q to the T wave
P_POINTS = 13  # every second sample, up to the complex
NEAR_P_POINTS = 8  # at a high rate, those before lie in the last beat's T wave
PORTRAIT = Layout()
QRS = PORTRAIT.slots(QRS_POINTS)
BODY = PORTRAIT.slots(BODY_POINTS)
P_WAVE = PORTRAIT.slots(P_POINTS)
MEASURES = PORTRAIT.part(COMPLEX)
_BULK = PORTRAIT.slot()  # the area of the body, and of its T wave, against that of the slopes
_T_WAVE = PORTRAIT.slot()
COMPARED = PORTRAIT.size - MEASURES
# Its traits: how early it came, and how like its family's its P wave and the rest of it are.
EARLY = PORTRAIT.slot()
P_STEADY = PORTRAIT.slot()
TIGHT = PORTRAIT.slot()
TRAITS = PORTRAIT.size - EARLY
NEAR_P = PORTRAIT.slot()
PORTRAIT_SLOTS = PORTRAIT.size
NEAR_P_WAVE = P_WAVE + P_POINTS - NEAR_P_POINTS


@kernel
def portray(x: ptr32, slopes: ptr32, centre_ms: uint20, width_ms: uint10, portrait: ptr32) -> int:
    """Draw the waveform, in Q3, around the centre of a complex. Largest intermediate: 2^28."""
    centre = centre_ms // SAMPLE_MS
    part = centre_ms - centre * SAMPLE_MS
    total = 8
    for i in range(QRS_POINTS):
        at = centre + i - QRS_POINTS // 2
        v = slopes[at] * (SAMPLE_MS - part) + slopes[at + 1] * part
        portrait[QRS + i] = v
        total += v if v > 0 else 0 - v
    total >>= 3
    level = 0
    for i in range(BODY_POINTS):
        at = centre + 3 * i - 9
        v = x[at] + x[at + 1] + x[at + 2] + x[at + 3]
        portrait[BODY + i] = v
        level += v
    level //= BODY_POINTS
    bulk = 0
    t_wave = 0
    for i in range(BODY_POINTS):
        v = portrait[BODY + i] - level
        portrait[BODY + i] = v
        v = v if v > 0 else 0 - v
        bulk += v
        if i > 7:
            t_wave += v
    portrait[_BULK] = 1024 * (bulk >> 2) // ((bulk >> 2) + total)
    portrait[_T_WAVE] = 1024 * (t_wave >> 2) // ((t_wave >> 2) + total)
    at = centre - 7 - 2 * P_POINTS - (width_ms >> 6)
    for i in range(P_POINTS):
        portrait[P_WAVE + i] = 4 * (x[at + 2] + x[at + 3] - x[at - 2] - x[at - 1])
        at += 2
    return 0


@kernel
def area(x: ptr32, start: int, count: int) -> int:
    total = 0
    for i in range(start, start + count):
        total += x[i] if x[i] > 0 else 0 - x[i]
    return total
