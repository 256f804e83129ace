"""The measures of D, which training and refinement minimise. This table imports none of them.

Each gives one value for each image of two float batches, about as large as the squared error.
"""

from __future__ import annotations

import pkgutil
from collections.abc import Callable
from typing import Any

from tfrdc.zoo.tunes import SQUARED_ERROR

DISTORTIONS = {
    SQUARED_ERROR: "squared:squared_error",
    "ms_ssim": "ms_ssim:dissimilarity",
    "perceptual": "perceptual:distortion",
}


def measure(name: str) -> Callable[[Any, Any], Any]:
    """The function of the images and their reconstructions. A later tfrdc's counts as the squared error."""
    return pkgutil.resolve_name(f"{__name__}.{DISTORTIONS.get(name, DISTORTIONS[SQUARED_ERROR])}")
