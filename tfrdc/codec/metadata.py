"""A picture's colour profile and EXIF data, as one section of a .tfci file."""

from __future__ import annotations

import struct
import zlib

from tfrdc import errors
from tfrdc.images.picture import Picture

_LENGTH = struct.Struct(">I")
_MOST_BYTES = 16 * 2**20


def pack(picture: Picture) -> bytes:
    """Empty if the picture has neither."""
    if not picture.icc_profile and not picture.exif:
        return b""
    plain = _LENGTH.pack(len(picture.icc_profile)) + picture.icc_profile + picture.exif
    if len(plain) > _MOST_BYTES:
        raise errors.Error(f"its metadata takes {len(plain)} bytes, over the limit of {_MOST_BYTES}")
    return zlib.compress(plain, 9)


def unpack(section: bytes) -> tuple[bytes, bytes]:
    """The profile and the EXIF data."""
    if not section:
        return b"", b""
    inflater = zlib.decompressobj()
    try:
        plain = inflater.decompress(section, _MOST_BYTES + 1)
        end = _LENGTH.size + _LENGTH.unpack_from(plain)[0]
        if inflater.eof and end <= len(plain):
            return plain[_LENGTH.size : end], plain[end:]
    except (zlib.error, struct.error):
        pass
    raise errors.Error("damaged: its metadata cannot be read")
