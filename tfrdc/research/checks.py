"""Refusals of the arrays that a loss is given: their kind, their shape and their units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tfrdc import errors
from tfrdc.research import frameworks

RAW_RATE = 24  # The bits per pixel of a picture that is not compressed.
# An untrained model can take more than the raw picture, but not this much.
_HIGHEST_RATE = 100


def framework_of(arrays: Mapping[str, Any]) -> frameworks.Framework:
    """Theirs, which must be one. An array that has been copied into NumPy has lost its gradient."""
    first, *others = map(frameworks.of, arrays.values())
    if any(type(other) is not type(first) for other in others):
        kinds = " and ".join(type(array).__name__ for array in arrays.values())
        raise errors.Error(f"{' and '.join(arrays)} must be arrays of one framework, not {kinds}")
    return first


def shapes(given: Mapping[str, Sequence[int | None]], allow_scalars: bool) -> None:
    """Refuses all but one value for each image. Broadcasting would hide that. None stands for any length."""
    for name, shape in given.items():
        if len(shape) > 1 or 0 in shape or not (shape or allow_scalars):
            advice = "; for a mean over the batch, give rate_error='batch'" * (not shape)
            raise errors.Error(f"{name} must have one value for each image, not the shape {tuple(shape)}{advice}")
    if len({shape[0] for shape in given.values() if shape} - {None}) > 1:
        lengths = " and ".join(f"{name} has {shape[0]}" for name, shape in given.items())
        raise errors.Error(f"each image needs one value of each, but {lengths}")


def finite(name: str, values: np.ndarray) -> None:
    """Refuses NaN and infinity."""
    if not np.isfinite(values).all():
        what = "NaN" if np.isnan(values).any() else "an infinite value"
        raise errors.Error(f"{name} has {what}: training has diverged, or a likelihood is zero")


def rates(name: str, values: np.ndarray) -> None:
    """Refuses what cannot be bits per pixel. A single costly image is let through."""
    finite(name, values)
    if values.min() < -1e-3:  # A likelihood can round to a little over one.
        raise errors.Error(f"{name} is negative ({values.min():.3g}): it must be −log2(likelihood) over the pixels")
    if values.min() > _HIGHEST_RATE:
        raise errors.Error(
            f"{name} is {values.mean():.4g}, which is not in bits per pixel: "
            "divide each image's bits by its height × width"
        )
