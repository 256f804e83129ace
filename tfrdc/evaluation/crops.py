"""The part of each image that a report shows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tfrdc.evaluation.results import Row
from tfrdc.images.picture import Picture

SIDE = 144
# Crops at every rate would make the page too large to open. These two are where the eye can tell codecs apart.
_TELLING_RATES, _TELLING_LMBDAS = (0.25, 0.5), (0.003, 0.01)
Window = tuple[slice, slice]


class Strip(NamedTuple):
    """One image's crops at one target. A codec that has no file has no crop."""

    image: str
    target: float
    original: np.ndarray
    crops: list[tuple[Row, np.ndarray | None]]


def shown(targets: Sequence[float], are_lmbdas: bool) -> list[float]:
    """The targets that get crops."""
    middle = math.sqrt(math.prod(_TELLING_LMBDAS if are_lmbdas else _TELLING_RATES))
    return sorted(sorted(targets, key=lambda target: abs(math.log(target / middle)))[:2])


def busiest(image: Picture) -> Window:
    """The square with the most detail, in the middle two thirds of the image."""

    def starts(length: int) -> set[int]:
        room = max(length - SIDE, 0)
        margin = min(length // 6, room // 2)
        return set(np.linspace(margin, room - margin, 7, dtype=int))

    def detail(window: Window) -> float:
        pixels = image.pixels[window].astype(np.float32)
        return float(sum(np.sqrt(np.abs(np.diff(pixels, axis=axis))).sum() for axis in (0, 1)))

    height, width = image.pixels.shape[:2]
    corners = ((top, left) for top in sorted(starts(height)) for left in sorted(starts(width)))
    return max(((slice(top, top + SIDE), slice(left, left + SIDE)) for top, left in corners), key=detail)


def cut(image: Picture, window: Window) -> np.ndarray:
    """A copy, so that the image can be freed."""
    return image.array()[window].copy()
