"""A beat against the patient's usual class of beats and usual rhythm: what the networks of `kinds` see.

Nearly all the features are relative to the patient's own beats, and none needs a beat that is still to come.
"""

from ecgcore._compat import ptr32, zeros
from ecgcore._context import FIBRILLATION
from ecgcore._heart import beats as found_slots
from ecgcore._heart import template as slots
from ecgcore._heart.morphology import LEARNED_AFTER, MEMBERS, SHARE, TENURE, Morphologies
from ecgcore._heart.qrs import COMPLEX_SLOTS, ENERGY, alike
from ecgcore._heart.template import area, differences
from ecgcore._heart.timing import EARLINESS, TIMING, TIMING_SLOTS, Timing
from ecgcore._layout import Layout
from ecgcore._maths.stats import blend, copy, limited, log2_q8, variation

_LONGEST_TENURE = 255
_ALL_ALIKE_Q10 = 1056  # a little over all, since nothing under 3 % tells
_LARGEST_PULL_Q8 = 96
_P_BENDS = slots.P_POINTS - 2
_P_BEATS = 12
_HURRIED_Q8 = -64  # an early beat hides its P wave in the T wave before

_MEASURE_NAMES = slots.TEMPLATE.names[slots.MEASURES : slots.EARLY]
_TRAIT_NAMES = slots.TEMPLATE.names[slots.EARLY :]
KIND_FEATURES = Layout()
_ITSELF = KIND_FEATURES.slots(_MEASURE_NAMES + _TRAIT_NAMES)
_AGAINST_USUAL = KIND_FEATURES.slots(["against_" + name for name in _MEASURE_NAMES])
_OWN_TRAITS = KIND_FEATURES.slots(["class_" + name for name in _TRAIT_NAMES])
_USUAL_QRS = KIND_FEATURES.slot("like_usual_qrs")
# Each part of the beat against the usual class's, in logarithms: its size, and how unlike it is. For the
# three waves, also how much more so than that class's own beats are.
_WAVE_NAMES = ("qrs", "t_wave", "p_wave")
_PART_NAMES = _WAVE_NAMES + ("onset", "ending")
_WAVES = 3
_SIZES = KIND_FEATURES.slots(["size_" + name for name in _PART_NAMES])
_UNLIKE = KIND_FEATURES.slots(["unlike_" + name for name in _PART_NAMES])
_ODD = KIND_FEATURES.slots(["odd_" + name for name in _WAVE_NAMES])
_LAST_ODD = KIND_FEATURES.slots(["last_odd_" + name for name in _WAVE_NAMES])
_SPREAD = KIND_FEATURES.slots(["spread_" + name for name in _WAVE_NAMES])
_IS_USUAL = KIND_FEATURES.slot("is_usual")
_OWN_SHARE = KIND_FEATURES.slot("class_share")
_OWN_MEMBERS = KIND_FEATURES.slot("class_members")
_OWN_TENURE = KIND_FEATURES.slot("class_tenure")
_TIMING = KIND_FEATURES.part(TIMING)
_SAME_AS_LAST = KIND_FEATURES.slot("same_as_last")
_SURROUNDINGS = KIND_FEATURES.slots(("certainty", "floor", "before", "soon"))
KIND_SLOTS = KIND_FEATURES.size


