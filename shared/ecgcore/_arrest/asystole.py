"""Asystole is a finding, and needs evidence: a quiet line, in contact, on which no complex recurs.

A size means little alone. Waves of 200 uV are fine VF in a patient who is first seen in them. In one whose
large complexes have just stopped they are the atria, and that is ventricular standstill.
"""

from ecgcore._compat import TYPE_CHECKING, ptr32
from ecgcore._decision import IS_FAULT
from ecgcore._evidence import AUTOCORRELATION
from ecgcore._heart import beats as found_slots
from ecgcore._heart.qrs import BEND, HEIGHT
from ecgcore._signal.noise import NO_BODY_UV
from ecgcore._signal.shape import LAST_RANGE, LEAST_RANGE, LOW_RANGE, MOST_RANGE
from ecgcore._units import COARSE_UV, FLAT_UV

if TYPE_CHECKING:
    from ecgcore._heart.beats import Beats
    from ecgcore._heart.rhythm import Rhythm
    from ecgcore._signal.shape import Shape

_NO_BEAT_MS = 3900
_RECURRING_Q10 = 600
_ATRIAL_UV = 300  # the largest waves that the atria make...
_ATRIAL_PARTS = 3  # ...and the complexes are at least this many times as large
_SHARP_Q8 = -500  # a narrow QRS bends more sharply than this for its height, and a P wave less
_STANDSTILL_S = 3
_JOLT_UV = 3000  # an amplifier is silent for some seconds after a swing this large
_DEAF_S = 6
_LONGEST_DEAF_S = 15  # the longer the trouble, the longer its recovery


class Asystole:
    def __init__(self) -> None:
        self.complex_uv = 0  # of the trusted beats; 0 if they say nothing of the present rhythm
        self.dwarfed = 0  # most of the window is far smaller than those, so it is not to be shocked
        self.standstill = 0  # and the complexes have stopped
        self.small_s = 0  # seconds in a row that were that small
        self.no_qrs_s = 0  # since the last sharp, real beat, however small
        self.silent = 0
        self.deaf_s = 0  # for how much longer a flat line may be the amplifier's

    def follow_size(self, shape: "Shape", beats: "Beats", sound: int, replaced: int) -> None:
        """`sound` says that the beats can be believed, and `replaced` that VF or compressions have come."""
        ranges, found = shape.ranges_uv, beats.found
        for i in range(beats.count):
            at = i * found_slots.BEAT_SLOTS
            measures = at + found_slots.MEASURES
            sharpness = found[measures + BEND] - found[measures + HEIGHT]
            if sharpness > _SHARP_Q8 and found[at + found_slots.TRUSTED]:
                self.no_qrs_s = -1
        self.no_qrs_s = min(self.no_qrs_s + 1, _STANDSTILL_S)
        atrial_uv = min(self.complex_uv // _ATRIAL_PARTS, _ATRIAL_UV)
        self.small_s = min(self.small_s + 1, _STANDSTILL_S) if 2 * ranges[LAST_RANGE] < 3 * atrial_uv else 0
        self.dwarfed = 1 if shape.middle_uv < atrial_uv else 0
        stopped = self.standstill or self.small_s == _STANDSTILL_S
        self.standstill = 1 if stopped and self.dwarfed and self.no_qrs_s >= _STANDSTILL_S - 1 else 0
        if replaced:
            self.complex_uv = 0
        elif sound and beats.count and not (self.dwarfed and self.no_qrs_s):
            size_uv = min(ranges[MOST_RANGE], self.complex_uv + 1000, _JOLT_UV)
            self.complex_uv += (size_uv - self.complex_uv) >> 2

    def follow_trouble(self, last_uv: int, noise: int) -> None:
        if noise & IS_FAULT or last_uv > max(_JOLT_UV, 2 * self.complex_uv):
            self.deaf_s = max(self.deaf_s, _DEAF_S)
        if noise:
            self.deaf_s = min(self.deaf_s + 1, _LONGEST_DEAF_S)
        elif self.deaf_s and last_uv > NO_BODY_UV:
            self.deaf_s -= 1
        if noise & IS_FAULT and self.deaf_s == _LONGEST_DEAF_S:  # the pads may be on someone else by now
            self.complex_uv = 0

    def is_silent(self, ranges: ptr32, evidence: ptr32, rhythm: "Rhythm", beating: int) -> int:
        """Once it is found, it takes a `beating` heart to end it. An agonal complex does not."""
        flat = ranges[MOST_RANGE] < FLAT_UV
        recurring = evidence[AUTOCORRELATION] > _RECURRING_Q10 and (
            not flat or rhythm.silent_ms < _NO_BEAT_MS
        )
        if self.standstill or (self.silent and not beating and ranges[LEAST_RANGE] < COARSE_UV):
            self.silent = 1
        elif ranges[LOW_RANGE] >= COARSE_UV or recurring:
            self.silent = 0
        else:
            silent_ms = rhythm.unsure_ms if flat else rhythm.silent_ms
            self.silent = 1 if max(silent_ms, rhythm.pause_ms) > _NO_BEAT_MS else 0
        return self.silent
