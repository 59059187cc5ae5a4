"""Raw samples to a continuous signal: count the flags, bridge pace pulses and gaps, drop the DC offset."""

from array import array

from ecgcore._compat import TYPE_CHECKING, kernel, ptr8, ptr32, zeros
from ecgcore._layout import Layout
from ecgcore._maths.stats import copy, digest
from ecgcore._units import ALL_FLAGS, DELAY, FS, FULL_UV, LATE_MS, LEAD_OFF, MISSING, PACE, RAIL

if TYPE_CHECKING:
    from ecgcore._buffers import Second

_SPIKE = 16  # a flag that is set here, on a pulse that nobody marked
_BRIDGED = PACE | LEAD_OFF | MISSING | _SPIKE
_LIMIT_UV = 1 << 20

_SPIKE_MIN_UV = 60
_SPIKE_OVER_ROUGHNESS = 6
_SPIKE_MAX_SAMPLES = 3
BRIDGED_SAMPLES = 25  # a second may lose this many, in one gap or in several, and still be analysed
_MARK_BIN = 10  # samples
_BIN_MS = _MARK_BIN * 1000 // FS
_BINS_A_SECOND = FS // _MARK_BIN

# The state. It begins with counts that describe the last second.
_STATE = Layout()
RAIL_COUNT = _STATE.slot()
RAIL_LONGEST = _STATE.slot()
LEAD_OFF_COUNT = _STATE.slot()
MISSING_COUNT = _STATE.slot()
STILL_COUNT = _STATE.slot()  # samples equal to the one before
_COUNTS = _STATE.size
# A bit for each 40 ms that held a pulse, in the second before and in the last. Likewise for lost samples.
PULSES = _STATE.slots(2)
GAPS = _STATE.slots(2)
_GAP_RUN = _STATE.slot()
_RAIL_RUN = _STATE.slot()
_LAST_UV = _STATE.slot()
_JOINED = _STATE.slot()  # 0 at the start and in a long gap: the next good sample makes no step
_LEVEL_Q7 = _STATE.slot()
_ROUGHNESS_Q4 = _STATE.slot()
_STATE_SLOTS = _STATE.size


class Intake:
    def __init__(self) -> None:
        self.counts = zeros(_STATE_SLOTS)
        self.ahead = array("i", (MISSING,) * DELAY)  # before the first sample there were none

    def admit(self, second: "Second", wide: ptr32, raw: ptr32, running: int) -> int:
        """Write the second's ECG to `wide`, and return the digest with its input folded in.

        `raw` is scratch. It takes the samples looked ahead to last time and then the new ones, each as
        `(microvolts << 5) | flags`.
        """
        copy(self.ahead, 0, raw, 0, DELAY)
        counts = self.counts
        counts[PULSES], counts[GAPS] = counts[PULSES + 1], counts[GAPS + 1]
        counts[PULSES + 1] = counts[GAPS + 1] = 0
        tally(second.samples, second.flags, raw, self.counts)
        running = digest(raw, FS, running)
        bridge(raw, wide, self.counts)
        copy(raw, FS, self.ahead, 0, DELAY)
        return running

    def marked(self, kind: int, from_ms: int, to_ms: int) -> int:
        """Whether there were PULSES, or GAPS, between two times. Both count back from now."""
        older, newer = self.counts[kind], self.counts[kind + 1]
        if older | newer:
            for place in range(
                max(0, 2000 + LATE_MS - from_ms) // _BIN_MS, (2000 + LATE_MS - to_ms) // _BIN_MS + 1
            ):
                later = place - _BINS_A_SECOND
                if (older >> place if later < 0 else newer >> later) & 1:
                    return 1
        return 0


