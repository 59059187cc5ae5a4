"""Draws docs/screen.png from the emulated Pico's I2C bus: python tests/support/picture.py docs/screen.png"""

import sys

import numpy as np
from alone import emulated
from matplotlib.image import imsave

from ecgtwin._lab.simulate.scenes import scene

_DOT = np.pad(np.ones((3, 3)), (0, 1), constant_values=0.6)


def _module(pixels):
    """Blue dots on black, in a clear margin."""
    colours = np.pad(np.kron(pixels, _DOT), 16)[..., None] * (150, 220, 240) + (6, 8, 14)
    return np.pad(np.dstack([colours, np.full(colours.shape[:2], 255)]), ((0, 0), (8, 8), (0, 0)))


if __name__ == "__main__":
    vf = scene("vf", 12).samples
    pico, glass, _ = emulated(np.concatenate([scene("sinus", 9).samples, vf * 900 // np.abs(vf).max()]))
    modules = []
    for second in (9.8, 18.6):
        while pico.now() < second:
            pico.read(0.1)
        modules.append(_module(glass.picture()))
    imsave(sys.argv[1], np.hstack(modules).astype(np.uint8))
