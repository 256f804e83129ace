"""Writes PNG files in strips, with no copy of the pixels.

Pillow's writer needs a copy, at four bytes for each pixel. That hardly shows in an ordinary `decompress`, but a large
picture that was coded shrunk needs little memory besides its pixels. At 259 megapixels, Pillow doubles the command's
memory and adds two fifths to its time.
"""

from __future__ import annotations

import struct
import zlib

import numpy as np

from tfrdc import threads
from tfrdc.images import exif, strips
from tfrdc.images.picture import Picture

_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # By the number of channels.
_UP = 2  # The filter that subtracts the row above.
_ADLER_MODULUS = 65521


def encode(picture: Picture) -> bytes:
    """The file, with the picture's profile, EXIF data and resolution."""
    height, width, channels = picture.pixels.shape
    parts = [b"\x89PNG\r\n\x1a\n"]
    parts += _chunk(b"IHDR", struct.pack(">IIBB3x", width, height, 8, _COLOUR_TYPES[channels]))
    if picture.icc_profile:
        parts += _chunk(b"iCCP", b"ICC Profile\0\0" + zlib.compress(picture.icc_profile))
    if dpi := exif.read(picture.exif).dpi:
        parts += _chunk(b"pHYs", struct.pack(">IIB", *(round(value / exif.METRES_PER_INCH) for value in dpi), 1))
    if picture.exif:
        parts += _chunk(b"eXIf", picture.exif.removeprefix(exif.PREFIX))
    for piece in _zlib_stream(picture.pixels):
        parts += _chunk(b"IDAT", piece)
    return b"".join([*parts, *_chunk(b"IEND", b"")])


def _chunk(kind: bytes, content: bytes) -> list[bytes]:
    return [struct.pack(">I4s", len(content), kind), content, struct.pack(">I", zlib.crc32(content, zlib.crc32(kind)))]


def _zlib_stream(pixels: np.ndarray) -> list[bytes]:
    """Strips are deflated each on its own, and end on a whole byte, so that they join into one stream."""

    def deflate(rows: slice) -> tuple[bytes, int, int]:
        values = pixels[rows].reshape(rows.stop - rows.start, -1)
        filtered = np.full((len(values), 1 + values.shape[1]), _UP, np.uint8)
        filtered[0, 1:] = values[0] - pixels[rows.start - 1].ravel() if rows.start else values[0]
        np.subtract(values[1:], values[:-1], out=filtered[1:, 1:])
        deflater = zlib.compressobj(1, wbits=-zlib.MAX_WBITS)
        ending = zlib.Z_FINISH if rows.stop == len(pixels) else zlib.Z_SYNC_FLUSH
        return deflater.compress(filtered.data) + deflater.flush(ending), zlib.adler32(filtered.data, 0), filtered.size

    pieces, low, high = [], 1, 0  # The two sums of the Adler checksum.
    every_strip = strips.of(*pixels.shape[:2])
    for piece, sums, size in threads.mapped(deflate, every_strip, ahead=len(every_strip)):
        pieces.append(piece)
        low, high = (low + sums % 2**16) % _ADLER_MODULUS, (high + sums // 2**16 + low * size) % _ADLER_MODULUS
    pieces[0] = b"\x78\x01" + pieces[0]
    pieces[-1] += struct.pack(">HH", high, low)
    return pieces
