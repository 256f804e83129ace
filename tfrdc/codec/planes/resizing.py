"""Shrinking a plane before the model sees it, and enlarging it afterwards. That suits the smallest budgets."""

from __future__ import annotations

import numpy as np
from PIL import Image

from tfrdc.engine import BLOCK

MOST_HALVINGS = 7


def shrunk_size(height: int, width: int, halvings: int) -> tuple[int, int]:
    """The height and the width, each to the nearest whole block: a part of a block costs as much as a whole one."""
    if halvings == 0:
        return height, width
    rows, columns = (min(max(((side >> halvings) + BLOCK // 2) // BLOCK, 1) * BLOCK, side) for side in (height, width))
    return rows, columns


def _resized(channel: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """In float, so that nothing is rounded or clipped between the two directions."""
    return np.array(Image.fromarray(channel.astype(np.float32)).resize((size[1], size[0]), Image.Resampling.LANCZOS))


def _rounded(values: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(values, values), 0, 255, values).astype(np.uint8)


def enlarge(small: np.ndarray, pixels: np.ndarray) -> None:
    """Fills `pixels`. The filter, Lanczos with three lobes, is part of the file format."""
    for channel in range(small.shape[2]):
        pixels[..., channel] = _rounded(_resized(small[..., channel], pixels.shape))


def shrink(pixels: np.ndarray, halvings: int) -> np.ndarray:
    """The small plane."""
    if halvings == 0:
        return pixels
    size = shrunk_size(pixels.shape[0], pixels.shape[1], halvings)
    return np.dstack([_rounded(_resized(channel, size)) for channel in np.moveaxis(pixels, 2, 0)])


def blurred(pixels: np.ndarray, halvings: int) -> np.ndarray:
    """What shrinking and enlarging leave of a plane."""
    result = np.empty(pixels.shape, np.uint8)
    enlarge(shrink(pixels, halvings), result)
    return result
