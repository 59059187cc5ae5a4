"""The signs of noise, after Jekova and Krasteva, "Noise detection algorithm for automatic external
defibrillators". This module measures; `_advice` decides whether the noise matters."""

from ecgcore._compat import TYPE_CHECKING, const, ptr32, zeros
from ecgcore.kernels.filters import append
from ecgcore.kernels.shapes import mismatch, swings
from ecgcore.kernels.stats import blend, largest, logs

if TYPE_CHECKING:
    from ecgcore._features import Features

_FS = const(250)
_SECONDS = const(4)
_SEGMENT = const(50)  # Figon's ten segments of 200 ms
_SEGMENTS = const(10)

_RAIL_COUNT = const(0)
_LONGEST_SIDE_RUN = const(5)

_WANDER_UV = const(150)
_TOWERING = const(3)
_BEATING_UV = const(80)  # in every second; else a lone complex may be an agonal beat
_TREMOR_LEAST_UV = const(40)

# What is kept of each second. The means over four seconds, then two more, are features.
_SIZE = const(0)
_ROUGH = const(1)
_HIGH = const(2)
_DEPTH = const(3)
_STEEPEST = const(4)
_TALLEST = const(5)
_RAILED = const(6)
_TREMOR = const(7)
_WANDER = const(8)
_QUIET = const(9)
_KEPT = const(10)
_MVF = const(10)
_STEEP_ARTEFACT = const(11)
_QUALITY = const(92)
_SCALES = b"\1\2\2\2\2\2\1\1\1\1"


class Quality:
    def __init__(self) -> None:
        self.highs = zeros(_SEGMENTS)
        self.lows = zeros(_SEGMENTS)
        self.swings = zeros(6)
        self.now = zeros(_KEPT)
        self.seconds = zeros(_SECONDS * _KEPT)
        self.noise_per_mille = 0
        self.hum_uv = 0
        self.wander_samples = 0  # the longest stay beyond 150 uV on one side
        self.tremor_samples = 0  # of a second, on average, between extrema under 50 ms apart
        self.swing_uv = 0  # the farthest from the baseline in the window
        self.steep_artefact = 0

    def measure(self, wide: ptr32, clean: ptr32, intake: ptr32) -> None:
        """Look at one second before (`wide`) and after the mains notch."""
        highs, lows, now = self.highs, self.lows, self.now
        self.hum_uv = mismatch(wide, clean, _FS, 0, -1) * 11 // (7 * _FS)  # a sine's mean size is 2 / pi
        tallest = 0
        for i in range(_SEGMENTS // 2):
            new = i + _SEGMENTS // 2
            highs[i], lows[i] = highs[new], lows[new]
            highs[new] = clean[largest(clean, i * _SEGMENT, (i + 1) * _SEGMENT, 1)]
            lows[new] = clean[largest(clean, i * _SEGMENT, (i + 1) * _SEGMENT, -1)]
            tallest = max(tallest, highs[new], -lows[new])
        quietest = span = highs[largest(highs, 0, _SEGMENTS, 1)] - lows[largest(lows, 0, _SEGMENTS, -1)]
        for i in range(_SEGMENTS):
            quietest = min(quietest, highs[i] - lows[i])
        self.noise_per_mille = now[_QUIET] = 1000 * quietest // (span + 1)
        now[_TREMOR] = swings(clean, max(_TREMOR_LEAST_UV, span >> 3), _WANDER_UV, self.swings)
        self.wander_samples = now[_WANDER] = self.swings[_LONGEST_SIDE_RUN]
        now[_ROUGH] = mismatch(clean, clean, _FS, 1, -1) >> 4
        now[_TALLEST] = 16 * tallest
        now[_RAILED] = intake[_RAIL_COUNT]

    def describe(self, ecg: ptr32, features: "Features", a: ptr32) -> None:
        """Look at the same second at 1 to 30 Hz, and write the features. `a` is scratch."""
        now, seconds = self.now, self.seconds
        now[_SIZE] = mismatch(ecg, ecg, _FS, 0, 0) >> 4
        now[_HIGH] = 16 * max(0, ecg[largest(ecg, 0, _FS, 1)])
        now[_DEPTH] = 16 * max(0, -ecg[largest(ecg, 0, _FS, -1)])
        now[_STEEPEST] = features.steepest_q4
        append(seconds, _SECONDS * _KEPT, now, _KEPT, 1)
        for second in range(_SECONDS):
            blend(seconds, second * _KEPT, a, 0, _KEPT, second + 1)
        tall = 16 * features.rise_uv * 10 > 11 * a[_HIGH]
        deep = -16 * features.fall_uv * 10 > 11 * a[_DEPTH]
        tallest = steep = lone = 0
        for second in range(_SECONDS):
            at = second * _KEPT
            tallest = max(tallest, seconds[at + _TALLEST])
            slope = seconds[at + _STEEPEST]
            if (tall or deep) and 10 * slope > 24 * a[_STEEPEST]:
                steep = 1
            elif slope > 2 * a[_STEEPEST]:
                lone = 1
                if (tall and seconds[at + _HIGH] > 2 * a[_HIGH]) or (
                    deep and seconds[at + _DEPTH] > 2 * a[_DEPTH]
                ):
                    steep = 1
        ranges = features.ranges_uv
        lone = lone and ranges[_SECONDS - 1] > _TOWERING * ranges[1]
        self.steep_artefact = 1 if (steep or lone) and ranges[0] > _BEATING_UV else 0
        self.swing_uv = tallest >> 4
        self.tremor_samples = a[_TREMOR]
        a[_MVF] = 1024 * a[_SIZE] // max(tallest, a[_SIZE], 1)
        a[_STEEP_ARTEFACT] = 256 * steep
        logs(a, _SCALES, _KEPT)
        blend(a, 0, features.values, _QUALITY, _STEEP_ARTEFACT + 1, 1)
