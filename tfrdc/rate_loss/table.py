"""The controllers by their objectives' names, and the values that their flags may have."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

from tfrdc import errors
from tfrdc.rate_loss import controllers, search

CONTROLLERS: dict[str, type[controllers.Controller]] = {
    "fixed": controllers.Controller,
    "search": search.Search,
    "rate_adaptation": controllers.RateAdaptation,
    "best_strategy": controllers.BestStrategy,
    "straight_through": controllers.StraightThrough,
    "adaptive_beta": controllers.AdaptiveBeta,
}
FLAGS = frozenset(flag for controller in CONTROLLERS.values() for flag in controller.flags)
DEFAULT_OBJECTIVE = "adaptive_beta"
# Whether the loss squares the error of each image's rate, or that of the batch's mean rate.
RATE_ERRORS = ("image", "batch")


def default_objective(rate_param: float | None, beta: float | None) -> str:
    """For a run that names none. A P or a β that is given selects an objective that holds it."""
    return "fixed" if rate_param else "rate_adaptation" if beta else DEFAULT_OBJECTIVE


def check(target_rate: float, flags: Mapping[str, Any], prefix: str = "") -> None:
    """Refuses a value that is out of range. None stands for a flag not given. Messages put `prefix` before names."""
    ranges: dict[str, tuple[Callable[[Any], bool], str]] = {
        "smoothing": (lambda value: 0 <= value < 1, "at least 0 and below 1"),
        "decay_share": (lambda value: 0 < value < 1, "above 0 and below 1"),
        "decay_factor": (lambda value: value >= 1, "at least 1"),
        "decay_cap": (lambda value: value >= target_rate, f"at least {prefix}target_rate"),
    }
    for name, value in {"target_rate": target_rate, **flags}.items():
        if name == "rate_error":
            is_right, wanted = value in RATE_ERRORS, " or ".join(RATE_ERRORS)
        else:
            in_range, wanted = ranges.get(name, (lambda value: value > 0, "a number above 0"))
            is_right = isinstance(value, numbers.Real) and math.isfinite(value) and in_range(value)
        if not is_right and (value is not None or name == "target_rate"):
            raise errors.Error(f"{prefix}{name} must be {wanted}, not {value!r}")
