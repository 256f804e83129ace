"""Float RGB in a PFM file. Pillow reads only the grey kind."""

from __future__ import annotations

import re

import numpy as np

from tfrdc import errors
from tfrdc.images import picture
from tfrdc.images.reading import samples
from tfrdc.images.reading.decoded import Decoded, truncated

_HEADER = re.compile(rb"PF\s+(\d+)\s+(\d+)\s+(-?)\S+\s")


def read(data: bytes, max_pixels: int) -> Decoded:
    """The rows run upwards, and a negative scale means little-endian."""
    header = _HEADER.match(data)
    if header is None:
        raise errors.Error("a damaged PFM")
    width, height = int(header[1]), int(header[2])
    picture.check_size(width, height, max_pixels)
    if len(data) - header.end() < 12 * width * height:
        raise truncated("PFM")
    values = np.frombuffer(data, "<f4" if header[3] else ">f4", 3 * width * height, header.end())
    return Decoded(values.reshape(height, width, 3)[::-1], "RGB", span=samples.guess(values))
