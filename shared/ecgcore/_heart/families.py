"""Beats that look alike, gathered into a few families. The usual one is common, sharp and punctual."""

from ecgcore._compat import ptr32, zeros
from ecgcore._heart import portrait as slots
from ecgcore._heart.qrs import BEND, HEIGHT, WIDTH, alike
from ecgcore._layout import Layout
from ecgcore._maths.stats import blend, copy, limited, log2_q8

_FAMILIES = 4
_KIN_Q10 = 690  # a beat this like a family belongs to it
_SHARE_SHIFT = 7  # a family's share is of the last 128 beats or so
_WHOLE_SHARE = 1 << 15
LEARNED_AFTER = 8
_MOST_LOOKS_Q8 = 320  # looks can make up for a share that is 2.4 times smaller
_BETTER_CLAIM_Q8 = 32

_FAMILY = Layout()
_MEAN = _FAMILY.part(slots.PORTRAIT)  # first, so that a portrait's slots hold here too
SHARE = _FAMILY.slot()
MEMBERS = _FAMILY.slot()
# `kinds` keeps these three.
TENURE = _FAMILY.slot()  # how many beats it has had as the usual family
PULSED = _FAMILY.slot()
ODDS = _FAMILY.slot()  # the mean of what the network said of its members
_FAMILY_SLOTS = _FAMILY.size


class Families:
    """A family is known by where its slots begin in `means`."""

    def __init__(self) -> None:
        self.means = zeros(_FAMILIES * _FAMILY_SLOTS)
        self.usual = 0

    def adopt(self, portrait: ptr32) -> int:
        """Add the beat to the family that it is most like, or let it found one. Returns that family."""
        families = self.means
        own = spare = _FAMILY_SLOTS if self.usual == 0 else 0
        best = 0
        for i in range(_FAMILIES):
            at = i * _FAMILY_SLOTS
            like = (
                alike(portrait, slots.QRS, families, at + slots.QRS, slots.QRS_POINTS + slots.BODY_POINTS)
                if families[at + MEMBERS]
                else 0
            )
            if like > best:
                own, best = at, like
            if at != self.usual and families[at + SHARE] < families[spare + SHARE]:
                spare = at
            families[at + SHARE] -= families[at + SHARE] >> _SHARE_SHIFT
        portrait[slots.TIGHT] = best
        portrait[slots.P_STEADY] = alike(portrait, slots.P_WAVE, families, own + slots.P_WAVE, slots.P_POINTS)
        portrait[slots.NEAR_P] = alike(
            portrait, slots.NEAR_P_WAVE, families, own + slots.NEAR_P_WAVE, slots.NEAR_P_POINTS
        )
        if best < _KIN_Q10:
            own = spare
            for i in range(slots.PORTRAIT_SLOTS, _FAMILY_SLOTS):
                families[own + i] = 0
        members = families[own + MEMBERS] = min(families[own + MEMBERS] + 1, LEARNED_AFTER)
        families[own + SHARE] += _WHOLE_SHARE >> _SHARE_SHIFT
        blend(portrait, 0, families, own, slots.PORTRAIT_SLOTS, members)
        if members == 2:  # the founder had nothing of its own to be compared with
            copy(portrait, slots.P_STEADY, families, own + slots.P_STEADY, 2)
        if not families[self.usual + MEMBERS] or self._claim(own) > _BETTER_CLAIM_Q8:
            self.usual = own
        return own

    def _claim(self, family: int) -> int:
        """How much better than the usual family this one would do in its place, in doublings of its share."""
        families, usual = self.means, self.usual
        if family == usual:
            return 0
        share = log2_q8(families[family + SHARE]) - log2_q8(families[usual + SHARE])
        return share + limited(_looks_usual(families, family) - _looks_usual(families, usual), _MOST_LOOKS_Q8)


def _looks_usual(families: ptr32, family: int) -> int:
    """Sharp, narrow and not early."""
    measures = family + slots.MEASURES
    sharpness = families[measures + BEND] - families[measures + HEIGHT]
    return 2 * sharpness - 2 * families[measures + WIDTH] + 4 * min(families[family + slots.EARLY], 0)
