"""AVIF files. Pillow decodes them, but passes over their colour tags."""

from __future__ import annotations

import dataclasses
import io

from PIL import AvifImagePlugin

from tfrdc import errors
from tfrdc.images import exif, picture
from tfrdc.images.reading import pillow, spaces
from tfrdc.images.reading.decoded import Decoded, check_frames
from tfrdc.images.reading.formats import boxes


def read(data: bytes, max_pixels: int) -> Decoded:
    """Reads a still AVIF. A profile comes before the colour tags, and the container's rotation before EXIF's."""
    meta, shown, stored = boxes.Meta(data), bytearray(data), b""
    for item in meta.items():
        if item.kind == b"Exif":  # Pillow would refuse the file for one bad tag, so it is not shown any.
            shown[item.kind_offset : item.kind_offset + 4] = b"skip"
            stored = stored or meta.content(item)
    try:
        image = AvifImagePlugin.AvifImageFile(io.BytesIO(shown))
    except pillow.NOT_THIS_FORMAT as error:
        raise errors.Error(f"cannot decode the AVIF: {errors.cause(error)}") from None
    picture.check_size(*image.size, max_pixels)
    check_frames(image.n_frames)
    decoded = pillow.from_image(image)
    found = exif.read(stored[4 + int.from_bytes(stored[:4], "big") :])
    decoded.exif = dataclasses.replace(found, orientation=decoded.exif.orientation)
    if not decoded.profile and (points := meta.code_points()):
        decoded.space = spaces.from_code_points(*points, decoded.notes) or spaces.SRGB
    return decoded


def says_more_than_pillow_keeps(data: bytes) -> bool:
    """Whether a Pillow image has lost something that bears on the picture."""
    points = boxes.Meta(data).code_points()
    return points is not None and spaces.from_code_points(*points, []) != spaces.SRGB