@kernel
def tally(samples: ptr32, flags: ptr8, raw: ptr32, state: ptr32) -> int:
    """Pack a second with its flags into `raw`, and count them. Past +-2^20 uV a sample is railed."""
    for i in range(_COUNTS):
        state[i] = 0
    run = state[_RAIL_RUN]
    last = raw[DELAY - 1]
    for i in range(FS):
        flag = flags[i] & ALL_FLAGS
        x = 0 if flag & MISSING else samples[i]  # what stands in a gap is not data
        if x > _LIMIT_UV or x < -_LIMIT_UV:
            x = _LIMIT_UV if x > 0 else -_LIMIT_UV
            flag |= RAIL
        if (flag & (PACE | RAIL)) == RAIL:
            state[RAIL_COUNT] += 1
            if run < FS:
                run += 1
            if run > state[RAIL_LONGEST]:
                state[RAIL_LONGEST] = run
        else:
            run = 0
        if flag & LEAD_OFF:
            state[LEAD_OFF_COUNT] += 1
        elif flag & MISSING:
            state[MISSING_COUNT] += 1
        x = x * 32 + flag
        if x == last:
            state[STILL_COUNT] += 1
        raw[i + DELAY] = x
        last = x
    state[_RAIL_RUN] = run
    return 0


@kernel
def bridge(raw: ptr32, out: ptr32, state: ptr32) -> int:
    """Write one second, DELAY samples late, high-passed at 0.31 Hz and limited to +-16383 uV.

    Marked samples are replaced by a line between their neighbours (Jekova and Krasteva, "Noise detection
    algorithm for automatic external defibrillators", 2.3). So is an unmarked pulse of up to three samples
    that leaps from a smooth signal and returns to it; one of three must leap at once, or it may be a narrow
    QRS. A gap is held until its end is in sight. One too long to bridge is left without a step.
    Only differences enter the high-pass, so a DC offset never does. Largest intermediate: 2^29.
    """
    last = state[_LAST_UV]
    level = state[_LEVEL_Q7]
    rough = state[_ROUGHNESS_Q4]
    for i in range(FS):
        step = (raw[i] >> 5) - last
        size = step if step >= 0 else 0 - step
        if size > _SPIKE_MIN_UV + ((rough * _SPIKE_OVER_ROUGHNESS) >> 4) and not raw[i] & _BRIDGED:
            peak = size
            j = i
            while j < i + _SPIKE_MAX_SAMPLES and state[_JOINED]:
                j += 1
                away = (raw[j] >> 5) - last
                away = away if away >= 0 else 0 - away
                after = (raw[j + 1] >> 5) - (raw[j] >> 5)
                after = after if after >= 0 else 0 - after
                if (
                    away * 3 < peak
                    and after * 5 < peak
                    and (j < i + _SPIKE_MAX_SAMPLES or size * 4 > peak * 3)
                ):
                    for k in range(i, j):
                        raw[k] |= _SPIKE
                    break
                if away > peak:
                    peak = away
        if raw[i] & _BRIDGED:
            state[(PULSES if raw[i] & (PACE | _SPIKE) else GAPS) + 1] |= 1 << (i // _MARK_BIN)
            step = 0
            if state[_JOINED]:
                j = i + 1
                while j < i + DELAY and raw[j] & _BRIDGED:
                    j += 1
                if not raw[j] & _BRIDGED:
                    step = ((raw[j] >> 5) - last) // (j - i + 1)
                    state[_GAP_RUN] = 0
                elif state[_GAP_RUN] < BRIDGED_SAMPLES - DELAY:
                    state[_GAP_RUN] += 1
                else:
                    state[_JOINED] = 0
                    state[_GAP_RUN] = 0
            size = rough >> 4
        elif not state[_JOINED]:
            state[_JOINED] = 1
            last += step
            step = 0
            size = 0
        last += step
        rough += size - (rough >> 4)
        level += step * 128 - (level >> 7)
        if level > FULL_UV * 128:
            level = FULL_UV * 128
        elif level < -FULL_UV * 128:
            level = -FULL_UV * 128
        out[i] = level >> 7
    state[_LAST_UV] = last
    state[_LEVEL_Q7] = level
    state[_ROUGHNESS_Q4] = rough
    return 0
