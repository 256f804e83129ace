"""BMP files. Pillow passes over the colour space that the headers of versions 4 and 5 state."""

from __future__ import annotations

import io
import struct

from tfrdc.images.reading import pillow
from tfrdc.images.reading.decoded import Decoded
from tfrdc.images.reading.limit import Limit

_HEADER, _VERSION_4_BYTES = 14, 108
# Offsets in the file: the kind of colour space, the primaries and gammas of a calibrated one, and a profile's place.
_KIND, _CALIBRATION, _PROFILE = slice(70, 74), slice(74, 122), 126
_EMBEDDED, _LINKED, _CALIBRATED = b"DEBM", b"KNIL", bytes(4)


def read(data: bytes, limit: Limit) -> Decoded:
    """Reads a BMP, with any profile that it holds."""
    decoded = pillow.read(io.BytesIO(data), limit)
    if says_more_than_pillow_keeps(data):
        if data[_KIND] == _EMBEDDED:
            offset, size = struct.unpack_from("<II", data, _PROFILE)
            decoded.profile = data[_HEADER + offset :][:size]
        if not decoded.profile:
            decoded.notes.append("its colour space cannot be applied and was ignored")
    return decoded


def says_more_than_pillow_keeps(data: bytes) -> bool:
    """Whether the header states a colour space other than sRGB."""
    if data[_HEADER] < _VERSION_4_BYTES:
        return False
    return data[_KIND] in (_EMBEDDED, _LINKED) or (data[_KIND] == _CALIBRATED and any(data[_CALIBRATION]))
