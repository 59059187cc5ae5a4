"""What kind each beat is: the patient's usual one, ventricular, or paced.

A network weighs each beat against the usual class of beats. Nearly all its features are relative to the
patient's own beats, and none needs a beat that is still to come.
"""

from ecgcore import _thresholds as limits
from ecgcore._compat import TYPE_CHECKING, ptr32, zeros
from ecgcore._decision import PACED_BEAT, USUAL_BEAT, VENTRICULAR_BEAT
from ecgcore._heart import beats as found_slots
from ecgcore._heart import template as slots
from ecgcore._heart.morphology import LEARNED_AFTER, MEMBERS, ODDS, PULSED, SHARE, TENURE, Morphologies
from ecgcore._heart.qrs import COMPLEX, COMPLEX_SLOTS, ENERGY, alike
from ecgcore._heart.template import area, fill_template
from ecgcore._layout import Layout
from ecgcore._maths.network import note, score
from ecgcore._maths.stats import copy, limited, log2_q8
from ecgcore._signal.intake import PULSES

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ecgcore._buffers import Second
    from ecgcore._heart.beats import Beats
    from ecgcore._signal.intake import Intake

_LONGEST_TENURE = 255
_SURE_Q8 = 1536
WIDTH_UNIT_MS = 64
_NARROWEST_MS = 40
# A small spike is often missed, so a pulse counts for more towards `paced` than its absence does against.
_PULSE_POINTS = 4
_PACED_POINTS = 9
_MOST_POINTS = 40
_PACED_WITHIN_MS = 280  # the atrium may be the paced chamber

_MEASURE_NAMES = COMPLEX.names + ("bulk", "t_wave")
_TRAIT_NAMES = ("early", "p_steady", "tight")
KIND_FEATURES = Layout()
_ITSELF = KIND_FEATURES.slots(_MEASURE_NAMES + _TRAIT_NAMES)
_AGAINST_USUAL = KIND_FEATURES.slots(["against_" + name for name in _MEASURE_NAMES])
_OWN_TRAITS = KIND_FEATURES.slots(["class_" + name for name in _TRAIT_NAMES])
_USUAL_TRAITS = KIND_FEATURES.slots(["usual_" + name for name in _TRAIT_NAMES])
_USUAL_QRS = KIND_FEATURES.slot("like_usual_qrs")
_USUAL_BODY = KIND_FEATURES.slot("like_usual_body")
_USUAL_P = KIND_FEATURES.slot("like_usual_p")
_IS_USUAL = KIND_FEATURES.slot("is_usual")
_OWN_SHARE = KIND_FEATURES.slot("class_share")
_OWN_MEMBERS = KIND_FEATURES.slot("class_members")
_OWN_TENURE = KIND_FEATURES.slot("class_tenure")
_USUAL_SHARE = KIND_FEATURES.slot("usual_share")
_RR = KIND_FEATURES.slot("rr")
_RR_CHANGE = KIND_FEATURES.slot("rr_change")
_RR_SCATTER = KIND_FEATURES.slot("rr_scatter")
_LAST_USUAL_QRS = KIND_FEATURES.slot("last_like_usual")
_SAME_AS_LAST = KIND_FEATURES.slot("same_as_last")
_SURROUNDINGS = KIND_FEATURES.slots(("certainty", "floor", "before", "soon"))
_KIND_SLOTS = KIND_FEATURES.size


