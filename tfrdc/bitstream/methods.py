"""The ways in which a file's colour can be coded, and what its setting means in each."""

from __future__ import annotations

import math
from typing import Any

from tfrdc import errors

GAIN, INPUT_SCALING, INTERPOLATION, MASKED = range(4)
PALETTE, EXACT = 6, 7
WITHOUT_MODEL = (PALETTE, EXACT)

STEPS_PER_OCTAVE = 2048  # A power of two, so that log2 λ is exact.
# The range of log2 λ that files can hold. It reaches far past the trained range, so that busy images can get small and
# plain ones can fill a budget.
LOG_LMBDA_RANGE = (-18.0, 6.0)
UNSCALED = 8192  # Input scaling's setting for s = 1. So the smallest s is 1/16.
STEPS_PER_ANCHOR = 4096


def log_lmbda_of(setting: Any) -> Any:
    """The log2 λ that a setting of `GAIN` stands for. It takes a number, an array or a tensor."""
    return setting / STEPS_PER_OCTAVE + LOG_LMBDA_RANGE[0]


def setting_of(log_lmbda: float) -> float:
    """The inverse of `log_lmbda_of`. The result is not rounded, and may be out of range."""
    return (log_lmbda - LOG_LMBDA_RANGE[0]) * STEPS_PER_OCTAVE


HIGHEST_GAIN = round(setting_of(LOG_LMBDA_RANGE[1]))


def nearest_gain(lmbda: float) -> int:
    """The setting of `GAIN` that is nearest to a trade-off."""
    return min(max(round(setting_of(math.log2(lmbda))), 0), HIGHEST_GAIN)


def gain_for(lmbda: float) -> int:
    """The setting of `GAIN` for a trade-off that must be in its range."""
    if round(setting_of(math.log2(lmbda))) != nearest_gain(lmbda):
        raise errors.Error(
            f"λ must be from {2 ** LOG_LMBDA_RANGE[0]:.2e} to {2 ** LOG_LMBDA_RANGE[1]:g}, not {lmbda:g}"
        )
    return nearest_gain(lmbda)


def describe(method: int, setting: int) -> str:
    """A file's setting, for people."""
    if method in WITHOUT_MODEL:
        return "none (kept exactly)" if method == EXACT else "none (a palette)"
    if method == GAIN and setting <= HIGHEST_GAIN:
        return f"{setting} (lambda {2 ** log_lmbda_of(setting):.4g})"
    if method == INPUT_SCALING and setting <= 2 * UNSCALED:
        return f"{setting} (input scale {2 ** ((setting - UNSCALED) / STEPS_PER_OCTAVE):.4g})"
    if method == INTERPOLATION:
        return f"{setting} (weights mixed at anchor {setting / STEPS_PER_ANCHOR:.3f})"
    if method == MASKED:
        return f"{setting} (ModNet's mask)"
    return f"{setting} (method {method})"
