"""A quick measure for the eye, by which the encoder chooses between candidate files for the perceptual tune."""

from __future__ import annotations

from tfrdc.images.picture import Picture
from tfrdc.metrics import squared_error, ssimulacra2

# The sum is about as large as the squared error.
_SQUARED_WEIGHT, _SSIMULACRA2_WEIGHT = 0.28, 4.7


def distortion(original: Picture, decoded: Picture) -> float:
    """A mix of the squared error and SSIMULACRA 2's. Training's `perceptual` distortion adds terms that cost more."""
    error = _SQUARED_WEIGHT * squared_error.mean_squared_error(original, decoded)
    if min(original.pixels.shape[:2]) >= ssimulacra2.SMALLEST_SIDE:
        error += _SSIMULACRA2_WEIGHT * ssimulacra2.weighted_error(original.colour(), decoded.colour())
    return error
