"""Captions such as a camera burns into its pictures. A model that never saw one turns its digits into others."""

from __future__ import annotations

import string

import numpy as np
from PIL import Image, ImageDraw

from tfrdc.training.data import fonts

# In each form, 9 stands for any digit and A for any capital.
_FORMS = (
    "99:99",
    "99:99:99",
    "2099-99-99 99:99:99",
    "99/99/2099",
    "'99 9 99",
    "CAM 99",
    "99°C 99F",
    "AAAA9999",
    "9.99V",
)
_COLOURS = ((255, 255, 255), (255, 255, 255), (0, 0, 0), (255, 150, 30), (255, 240, 0), (60, 255, 60), (255, 40, 40))
_ALPHABETS = {"9": list(string.digits), "A": list(string.ascii_uppercase)}
_SMALLEST, _LARGEST = 10, 32  # The font's size, in pixels.


def _text(rng: np.random.Generator) -> str:
    form = "  ".join(rng.choice(_FORMS, rng.integers(1, 3)))
    return "".join(rng.choice(_ALPHABETS[each]) if each in _ALPHABETS else each for each in form)


def draw(patch: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A copy of an RGB patch with one line on it: plain, outlined or on a bar, and with smooth or stepped edges."""
    image = Image.fromarray(patch)
    canvas = ImageDraw.Draw(image)
    canvas.fontmode = "1" if rng.random() < 0.4 else "L"
    size = round(_SMALLEST * (_LARGEST / _SMALLEST) ** rng.random())
    place = int(rng.integers(image.width // 2)), int(rng.integers(max(image.height - size, 1)))
    colour = _COLOURS[rng.integers(len(_COLOURS))]
    opposite, style = "black" if any(colour) else "white", rng.random()
    if style < 0.25:
        canvas.rectangle((0, place[1], image.width, place[1] + 1.3 * size), opposite)
    canvas.text(place, _text(rng), colour, fonts.font(size), stroke_width=int(style > 0.6), stroke_fill=opposite)
    return np.asarray(image)