class Comparison:
    def __init__(self) -> None:
        self.morphologies = Morphologies()
        self.timing = Timing()
        self.features = zeros(KIND_SLOTS)
        self.last = 0  # the last beat's class
        self.usual_count = 0
        self.p_bends = zeros(_P_BENDS)
        self.p_count = 0

    def forget_patient(self) -> None:
        self.usual_count = self.p_count = 0
        self.morphologies.forget_classes()

    def compare_beat(self, context: int, template: ptr32, found: ptr32, at: int) -> int:
        """Write the features, and the looks of the beat at `at`. Returns its class."""
        features, rr_ms = self.features, found[at + found_slots.RR_MS]
        copy(found, at + found_slots.MEASURES, template, slots.MEASURES, COMPLEX_SLOTS)
        copy(found, at + found_slots.SURROUNDINGS, features, _SURROUNDINGS, found_slots.SURROUNDING_SLOTS)
        self.timing.time_beat(rr_ms)
        copy(self.timing.values, 0, features, _TIMING, TIMING_SLOTS)
        template[slots.EARLY] = features[_TIMING + EARLINESS]
        self._compare_parts(template)
        own = self.morphologies.classify(context, template)
        self._compare(template, own)
        self._learn(own, rr_ms)
        self._write_looks(template, own, found, at)
        if context != FIBRILLATION:
            if rr_ms and own == self.morphologies.usual and features[_TIMING + EARLINESS] > _HURRIED_Q8:
                self._gather_p_wave(template)
            self._write_mean_p_wave(template, found, at + found_slots.MEAN_P_WAVE)
        return own

    def _compare_parts(self, template: ptr32) -> None:
        """This comes before the beat joins a class, and makes that more like itself."""
        features = self.features
        self._compare_part(0, template, slots.QRS, slots.QRS_POINTS)
        self._compare_part(1, template, slots.T_WAVE, slots.T_POINTS)
        self._compare_part(2, template, slots.NEAR_P_WAVE, slots.NEAR_P_POINTS)
        self._compare_part(3, template, slots.QRS, slots.EDGE_POINTS)
        self._compare_part(4, template, slots.QRS + slots.QRS_POINTS - slots.EDGE_POINTS, slots.EDGE_POINTS)
        copy(features, _ODD, features, _LAST_ODD, _WAVES)
        if self.usual_count < 2:
            copy(features, _UNLIKE, features, _SPREAD, _WAVES)
        for i in range(_WAVES):
            features[_ODD + i] = features[_UNLIKE + i] - features[_SPREAD + i]

    def _compare_part(self, part: int, template: ptr32, start: int, count: int) -> None:
        classes, features, usual = self.morphologies.means, self.features, self.morphologies.usual + start
        size = log2_q8(area(template, start, count) + 64) - log2_q8(area(classes, usual, count) + 64)
        unlike = log2_q8(_ALL_ALIKE_Q10 - alike(template, start, classes, usual, count))
        features[_SIZES + part] = limited(size, 768) if self.usual_count else 0
        features[_UNLIKE + part] = unlike

    def _compare(self, template: ptr32, own: int) -> None:
        classes, features, usual = self.morphologies.means, self.features, self.morphologies.usual
        copy(template, slots.MEASURES, features, _ITSELF, slots.COMPARED + slots.TRAITS)
        for i in range(slots.COMPARED):
            features[_AGAINST_USUAL + i] = template[slots.MEASURES + i] - classes[usual + slots.MEASURES + i]
        copy(classes, own + slots.EARLY, features, _OWN_TRAITS, slots.TRAITS)
        features[_USUAL_QRS] = alike(template, slots.QRS, classes, usual + slots.QRS, slots.QRS_POINTS)
        features[_IS_USUAL] = 256 if own == usual else 0
        features[_SAME_AS_LAST] = 256 if own == self.last else 0
        features[_OWN_SHARE] = log2_q8(classes[own + SHARE])
        features[_OWN_MEMBERS] = 64 * classes[own + MEMBERS]
        features[_OWN_TENURE] = log2_q8(classes[own + TENURE] >> 2)

    def _learn(self, own: int, rr_ms: int) -> None:
        classes, features = self.morphologies.means, self.features
        if own == self.morphologies.usual:
            classes[own + TENURE] = min(classes[own + TENURE] + 1, _LONGEST_TENURE)
            self.usual_count = min(self.usual_count + 1, LEARNED_AFTER)
            for i in range(_WAVES):
                features[_SPREAD + i] += limited(features[_ODD + i], _LARGEST_PULL_Q8) // self.usual_count
            if rr_ms:
                self.timing.learn_rhythm()
        self.last = own

    def _write_looks(self, template: ptr32, own: int, found: ptr32, at: int) -> None:
        """P and T waves add up in a class's mean, where fibrillation waves and noise cancel."""
        classes = self.morphologies.means
        near, qrs = slots.NEAR_P_WAVE, template[slots.MEASURES + ENERGY] + 768
        found[at + found_slots.CLASS_LIKENESS] = template[slots.TIGHT]
        found[at + found_slots.USUAL_LIKENESS] = self.features[_USUAL_QRS]
        found[at + found_slots.P_LIKENESS] = template[slots.P_STEADY]
        found[at + found_slots.P_SIZE] = log2_q8(area(template, near, slots.NEAR_P_POINTS)) - qrs
        found[at + found_slots.CLASS_P_SIZE] = log2_q8(area(classes, own + near, slots.NEAR_P_POINTS)) - qrs
        self._write_class(own, qrs, template, found, at)

    def _write_class(self, own: int, qrs: int, work: ptr32, found: ptr32, at: int) -> None:
        """A complex has a T wave, which rises and falls. A P wave or a spike leaves only a filter's tail."""
        classes, t_wave, slopes = self.morphologies.means, own + slots.T_WAVE, own + slots.QRS
        found[at + found_slots.CLASS_T_SIZE] = log2_q8(area(classes, t_wave, slots.T_POINTS)) - qrs
        slope = differences(classes, t_wave, slots.T_POINTS - 1, 1, work)
        bend = differences(work, 0, slots.T_POINTS - 3, 2, work)
        found[at + found_slots.CLASS_T_SLOPE] = log2_q8(slope) - qrs
        found[at + found_slots.CLASS_T_BEND] = log2_q8(bend) - qrs
        smoothness = alike(classes, slopes, classes, slopes + 1, slots.QRS_POINTS - 1)
        found[at + found_slots.CLASS_SMOOTHNESS] = smoothness
        copy(self.features, _SPREAD, found, at + found_slots.SPREADS, _WAVES)
        means = slots.TEMPLATE_SLOTS - slots.MEAN_LOOKS
        copy(classes, own + slots.MEAN_LOOKS, found, at + found_slots.CLASS_MEANS, means)

    def _gather_p_wave(self, template: ptr32) -> None:
        """Average the curvature before the complex. The template is spent.

        Motion has little curvature. Each beat is scaled to one size, so a noisy one counts no more.
        """
        size = (differences(template, slots.P_WAVE, _P_BENDS, 2, template) >> 2) + 16
        for i in range(_P_BENDS):
            template[i] = (template[i] << 10) // size
        self.p_count = min(self.p_count + 1, _P_BEATS)
        blend(template, 0, self.p_bends, 0, _P_BENDS, self.p_count)

    def _write_mean_p_wave(self, work: ptr32, found: ptr32, at: int) -> None:
        """A P wave is short and sharp. The last T wave's tail is smooth, and a Q wave comes at the end."""
        bends = self.p_bends
        found[at] = area(bends, 0, _P_BENDS) >> 2
        found[at + 1] = differences(bends, 0, _P_BENDS - 1, 1, work) >> 2
        found[at + 2] = variation(bends, 0, _P_BENDS)
        found[at + 3] = area(bends, _P_BENDS - 2, 2)
