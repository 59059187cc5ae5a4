"""Whether the chest is being compressed, and whether the rhythm beneath is worth a pause.

After Didon, Dotsinsky, Jekova and Krasteva, "Detection of shockable and non-shockable rhythms in presence
of CPR artifacts by time-frequency ECG analysis". They give CORR, AMOD, TMOD and THR, but not the rule that
joins them. Here a network sees those among all the features, before and after the adaptive filter, each
averaged over about ten seconds.
"""

from ecgcore import _models
from ecgcore._compat import const, ptr32, zeros
from ecgcore._compressions import Compressions
from ecgcore._features import Features
from ecgcore.kernels.filters import append
from ecgcore.kernels.network import score
from ecgcore.kernels.shapes import correlate
from ecgcore.kernels.stats import blend, largest, sort

_SECONDS = const(4)
_WINDOW = const(200)
_SHAPE_COUNT = const(92)
_FEATURE_COUNT = const(112)
_STRIP = const(25)  # one second at 25 Hz

_MODE_OFF = const(0)
_MODE_ON = const(1)

# The averaged features: the ECG's own, those after the filter, and five more.
_FILTERED = const(112)
_CORR = const(204)
_WITH_IMPEDANCE = const(205)
_UNEVENNESS = const(206)
_CPR_FEATURES = const(209)
_EIGHTHS = const(28)
_AVERAGED_S = const(9)
_DECIDED_AFTER_S = const(7)

_PAUSE_MS = const(1100)
_HANDS_OFF_MS = const(3600)  # the window of four seconds is then clean enough to confirm a shock
_PUSHING_ON_Q8 = const(576)
_PUSHING_OFF_Q8 = const(0)
_UNEXPECTED_Q8 = const(576)  # how much more it takes with the mode off, as slow VF can look the same
_PUSHING_LIMIT_Q8 = const(1536)
_NOTICED_AFTER_MS = const(1000)  # at least this late the ECG alone shows that compressions have ended
_STOP_ON_Q8 = const(-160)  # leans towards a pause, since a hands-off analysis follows
_STOP_OFF_Q8 = const(-256)
_IMPEDANCE_LEAN_Q8 = const(96)  # the better filter leaves room to lean further


class Cpr:
    def __init__(self) -> None:
        self.compressions = Compressions()
        self.features = Features(_SHAPE_COUNT, 1)
        self.values = zeros(_CPR_FEATURES)
        self.pushing_odds = self.shock_odds = 0
        self.pushing = 0
        self.wait_ms = 0  # until a hands-off analysis can be trusted
        self.count = 0  # seconds of analysis under compressions
        self.shockable = -1  # not known yet

    def update(self, t: int, mode: int, ecg: ptr32, features: Features, a: ptr32, b: ptr32) -> None:
        """Detect compressions, and while they last replace `ecg` with what the filter leaves of it."""
        marks = self.compressions
        if t >= _SECONDS:
            odds = max(-_PUSHING_LIMIT_Q8, min(_PUSHING_LIMIT_Q8, score(_models.PUSHING, features.values, a)))
            self.pushing_odds += (odds - self.pushing_odds) >> 1
        needed = _PUSHING_OFF_Q8 if self.pushing else _PUSHING_ON_Q8
        seen = self.pushing_odds > needed + (_UNEXPECTED_Q8 if mode == _MODE_OFF else 0)
        filtering = mode == _MODE_ON or (mode != _MODE_OFF and (self.pushing if marks.impedance else seen))
        if filtering or marks.impedance:
            marks.update(ecg, filtering)
        self.wait_ms = max(0, self.wait_ms - 1000)
        if marks.impedance:
            # Two marks make compressions; even one is a hand on the chest.
            seen = marks.count >= (1 if self.pushing else 2)
            if seen:
                self.wait_ms = _HANDS_OFF_MS - marks.silent_ms
            elif marks.silent_ms <= _PAUSE_MS:
                self.wait_ms = max(self.wait_ms, 1)
        elif seen:
            self.wait_ms = _HANDS_OFF_MS - _NOTICED_AFTER_MS
        if mode == _MODE_ON:
            seen, self.wait_ms = True, _HANDS_OFF_MS
        self.pushing = 1 if seen else 0
        if filtering:
            self.features.update(ecg, a, b)
            self.count = min(self.count + 1, _SECONDS + _AVERAGED_S)
        else:
            self.count = 0

    def decide(self, features: Features, a: ptr32, b: ptr32) -> None:
        values, parts = self.values, self.count - _SECONDS + 1
        if parts < 1:
            self.shockable = -1
            return
        blend(features.values, 0, values, 0, _FEATURE_COUNT, parts)
        blend(self.features.values, 0, values, _FILTERED, _SHAPE_COUNT, parts)
        # CORR: the last second of the 2 to 3 Hz band, at its best fit to each of the three before it.
        features.low.rerun(features.window, a, _WINDOW)
        append(a, _WINDOW // 2, a, _WINDOW // 2, 2)
        correlate(a, _WINDOW // 2, _STRIP, 3 * _STRIP, b, a)
        total = 0
        for strip in range(3):
            total += a[largest(a, 13 + 20 * strip, 35 + 20 * strip, 1)]
        values[_CORR] += (total // 3 - values[_CORR]) // parts
        values[_WITH_IMPEDANCE] += (1024 * self.compressions.impedance - values[_WITH_IMPEDANCE]) // parts
        # What the filter leaves of the artefact clings to one part of the cycle. VF is spread evenly.
        blend(self.compressions.state, _EIGHTHS, a, 0, 8, 1)
        sort(a, 8)
        middle = (a[3] + a[4] >> 7) + 1
        values[_UNEVENNESS] = 4 * (a[0] + a[1]) // middle
        values[_UNEVENNESS + 1] = min(4 * (a[5] + a[6]) // middle, 2048)
        values[_UNEVENNESS + 2] = min(4 * a[7] // middle, 2048)
        self.shock_odds = score(_models.CPR, values, a) + _IMPEDANCE_LEAN_Q8 * self.compressions.impedance
        if self.count >= _DECIDED_AFTER_S:
            self.shockable = (
                1 if self.shock_odds > (_STOP_OFF_Q8 if self.shockable > 0 else _STOP_ON_Q8) else 0
            )
