"""AVIF files. Pillow decodes them, but passes over their colour tags and their crop."""

from __future__ import annotations

import dataclasses
import io
import math

from PIL import AvifImagePlugin, Image

from tfrdc import errors
from tfrdc.images import exif
from tfrdc.images.reading import pillow, spaces
from tfrdc.images.reading.decoded import Decoded, check_frames
from tfrdc.images.reading.formats import boxes
from tfrdc.images.reading.limit import Limit


def read(data: bytes, limit: Limit) -> Decoded:
    """Reads a still AVIF. A profile comes before the colour tags, and only the container can turn the picture."""
    meta, shown, stored = boxes.Meta(data), bytearray(data), b""
    for item in meta.items():
        if item.kind == b"Exif":  # Pillow would refuse the file for one bad tag, so it is not shown any.
            shown[item.kind_offset : item.kind_offset + 4] = b"skip"
            stored = stored or meta.content(item)
    image = AvifImagePlugin.AvifImageFile(io.BytesIO(shown))
    limit.check(*image.size, pillow.pixel_bytes(image) * -(-meta.depth() // 8))
    check_frames(image.n_frames)
    decoded = pillow.from_image(image)
    found = exif.read(stored[4 + int.from_bytes(stored[:4], "big") :])
    decoded.exif = dataclasses.replace(found, orientation=orientation(image), has_xmp=decoded.exif.has_xmp)
    decoded.exif, decoded.rounded_from = decoded.exif.with_density(*meta.density()), meta.depth()
    decoded.notes += meta.attachment_notes()
    if crop := meta.crop():
        part = _span(image.height, *crop[1::2]), _span(image.width, *crop[::2])
        decoded.values, decoded.alpha = decoded.values[part], None if decoded.alpha is None else decoded.alpha[part]
    if not decoded.profile and (points := meta.code_points()):
        decoded.space = spaces.from_code_points(*points, decoded.notes) or spaces.SRGB
    return decoded


def orientation(image: Image.Image) -> int:
    """That of the container, which Pillow writes into the EXIF data. Its `getexif` would add that of any XMP data."""
    return exif.read(pillow.as_bytes(image.info.get("exif"))).orientation or 1


def _span(whole: int, length: float, offset: float) -> slice:
    start = math.floor((whole - length) / 2 + offset)
    if not 0 <= start < start + round(length) <= whole:
        raise errors.Error("the AVIF is damaged: its crop reaches outside its picture")
    return slice(start, start + round(length))


def says_more_than_pillow_keeps(data: bytes) -> bool:
    """Whether a Pillow image has lost something that bears on the picture."""
    meta = boxes.Meta(data)
    points = meta.code_points()
    is_srgb = points is None or spaces.from_code_points(*points, []) == spaces.SRGB
    return meta.crop() is not None or not is_srgb or bool(meta.attachment_notes())
