"""JPEG 2000 files. Pillow passes over their profile and their channels' order, and turns deep white into black."""

from __future__ import annotations

import io
import struct

import numpy as np

from tfrdc import errors
from tfrdc.images.reading import pillow, samples
from tfrdc.images.reading.decoded import Decoded, truncated
from tfrdc.images.reading.formats import boxes
from tfrdc.images.reading.limit import Limit

_START, _END = b"\xff\x4f\xff\x51", b"\xff\xd9"
_AREA = 8  # Where the codestream gives the edges of the picture.
_COMPONENTS = 40  # Where the codestream counts them. Each then has three bytes, the first of which is its depth.
_BY_NUMBER, _SYCC = 1, 18
_KNOWN_SPACES = (0, 12, 15, 16, 17, _SYCC)  # Two kinds of bi-level, CMYK, sRGB, grey and sYCC.
_ALPHA, _PREMULTIPLIED = 1, 2


def read(data: bytes, limit: Limit) -> Decoded:
    """Reads a .jp2 file, or a bare codestream."""
    top = {} if data.startswith(_START) else {box.kind: box for box in reversed(list(boxes.inside(data)))}
    header = list(boxes.inside(data, *top[b"jp2h"][1:])) if top else []
    contents = {box.kind: data[box.start : box.end] for box in reversed(header)}  # The first of each kind counts.
    start, end = top[b"jp2c"][1:] if top else (0, len(data))
    if data.rfind(_END, start, end) < 0:
        raise truncated("JPEG 2000")
    first = start + _COMPONENTS + 2
    depth_bytes = range(first, first + 3 * struct.unpack_from(">H", data, first - 2)[0], 3)
    depth = data[first] % 128 + 1
    right, bottom, left, top_edge = struct.unpack_from(">4I", data, start + _AREA)
    limit.check(right - left, bottom - top_edge, len(depth_bytes) * -(-depth // 8))

    decoded = pillow.read(io.BytesIO(data), limit)
    colour = contents.get(b"colr", b"\1")
    space = int.from_bytes(colour[3:7], "big") if colour[0] == _BY_NUMBER else None
    if depth > 8 * decoded.values.itemsize:
        if space == _SYCC:
            raise errors.Error(f"a JPEG 2000 in {depth}-bit sYCC, which cannot be read; convert it to PNG")
        _mend_white(decoded, data, depth_bytes, limit)
        decoded.rounded_from = depth if decoded.values.itemsize == 1 else 0
    elif 8 < depth < 16:  # Pillow shifts the bits up to 16.
        decoded.values, decoded.span, decoded.span_is_stated = decoded.values >> (16 - depth), (0, 2**depth - 1), True
    elif depth < 8 and b"pclr" not in contents:  # Pillow shifts the bits up, so white falls short of 255.
        span = (0, 256 - 2 ** (8 - depth))
        decoded.values = samples.to_bytes(decoded.values, span)
        decoded.alpha = None if decoded.alpha is None else samples.to_bytes(decoded.alpha, span)
    if space is None:
        decoded.profile = colour[3:]
    elif space not in _KNOWN_SPACES:
        decoded.notes.append(f"its colour space (number {space}) cannot be applied and was ignored")
    _arrange_channels(decoded, contents.get(b"cdef", b""))
    decoded.exif = decoded.exif.with_xmp(b"xmp" if b"<x:xmpmeta" in data else b"")
    return decoded


def says_more_than_pillow_keeps(data: bytes) -> bool:
    """Whether a Pillow image may have lost something that bears on the picture. To find out is to read the file."""
    return True


def _mend_white(decoded: Decoded, data: bytes, depth_bytes: range, limit: Limit) -> None:
    """Pillow rounds the brightest deep values up to 256, which wraps to 0.

    Told that the samples have 8 bits, the decoder clamps them instead. That picture is not the right one, but it is
    white where this one should be, and black where this one is rightly black.
    """
    shallow = bytearray(data)
    for place in depth_bytes:
        shallow[place] = data[place] // 128 * 128 + 7
    clamped = pillow.read(io.BytesIO(shallow), limit)
    for own, other in ((decoded.values, clamped.values), (decoded.alpha, clamped.alpha)):
        if own is not None and other is not None:
            own[(own == 0) & (other >= 128)] = np.iinfo(own.dtype).max


def _arrange_channels(decoded: Decoded, definitions: bytes) -> None:
    """Applies the box that says which channel is which colour, and which is alpha."""
    entries = list(struct.iter_unpack(">3H", definitions[2:]))  # The channel, its kind, and which colour it is.
    colours = [channel for channel, kind, _ in sorted(entries, key=lambda entry: entry[2]) if kind == 0]
    alpha, kind = next(((each, kind) for each, kind, _ in entries if kind in (_ALPHA, _PREMULTIPLIED)), (None, None))
    if len(colours) == decoded.values.shape[2]:
        channels = decoded.values if decoded.alpha is None else np.dstack([decoded.values, decoded.alpha])
        decoded.values, decoded.alpha = channels[..., colours], None if alpha is None else channels[..., alpha]
        if kind == _PREMULTIPLIED and decoded.alpha is not None:
            samples.divide_by_alpha(decoded.values, decoded.alpha, 255)
