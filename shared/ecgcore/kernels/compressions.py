"""The compression-rate adaptive filter. Signals are microvolts within +-16383."""

from ecgcore._compat import const, ptr8, ptr32

_FULL_UV = const(16383)
_WEIGHT_LIMIT_Q4 = const(1 << 19)
_TURN = const(65536)
_TERMS = const(12)  # a sine and a cosine for each of six harmonics

# Slots of the state. The weights come first.
_REFERENCES = const(12)
_PHASE = const(24)
_ADVANCE = const(25)  # of the phase, for each pair of samples
_STEP = const(26)
_LEFT = const(27)  # the last pair's sum after the filter
_EIGHTHS = const(28)  # how much it moved in each eighth of the cycle


def cancel(x: ptr32, start: int, stop: int, sine: ptr8, state: ptr32) -> int:
    """Subtract a least-mean-squares fit of the compression's harmonics from the pairs `start` to `stop`.

    The fit runs at 125 Hz, on the mean of each pair. Its step falls as 1 / (k + 1) for harmonic k, so that
    the notches in the band of VF stay narrow. Largest intermediate: 12 * 2^26.
    """
    phase = state[_PHASE]
    for i in range(start, stop):
        phase = (phase + state[_ADVANCE]) & _TURN - 1
        estimate = 0
        for term in range(_TERMS):
            v = sine[(((term >> 1) + 1) * phase + 256 + (term & 1) * 16384) >> 9 & 127] - 128
            state[_REFERENCES + term] = v
            estimate += state[term] * v
        estimate >>= 11
        for k in range(2 * i, 2 * i + 2):
            v = x[k] - estimate
            x[k] = _FULL_UV if v > _FULL_UV else -_FULL_UV if v < -_FULL_UV else v
        error = x[2 * i] + x[2 * i + 1]
        v = error - state[_LEFT]
        state[_EIGHTHS + (phase >> 13)] += v if v > 0 else 0 - v
        state[_LEFT] = error
        error *= state[_STEP]
        for term in range(_TERMS):
            v = state[term] + (error * state[_REFERENCES + term] // ((term >> 1) + 2) + 2048 >> 12)
            if v < _WEIGHT_LIMIT_Q4 and v > -_WEIGHT_LIMIT_Q4:
                state[term] = v
    state[_PHASE] = phase
    return 0
