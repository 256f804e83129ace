"""The option `sample_range`. Imports no NumPy, so that a mistake is answered at once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Union

from tfrdc import errors

Given = Union[str, Sequence[float], None]
HELP = "The stored values that become black and white, in pictures of over 8 bits. It gives a series one scale."


def parse(given: Given) -> tuple[float, float] | None:
    """From two numbers, or from a text such as "0,4095"."""
    if given is None:
        return None
    try:
        low, high = map(float, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError, OverflowError):
        low = high = math.nan
    if not 0 < high - low < math.inf:
        raise errors.Error(f"sample_range must be two numbers LOW,HIGH with LOW < HIGH, such as 0,4095, not {given!r}")
    return low, high
