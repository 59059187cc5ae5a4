"""Raw samples to a continuous signal: count the flags, bridge pace pulses and gaps, drop the DC offset."""

from ecgcore._compat import const, ptr32

_FS = const(250)

_PACE = const(1)
_RAIL = const(2)
_LEAD_OFF = const(4)
_MISSING = const(8)
_SPIKE = const(16)  # set here, on a pulse that nobody marked
_BRIDGED = const(_PACE | _LEAD_OFF | _MISSING | _SPIKE)

# A raw buffer holds _DELAY samples of the last second, then this second. A slot is `microvolts << 5 | flags`.
_DELAY = const(12)  # look-ahead, enough to see the far side of a 40 ms pace marker
_LIMIT_UV = const(1 << 20)
_FULL_UV = const(16383)

_SPIKE_MIN_UV = const(60)
_SPIKE_OVER_ROUGHNESS = const(6)
_SPIKE_MAX_SAMPLES = const(3)

# Slots of the state. The counts describe one second.
_RAIL_COUNT = const(0)
_RAIL_LONGEST = const(1)
_LEAD_OFF_COUNT = const(2)
_MISSING_COUNT = const(3)
_STILL_COUNT = const(4)  # samples equal to the one before
_PULSE_BINS = const(5)  # a bit for each 40 ms that held a pace pulse or a spike
_RAIL_RUN = const(6)
_LAST_UV = const(7)
_JOINED = const(8)  # 0 at the start and in a long gap: the next good sample makes no step
_LEVEL_Q7 = const(9)
_ROUGHNESS_Q4 = const(10)


def tally(raw: ptr32, flags: ptr32, state: ptr32) -> int:
    """Pack the new second of `raw` with its flags, and count them. Past +-2^20 uV a sample is railed."""
    for i in range(_RAIL_RUN):
        state[i] = 0
    run = state[_RAIL_RUN]
    last = raw[_DELAY - 1]
    for i in range(_FS):
        flag = flags[i] & (_PACE | _RAIL | _LEAD_OFF | _MISSING)
        x = 0 if flag & _MISSING else raw[i + _DELAY]  # what stands in a gap is not data
        if x > _LIMIT_UV or x < -_LIMIT_UV:
            x = _LIMIT_UV if x > 0 else -_LIMIT_UV
            flag |= _RAIL
        if flag & (_PACE | _RAIL) == _RAIL:
            state[_RAIL_COUNT] += 1
            if run < _FS:
                run += 1
            if run > state[_RAIL_LONGEST]:
                state[_RAIL_LONGEST] = run
        else:
            run = 0
        if flag & _LEAD_OFF:
            state[_LEAD_OFF_COUNT] += 1
        elif flag & _MISSING:
            state[_MISSING_COUNT] += 1
        x = x * 32 + flag
        if x == last:
            state[_STILL_COUNT] += 1
        raw[i + _DELAY] = x
        last = x
    state[_RAIL_RUN] = run
    return 0


def bridge(raw: ptr32, out: ptr32, state: ptr32) -> int:
    """Write one second, _DELAY samples late, high-passed at 0.31 Hz and limited to +-16383 uV.

    Marked samples are replaced by a line between their neighbours (Jekova and Krasteva, "Noise detection
    algorithm for automatic external defibrillators", 2.3). So is an unmarked pulse of up to three samples
    that leaps from a smooth signal and returns to it. A gap too long to bridge is held, and left without
    a step. Only differences enter the high-pass, so a DC offset never does. Largest intermediate: 2^29.
    """
    last = state[_LAST_UV]
    level = state[_LEVEL_Q7]
    rough = state[_ROUGHNESS_Q4]
    for i in range(_FS):
        step = (raw[i] >> 5) - last
        size = step if step >= 0 else 0 - step
        if size > _SPIKE_MIN_UV + (rough * _SPIKE_OVER_ROUGHNESS >> 4) and not raw[i] & _BRIDGED:
            peak = size
            j = i
            while j < i + _SPIKE_MAX_SAMPLES and state[_JOINED]:
                j += 1
                away = (raw[j] >> 5) - last
                away = away if away >= 0 else 0 - away
                after = (raw[j + 1] >> 5) - (raw[j] >> 5)
                after = after if after >= 0 else 0 - after
                if away * 3 < peak and after * 5 < peak:
                    for k in range(i, j):
                        raw[k] |= _SPIKE
                    break
                if away > peak:
                    peak = away
        if raw[i] & _BRIDGED:
            if raw[i] & (_PACE | _SPIKE):
                state[_PULSE_BINS] |= 1 << i // 10
            j = i + 1
            while state[_JOINED] and raw[j] & _BRIDGED:
                j += 1
                if j > i + _DELAY:
                    state[_JOINED] = 0
            step = ((raw[j] >> 5) - last) // (j - i + 1) if state[_JOINED] else 0
            size = rough >> 4
        elif not state[_JOINED]:
            state[_JOINED] = 1
            last += step
            step = 0
            size = 0
        last += step
        rough += size - (rough >> 4)
        level += step * 128 - (level >> 7)
        if level > _FULL_UV << 7:
            level = _FULL_UV << 7
        elif level < -_FULL_UV * 128:
            level = -_FULL_UV * 128
        out[i] = level >> 7
    state[_LAST_UV] = last
    state[_LEVEL_Q7] = level
    state[_ROUGHNESS_Q4] = rough
    return 0


def digest(values: ptr32, count: int, running: int) -> int:
    """Fold the low 24 bits of each value into a 24-bit digest. The odd factor keeps any single change."""
    for i in range(count):
        running = (running * 33 + (values[i] & 0xFFFFFF)) & 0xFFFFFF
    return running
