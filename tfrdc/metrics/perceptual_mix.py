"""The weights of the distortion that the perceptual tune is trained on. `models.distortions` differentiates it."""

from __future__ import annotations

from tfrdc.images.picture import Picture
from tfrdc.metrics import squared_error, ssimulacra2

# The sum is about as large as the squared error, so λ keeps its meaning.
SQUARED_WEIGHT, STRUCTURE_WEIGHT, FADING_WEIGHT = 0.28, 4.7, 100.0


def distortion(original: Picture, decoded: Picture) -> float:
    """Its first two terms: the squared error and SSIMULACRA 2's. The third only shapes what a decoder learns."""
    error = SQUARED_WEIGHT * squared_error.mean_squared_error(original, decoded)
    if min(original.pixels.shape[:2]) >= ssimulacra2.SMALLEST_SIDE:
        error += STRUCTURE_WEIGHT * ssimulacra2.weighted_error(original.colour(), decoded.colour())
    return error
