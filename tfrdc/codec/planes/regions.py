"""Regions that matter more than the rest, and the map by which a file gives them a larger λ."""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence

import numpy as np
from PIL import Image

from tfrdc import errors
from tfrdc.bitstream import container, methods
from tfrdc.engine import BLOCK
from tfrdc.images.picture import Picture

# The map has one byte for each cell of this many pixels a side. A unit of it is a quarter of an octave of λ.
CELL, SETTINGS_PER_UNIT = 2 * BLOCK, methods.STEPS_PER_OCTAVE // 4
_GREYS = 4  # A mask's greys are rounded to this many steps above black, which keeps its map small.
_ASPECT_TOLERANCE = 0.02


def importance(picture: Picture, rectangles: Sequence[Sequence[int]], mask: Picture | None) -> np.ndarray | None:
    """For each pixel of the picture, from 0 to 255 for what matters most. None if no region is given."""
    if not rectangles and mask is None:
        return None
    height, width, _ = picture.pixels.shape
    found = np.zeros((height, width), np.uint8) if mask is None else _from_mask(mask, width, height)
    for x, y, across, down in rectangles:
        part = found[max(y, 0) : max(y + down, 0), max(x, 0) : max(x + across, 0)]
        if part.size == 0:
            raise errors.Error(f"the region {x},{y},{across},{down} lies outside its {width}x{height} pixels")
        part[...] = 255
    return found


def _from_mask(mask: Picture, width: int, height: int) -> np.ndarray:
    """A mask may have another size than its picture, and what is transparent in it counts as black."""
    image = Image.fromarray(mask.array())
    if abs(image.width * height / (image.height * width) - 1) > _ASPECT_TOLERANCE + 1 / min(image.size):
        raise errors.Error(f"its region mask has another shape: {image.width}x{image.height}, for {width}x{height}")
    grey = image.convert("L")
    if mask.has_alpha:
        grey = Image.composite(grey, Image.new("L", grey.size), image.getchannel("A"))
    return np.array(grey.resize((width, height), Image.Resampling.NEAREST))


def _cells(size: Sequence[int]) -> tuple[int, int]:
    return -(-size[0] // CELL), -(-size[1] // CELL)


def make_map(importance: np.ndarray, size: Sequence[int], boost: float) -> np.ndarray:
    """The map for a plane that is coded at `size`. A cell counts as its most important pixel."""
    for axis, count in enumerate(_cells(size)):
        starts = np.arange(count) * CELL * importance.shape[axis] // size[axis]
        importance = np.maximum.reduceat(importance, starts, axis)
    octaves = np.rint(importance * (_GREYS / 255)) * (math.log2(boost) / _GREYS)
    return np.rint(octaves * (methods.STEPS_PER_OCTAVE / SETTINGS_PER_UNIT)).astype(np.uint8)


def write(cells: np.ndarray) -> bytes:
    """The map's section."""
    return zlib.compress(cells.tobytes(), 9)


def read(section: bytes, size: Sequence[int]) -> np.ndarray:
    """The map of a plane that was coded at `size`."""
    try:
        return np.frombuffer(zlib.decompressobj().decompress(section, math.prod(_cells(size)) + 1), np.uint8).reshape(
            _cells(size)
        )
    except (zlib.error, ValueError):
        raise errors.Error(container.DAMAGED) from None


def settings(cells: np.ndarray, setting: int) -> np.ndarray:
    """Each block's setting, in a file whose header has `setting`."""
    of_cells = np.minimum(setting + SETTINGS_PER_UNIT * cells.astype(np.int32), methods.HIGHEST_GAIN)
    return of_cells.repeat(CELL // BLOCK, 0).repeat(CELL // BLOCK, 1)


def mean_boost(cells: np.ndarray) -> float:
    """The rise of one setting for all blocks that would cost about as many bytes. The rate goes roughly with √λ."""
    octaves = cells * (SETTINGS_PER_UNIT / methods.STEPS_PER_OCTAVE)
    return 2 * methods.STEPS_PER_OCTAVE * math.log2(np.mean(2 ** (octaves / 2)))
