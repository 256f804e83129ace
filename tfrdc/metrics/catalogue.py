"""The measures of quality that a report has. An entry in `METRICS` gets its columns, its tables and its curve."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tfrdc.images.picture import Picture
from tfrdc.metrics import backgrounds, squared_error, ssim, ssimulacra2


class Metric(NamedTuple):
    """A measure of how like its original a decoded picture is.

    Attributes:
        key: Its name in the JSON and the CSV.
        name: Its name for readers.
        measure: Scores a decoded picture, which is the second.
        digits: How many decimals tables show.
        quality: Brings a mean score to the scale of curves and BD-rates, where it rises about evenly with log rate.
        unit: That scale's.
        smallest_side: A picture with a shorter side has no score.
    """

    key: str
    name: str
    measure: Callable[[Picture, Picture], float]
    digits: int = 2
    quality: Callable[[float], float] = float
    unit: str = ""
    smallest_side: int = 1

    def fits(self, original: Picture) -> bool:
        """Whether the picture is large enough."""
        return min(original.pixels.shape[:2]) >= self.smallest_side


def _decibels(similarity: float) -> float:
    """Similarities crowd under 1, so that a mean over them would be all about the lowest rates."""
    return -10 * math.log10(1 - similarity) if similarity < 1 else math.inf


def _as_seen(score: Callable[[np.ndarray, np.ndarray], float]) -> Callable[[Picture, Picture], float]:
    def worst(original: Picture, decoded: Picture) -> float:
        return min(score(*pair) for pair in backgrounds.as_seen(original, decoded, backgrounds.LIGHT_AND_DARK))

    return worst


PSNR = Metric("psnr", "PSNR", squared_error.psnr, unit="dB")
SSIM = Metric("ssim", "SSIM", _as_seen(ssim.ssim), 4, _decibels, "dB")
MS_SSIM = Metric("ms_ssim", "MS-SSIM", _as_seen(ssim.ms_ssim), 4, _decibels, "dB")
SSIMULACRA2 = Metric(
    "ssimulacra2",
    "SSIMULACRA 2",
    _as_seen(ssimulacra2.score),
    digits=1,
    smallest_side=ssimulacra2.SMALLEST_SIDE,
)
METRICS = (PSNR, SSIM, MS_SSIM, SSIMULACRA2)
