"""The mean squared error and the PSNR of a decoded picture."""

from __future__ import annotations

import math

import numpy as np

from tfrdc.images import strips
from tfrdc.images.picture import Picture
from tfrdc.metrics import backgrounds


def mean_squared_error(original: Picture, decoded: Picture) -> float:
    """Over the colour channels, and the pixels that are not fully transparent in the original."""
    first, second = original.colour(), decoded.colour()
    error, count = 0, 0
    for strip in strips.of(*first.shape[:2]):
        difference = np.subtract(first[strip], second[strip], dtype=np.int32)
        if original.has_alpha:
            difference = difference[original.pixels[strip, :, -1] > 0]
        error, count = error + int(np.square(difference).sum(dtype=np.int64)), count + difference.size
    return error / max(count, 1)


def _error_as_seen(original: Picture, decoded: Picture) -> float:
    """On the worse background. It is a mean over the original's visible pixels, so a clear margin does not lower it."""
    pairs = backgrounds.as_seen(original, decoded, backgrounds.WHITE_AND_BLACK)  # No grey gives a larger one.
    error = max(mean_squared_error(*map(Picture, pair)) for pair in pairs)
    alpha = original.pixels[..., -1]
    return error * alpha.size / max(int(np.count_nonzero(alpha)), 1)


def psnr(original: Picture, decoded: Picture) -> float:
    """In dB. Infinite if the two look the same."""
    measure = _error_as_seen if backgrounds.have_transparency(original, decoded) else mean_squared_error
    error = measure(original, decoded)
    return 10 * math.log10(255**2 / error) if error else math.inf