class Kinds:
    def __init__(self, network: bytes, width_network: bytes, thresholds: "Sequence[int]") -> None:
        self.ventricular_q8 = thresholds[limits.VENTRICULAR]
        self.network = network
        self.width_network = width_network  # it adds the slow start and end, which the detector misses
        self.morphologies = Morphologies()
        self.features = zeros(_KIND_SLOTS)
        self.last = 0  # the last beat's class
        self.usual_rr = log2_q8(800)
        self.usual_count = 0

    def sort_beats(
        self, beats: "Beats", second: "Second", intake: "Intake", slopes: ptr32, template: ptr32
    ) -> None:
        """Complete each beat in `beats.found`. The signal and `slopes` are as the detector left them."""
        found, features = beats.found, self.features
        second.kinds[0] = 0
        for i in range(beats.count):
            at = i * found_slots.BEAT_SLOTS
            width_ms = found[at + found_slots.WIDTH_MS]
            fill_template(second.samples, slopes, found[at + found_slots.CENTRE_MS], width_ms, template)
            copy(found, at + found_slots.MEASURES, template, slots.MEASURES, COMPLEX_SLOTS)
            copy(found, at + found_slots.SURROUNDINGS, features, _SURROUNDINGS, found_slots.SURROUNDING_SLOTS)
            self._time(found[at + found_slots.RR_MS], template)
            own = self.morphologies.classify(template)
            self._compare(template, own)
            self._weigh_p_wave(template, own, found, at)
            note(second.kinds, len(second.kinds), features, _KIND_SLOTS, found[at + found_slots.BEFORE_MS])
            found[at + found_slots.P_LIKENESS] = template[slots.P_STEADY]
            found[at + found_slots.CLASS_LIKENESS] = template[slots.TIGHT]
            found[at + found_slots.USUAL_LIKENESS] = features[_USUAL_QRS]
            width_ms = (score(self.width_network, features, template) * WIDTH_UNIT_MS) >> 8
            found[at + found_slots.WIDTH_MS] = max(_NARROWEST_MS, width_ms)
            odds = limited(score(self.network, features, template), _SURE_Q8)
            found[at + found_slots.VENTRICULAR_ODDS] = odds
            found[at + found_slots.CLASS_SHARE] = features[_OWN_SHARE]
            before_ms = found[at + found_slots.BEFORE_MS]
            pulsed = intake.marked(PULSES, before_ms + _PACED_WITHIN_MS, before_ms)
            found[at + found_slots.KIND] = self._kind(own, odds, pulsed)

    def _time(self, rr_ms: int, template: ptr32) -> None:
        features = self.features
        rr = log2_q8(min(rr_ms, 2500)) if rr_ms else self.usual_rr
        features[_RR_CHANGE] = limited(rr - features[_RR], 512) if self.usual_count else 0
        features[_RR] = rr
        template[slots.EARLY] = limited(rr - self.usual_rr, 512) if self.usual_count else 0

    def _compare(self, template: ptr32, own: int) -> None:
        """Write the features, and learn the usual timing."""
        classes, features, usual = self.morphologies.means, self.features, self.morphologies.usual
        copy(template, slots.MEASURES, features, _ITSELF, slots.COMPARED + slots.TRAITS)
        for i in range(slots.COMPARED):
            features[_AGAINST_USUAL + i] = template[slots.MEASURES + i] - classes[usual + slots.MEASURES + i]
        copy(classes, own + slots.EARLY, features, _OWN_TRAITS, slots.TRAITS)
        copy(classes, usual + slots.EARLY, features, _USUAL_TRAITS, slots.TRAITS)
        features[_LAST_USUAL_QRS] = features[_USUAL_QRS]
        features[_USUAL_QRS] = alike(template, slots.QRS, classes, usual + slots.QRS, slots.QRS_POINTS)
        features[_USUAL_BODY] = alike(template, slots.BODY, classes, usual + slots.BODY, slots.BODY_POINTS)
        features[_USUAL_P] = alike(template, slots.P_WAVE, classes, usual + slots.P_WAVE, slots.P_POINTS)
        features[_IS_USUAL] = 256 if own == usual else 0
        features[_SAME_AS_LAST] = 256 if own == self.last else 0
        features[_OWN_SHARE] = log2_q8(classes[own + SHARE])
        features[_OWN_MEMBERS] = 64 * classes[own + MEMBERS]
        features[_OWN_TENURE] = log2_q8(classes[own + TENURE] >> 2)
        features[_USUAL_SHARE] = log2_q8(classes[usual + SHARE])
        if own == usual:
            classes[own + TENURE] = min(classes[own + TENURE] + 1, _LONGEST_TENURE)
            self.usual_count = min(self.usual_count + 1, LEARNED_AFTER)
            self.usual_rr += (features[_RR] - self.usual_rr) // max(1, self.usual_count - 2)
            features[_RR_SCATTER] += (min(abs(template[slots.EARLY]), 128) * 4 - features[_RR_SCATTER]) >> 3
        self.last = own

    def _kind(self, own: int, odds: int, pulsed: int) -> int:
        """A beat's class counts for more than the beat does, since noise disfigures one beat at a time."""
        classes = self.morphologies.means
        members, points = classes[own + MEMBERS], classes[own + PULSED]
        points = min(points + _PULSE_POINTS, _MOST_POINTS) if pulsed else max(0, points - 1)
        classes[own + PULSED] = points
        classes[own + ODDS] += (odds - classes[own + ODDS]) // members
        if points >= min(_PACED_POINTS, 2 * members):
            return PACED_BEAT
        ventricular = odds + 2 * classes[own + ODDS] > 3 * self.ventricular_q8
        return VENTRICULAR_BEAT if ventricular else USUAL_BEAT

    def _weigh_p_wave(self, template: ptr32, own: int, found: ptr32, at: int) -> None:
        """A P wave adds up in its class's mean, where fibrillation waves and noise cancel."""
        near, qrs = slots.NEAR_P_WAVE, template[slots.MEASURES + ENERGY] + 768
        found[at + found_slots.NEAR_P_LIKENESS] = template[slots.NEAR_P]
        found[at + found_slots.P_SIZE] = log2_q8(area(template, near, slots.NEAR_P_POINTS)) - qrs
        found[at + found_slots.CLASS_P_SIZE] = (
            log2_q8(area(self.morphologies.means, own + near, slots.NEAR_P_POINTS)) - qrs
        )
