"""Changes of size: shrinking a plane before the model sees it, enlarging it afterwards, and fitting it in a box."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from PIL import Image

from tfrdc import threads
from tfrdc.engine import BLOCK, Rectangle
from tfrdc.images import strips

MOST_HALVINGS = 7


def shrunk_size(height: int, width: int, halvings: int) -> tuple[int, int]:
    """The height and the width, each to the nearest whole block: a part of a block costs as much as a whole one."""
    if halvings == 0:
        return height, width
    rows, columns = (min(max(((side >> halvings) + BLOCK // 2) // BLOCK, 1) * BLOCK, side) for side in (height, width))
    return rows, columns


def within(height: int, width: int, box: Sequence[int] | None) -> tuple[int, int]:
    """The height and the width that fit in a box of (width, height), in the same proportions and no larger."""
    scale = min(box[0] / width, box[1] / height, 1) if box else 1
    return max(round(height * scale), 1), max(round(width * scale), 1)


def reduced(pixels: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Pixels of one to four channels at a smaller size. Any alpha weights the colour."""
    if size == pixels.shape[:2]:
        return pixels
    image = Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    return np.atleast_3d(np.array(image.resize(size[::-1], Image.Resampling.LANCZOS, reducing_gap=3.0)))


def shrink(pixels: np.ndarray, halvings: int) -> np.ndarray:
    """The small plane."""
    return reduced(pixels, shrunk_size(pixels.shape[0], pixels.shape[1], halvings))


def enlarger(small: np.ndarray, size: Sequence[int]) -> Callable[[Rectangle], np.ndarray]:
    """What gives any part of a plane at another size. Its filter, Lanczos with three lobes, is part of the format."""
    if tuple(size) == small.shape[:2]:
        return lambda part: part.of(small)
    down, across = small.shape[0] / size[0], small.shape[1] / size[1]

    def part_of(part: Rectangle) -> np.ndarray:
        # Only the rows that the filter reaches are converted to float, in which nothing is rounded between its passes.
        margin = 3 * max(down, 1) + 1
        first = max(int(part.top * down - margin), 0)
        rows = small[first : int((part.top + part.rows) * down + margin)]
        bottom = min((part.top + part.rows) * down - first, len(rows))
        box = (
            part.left * across,
            part.top * down - first,
            min((part.left + part.columns) * across, rows.shape[1]),
            bottom,
        )
        planes = (Image.fromarray(plane.astype(np.float32)) for plane in np.moveaxis(rows, 2, 0))
        size = part.columns, part.rows
        values = np.dstack([np.asarray(plane.resize(size, Image.Resampling.LANCZOS, box)) for plane in planes])
        return np.clip(np.rint(values, values), 0, 255, values).astype(np.uint8)

    return part_of


def enlarge(small: np.ndarray, pixels: np.ndarray) -> None:
    """Fills `pixels`, a strip at a time."""
    part_of, width = enlarger(small, pixels.shape[:2]), pixels.shape[1]

    def fill(rows: slice) -> None:
        pixels[rows] = part_of(Rectangle(rows.start, 0, rows.stop - rows.start, width))

    every_strip = strips.of(*pixels.shape[:2])
    list(threads.mapped(fill, every_strip, ahead=len(every_strip)))
