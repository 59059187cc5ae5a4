"""The compression-rate adaptive filter. Signals are microvolts within +-16383."""

from ecgcore._compat import kernel, ptr8, ptr32, uint10
from ecgcore._layout import Layout
from ecgcore._units import FULL_UV

TURN = 65536
_WEIGHT_LIMIT_Q4 = 1 << 19
_TERMS = 12  # a sine and a cosine for each of six harmonics

_STATE = Layout()
_WEIGHTS = _STATE.slots(_TERMS)  # first, so that a term is its weight's slot
_REFERENCES = _STATE.slots(_TERMS)
PHASE = _STATE.slot()
ADVANCE = _STATE.slot()  # of the phase, for each pair of samples
STEP = _STATE.slot()
_LEFT = _STATE.slot()  # the last pair's sum after the filter
EIGHTHS = _STATE.slots(8)  # how much it moved in each eighth of the cycle
CANCEL_SLOTS = _STATE.size


@kernel
def cancel(x: ptr32, start: uint10, stop: uint10, sine: ptr8, state: ptr32) -> int:
    """Subtract a least-mean-squares fit of the compression's harmonics from the pairs `start` to `stop`.

    The fit runs at 125 Hz, on the mean of each pair. Its step falls as 1 / (k + 1) for harmonic k, so that
    the notches in the band of VF stay narrow. Largest intermediate: 12 * 2^26.
    """
    phase = state[PHASE]
    for i in range(start, stop):
        phase = (phase + state[ADVANCE]) & (TURN - 1)
        estimate = 0
        angle = 256  # of the harmonic, with half a step of the table to round it
        term = 0
        while term < _TERMS:
            angle += phase
            v = sine[(angle >> 9) & 127] - 128
            state[_REFERENCES + term] = v
            estimate += state[term] * v
            v = sine[((angle + TURN // 4) >> 9) & 127] - 128
            state[_REFERENCES + term + 1] = v
            estimate += state[term + 1] * v
            term += 2
        estimate >>= 11
        for k in range(2 * i, 2 * i + 2):
            v = x[k] - estimate
            x[k] = FULL_UV if v > FULL_UV else -FULL_UV if v < -FULL_UV else v
        error = x[2 * i] + x[2 * i + 1]
        v = error - state[_LEFT]
        state[EIGHTHS + (phase >> 13)] += v if v > 0 else 0 - v
        state[_LEFT] = error
        error *= state[STEP]
        for term in range(_TERMS):
            v = state[term] + ((error * state[_REFERENCES + term] // ((term >> 1) + 2) + 2048) >> 12)
            if v < _WEIGHT_LIMIT_Q4 and v > -_WEIGHT_LIMIT_Q4:
                state[term] = v
    state[PHASE] = phase
    return 0
