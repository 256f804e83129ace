"""The alpha channel: whether to keep it exact, what a lossy one needs, and the colour that it hides."""

from __future__ import annotations

import dataclasses

import numpy as np
from PIL import Image

from tfrdc.images.picture import Picture

# The most of a budget that alpha may take: exact, exact when it is a mask, and lossy.
EXACT_SHARE, MASK_SHARE, LOSSY_SHARE = 0.25, 0.6, 1 / 3
MASK_EXTREMES = 0.9
# The shares of a file under which an exact alpha is simply kept, and over which it is not tried.
NEGLIGIBLE_SHARE, HOPELESS_SHARE = 0.05, 0.7
# Lossy values this close to an end are taken for it, so that what was clear or solid stays so.
SNAP = 6
_SOLID_UNLESS_CLEAR = [0] + [255] * 255


def is_cheap(alpha: np.ndarray, exact_bytes: int, room: int) -> bool:
    """Whether the exact form is worth its part of `room` bytes. A mask is worth more: lossy coding frays its edges."""
    is_mask = np.count_nonzero((alpha == 0) | (alpha == 255)) >= MASK_EXTREMES * alpha.size
    return exact_bytes <= (MASK_SHARE if is_mask else EXACT_SHARE) * room


def snap(alpha: np.ndarray) -> None:
    """Cleans up a lossy plane."""
    alpha[alpha <= SNAP] = 0
    alpha[alpha >= 255 - SNAP] = 255


def _filled(image: Image.Image) -> Image.Image:
    """The colour of an LA or RGBA image. Where it is clear, the colour comes from the image at half the size."""
    seen = image.getchannel("A").point(_SOLID_UNLESS_CLEAR)
    colour = image.convert(image.mode[:-1])
    if seen.getextrema() == (255, 255):
        return colour
    if seen.getextrema() == (0, 0):
        return Image.new(colour.mode, colour.size)
    half = _filled(Image.merge(image.mode, (*colour.split(), seen)).reduce(2))  # `reduce` weighs by the alpha.
    smooth = half.resize(image.size, Image.Resampling.BILINEAR, (0, 0, image.width / 2, image.height / 2))
    return Image.composite(colour, smooth, seen)


def without_hidden_colour(picture: Picture) -> Picture:
    """The colour under fully transparent pixels gives way to a smooth continuation of the rest, which is cheap."""
    if not picture.has_alpha or picture.pixels[..., -1].min() > 0:
        return picture
    colour = np.asarray(_filled(Image.fromarray(picture.pixels)))
    return dataclasses.replace(picture, pixels=np.dstack([colour, picture.pixels[..., -1]]))
