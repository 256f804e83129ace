"""Compares candidate files of one picture by what they decode to. A large picture is judged on a sample of crops."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from tfrdc.codec.decoding import Planes
from tfrdc.codec.fitting.original import Original
from tfrdc.codec.planes import resizing
from tfrdc.engine import Rectangle
from tfrdc.images.picture import Picture
from tfrdc.metrics import perceptual_mix
from tfrdc.metrics.squared_error import mean_squared_error
from tfrdc.zoo import tunes

_GRID, _SIDE, _SIDE_IN_REGIONS = 5, 128, 48
# A candidate that is this many dB behind in the colour's PSNR loses, whatever else speaks for it. Otherwise a slightly
# larger budget could switch to it, and give a picture that is clearly worse by PSNR.
_MOST_DECIBELS_BEHIND = 0.4
_UNSEEN_ERROR = 0.25  # Between squared errors this small, decibels mean nothing.


@dataclasses.dataclass(frozen=True)
class Verdict:
    """A candidate's squared errors, and its distortion by the tune's own measure, which takes longer to compute."""

    colour_error: float
    alpha_error: float
    distortion: Callable[[], float]

    def is_clearly_behind(self, other: Verdict) -> bool:
        """By the colour's PSNR."""
        return self.colour_error + _UNSEEN_ERROR > (other.colour_error + _UNSEEN_ERROR) * 10 ** (
            _MOST_DECIBELS_BEHIND / 10
        )

    def beats(self, other: Verdict) -> bool:
        """Whether it is the better picture."""
        if self.is_clearly_behind(other) or other.is_clearly_behind(self):
            return self.colour_error < other.colour_error
        return self.distortion() + self.alpha_error < other.distortion() + other.alpha_error


def _spread(length: int, side: int) -> list[tuple[int, int]]:
    """The starts and the lengths of a few crops along one side, or the whole side if they would cover it."""
    if length <= _GRID * side:
        return [(0, length)]
    return [((2 * number + 1) * length // (2 * _GRID) - side // 2, side) for number in range(_GRID)]


def _in_regions(importance: np.ndarray, height: int, width: int) -> list[list[Rectangle]]:
    """Crops around points that are spread evenly over the most important pixels."""
    step = max(min(importance.shape) // 200, 1)
    coarse = np.maximum.reduceat(importance, np.arange(0, len(importance), step), 0)
    coarse = np.maximum.reduceat(coarse, np.arange(0, coarse.shape[1], step), 1)
    points = np.argwhere(coarse > coarse.max() // 2) + 0.5
    chosen = points[np.random.default_rng(0).choice(len(points), _GRID**2)] * (height, width) / coarse.shape
    sides = np.minimum(_SIDE_IN_REGIONS, (height, width))
    corners = np.clip(chosen - sides / 2, 0, (height, width) - sides).astype(int).reshape(_GRID, _GRID, 2)
    return [[Rectangle(*corner.tolist(), *sides.tolist()) for corner in row] for row in corners]


def mosaic(grid: list[list[Rectangle]], part_of: Callable[[Rectangle], np.ndarray]) -> np.ndarray:
    """Rows of crops as one picture."""
    return np.vstack([np.hstack(list(map(part_of, row))) for row in grid])


class Judge:
    """The regions together count `boost` times as much as the whole picture, however small they are."""

    def __init__(self, original: Original, distortion: str) -> None:
        self._original, self._perceptual = original, tunes.of_distortion(distortion) == tunes.PERCEPTUAL
        height, width = original.size()
        down, across = _spread(height, _SIDE), _spread(width, _SIDE)
        self._grids = [[[Rectangle(top, left, rows, columns) for left, columns in across] for top, rows in down]]
        if original.importance is not None and original.importance.any():
            self._grids.append(_in_regions(original.importance, height, width))
        self._samples = [Picture(mosaic(grid, lambda part: part.of(original.picture.pixels))) for grid in self._grids]

    def _mean(self, measure: Callable[[Picture, Picture], float], decoded: list[Picture]) -> float:
        weights = (1, self._original.boost)[: len(decoded)]
        return float(np.average(list(map(measure, self._samples, decoded)), weights=weights))

    def _enlarged(self, plane: np.ndarray) -> list[Picture]:
        return [Picture(mosaic(grid, resizing.enlarger(plane, self._original.size()))) for grid in self._grids]

    def verdict(self, planes: Planes) -> Verdict:
        """Of a decoded candidate, or of the original's colour at a smaller size."""
        colour, alpha_error = self._enlarged(planes.colour), 0.0
        if planes.alpha is not None:
            alpha_error = self._mean(
                lambda sample, alpha: mean_squared_error(Picture(sample.pixels[..., -1:]), alpha),
                self._enlarged(planes.alpha),
            )
        error = self._mean(mean_squared_error, colour)
        own = functools.partial(self._mean, perceptual_mix.distortion, colour) if self._perceptual else lambda: error
        return Verdict(error, alpha_error, functools.cache(own))
