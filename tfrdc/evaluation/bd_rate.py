"""Bjøntegaard's delta rate, with the monotonic cubics that the video standards' test conditions use."""

from __future__ import annotations

import math
from collections.abc import Iterable

from scipy import interpolate

Point = tuple[float, float]


def _log_rate(points: Iterable[Point]) -> interpolate.PchipInterpolator | None:
    """Log rate as a function of quality, through the points that no cheaper one beats."""
    kept: list[Point] = []
    for rate, quality in sorted(points, key=lambda point: (point[0], -point[1])):
        if math.isfinite(quality) and (not kept or quality > kept[-1][0]):
            kept.append((quality, math.log(rate)))
    return interpolate.PchipInterpolator(*zip(*kept)) if len(kept) > 1 else None


def bd_rate(anchor: Iterable[Point], test: Iterable[Point]) -> float | None:
    """How many more bits `test` takes than `anchor` at equal quality, as a share: -0.2 is a fifth fewer.

    Points are (rate, quality). The mean is over the qualities that both curves cover. None if there are none.
    """
    first, second = _log_rate(anchor), _log_rate(test)
    if first is None or second is None:
        return None
    low, high = max(first.x[0], second.x[0]), min(first.x[-1], second.x[-1])
    return math.expm1((second.integrate(low, high) - first.integrate(low, high)) / (high - low)) if low < high else None
