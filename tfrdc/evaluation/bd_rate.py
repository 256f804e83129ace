"""Bjøntegaard's delta rate, with the monotonic cubics that the video standards' test conditions use."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

Point = tuple[float, float]


def _curve(points: Iterable[Point]) -> np.ndarray:
    """The qualities and the log rates of the points that no cheaper one beats. Both rise."""
    kept: list[Point] = []
    for rate, quality in sorted(points, key=lambda point: (point[0], -point[1])):
        if math.isfinite(quality) and (not kept or quality > kept[-1][0]):
            kept.append((quality, math.log(rate)))
    return np.reshape(kept, (-1, 2)).T


def _slopes(widths: np.ndarray, chords: np.ndarray) -> np.ndarray:
    """Those of PCHIP (Fritsch and Butland, 1984) at each point. SciPy has it, but takes 140 MB."""
    if len(chords) == 1:
        return np.repeat(chords, 2)
    before, after = 2 * widths[1:] + widths[:-1], widths[1:] + 2 * widths[:-1]
    first, last = (
        max(chords[end] + (chords[end] - chords[inner]) * widths[end] / (widths[end] + widths[inner]), 0)
        for end, inner in ((0, 1), (-1, -2))
    )
    return np.array([first, *((before + after) / (before / chords[:-1] + after / chords[1:])), last])


def _integral(curve: np.ndarray, low: float, high: float) -> float:
    """That of the log rate, between two qualities."""
    (qualities, rates), widths = curve, np.diff(curve[0])
    chords = np.diff(rates) / widths
    slopes = _slopes(widths, chords)
    square, cube = 3 * chords - 2 * slopes[:-1] - slopes[1:], slopes[:-1] + slopes[1:] - 2 * chords

    def up_to(quality: float) -> float:
        t = np.clip((quality - qualities[:-1]) / widths, 0, 1)
        return float(
            np.sum(widths * (rates[:-1] * t + widths * (slopes[:-1] * t**2 / 2 + square * t**3 / 3 + cube * t**4 / 4)))
        )

    return up_to(high) - up_to(low)


def bd_rate(anchor: Iterable[Point], test: Iterable[Point]) -> float | None:
    """How many more bits `test` takes than `anchor` at equal quality, as a share: -0.2 is a fifth fewer.

    Points are (rate, quality). The mean is over the qualities that both curves cover. None if there are none.
    """
    first, second = _curve(anchor), _curve(test)
    if min(first.shape[1], second.shape[1]) < 2:
        return None
    low, high = max(first[0, 0], second[0, 0]), min(first[0, -1], second[0, -1])
    return (
        math.expm1((_integral(second, low, high) - _integral(first, low, high)) / (high - low)) if low < high else None
    )
