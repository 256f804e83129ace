"""GIF files. Pillow passes over their pixel shape, and the extensions that hold a profile or XMP."""

from __future__ import annotations

import io

from tfrdc.images.reading import pillow
from tfrdc.images.reading.decoded import Decoded
from tfrdc.images.reading.limit import Limit

_PROFILE, _XMP = b"!\xff\x0bICCRGBG1012", b"!\xff\x0bXMP DataXMP"
_ASPECT_BYTE = 12


def read(data: bytes, limit: Limit) -> Decoded:
    """Reads a still GIF."""
    decoded = pillow.read(io.BytesIO(data), limit)
    if _PROFILE in data:
        decoded.notes.append("its colour profile cannot be applied and was ignored")
    if aspect := data[_ASPECT_BYTE]:
        decoded.exif = decoded.exif.with_density(64, aspect + 15)
    decoded.exif = decoded.exif.with_xmp(_XMP if _XMP in data else b"")
    return decoded


def says_more_than_pillow_keeps(data: bytes) -> bool:
    """Whether a Pillow image has lost something that bears on the picture."""
    return _PROFILE in data
