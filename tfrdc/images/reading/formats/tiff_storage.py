"""A TIFF's samples as numbers, from strips or tiles, in any depth, byte order and plane order.

Pillow knows few kinds of sample, and narrows others to 8 bits. So its libtiff is given each compressed strip as if it
were 8-bit grey, and the bytes are unpacked here. Fax, JPEG and the like go to Pillow whole.
"""

from __future__ import annotations

import io
import itertools
import math
import zlib
from collections.abc import Sequence

import numpy as np
from PIL import Image, TiffImagePlugin
from PIL.ExifTags import Base as Tag

from tfrdc import errors, limits
from tfrdc.images import strips, tags
from tfrdc.images.reading import pillow
from tfrdc.images.reading.decoded import truncated
from tfrdc.images.reading.limit import Limit

_NONE, _PACKBITS = 1, 32773
_DEFLATE = (8, 32946)
_PREDICTED = (5, 34925, 50000, *_DEFLATE)  # LZW, LZMA and Zstandard.
_DIFFERENCES, _FLOAT_DIFFERENCES = 2, 3
_KINDS = {1: "u", 2: "i", 3: "f", 4: "u"}
_USUAL_BANDS = 16  # A pixel with more counts as several.
_USUAL_TILE = 2**20  # Pixels. A tile may be larger than its picture.
_REVERSED_BITS = bytes(int(f"{value:08b}"[::-1], 2) for value in range(256))
# All that Pillow and libtiff need to decode. The numbers from 512 are old JPEG's tables, and YCbCr's layout.
_LAYOUT = (256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 292, 293, 317, 320, 322, 323, 324, 325, 338, 339, 347)
_LAYOUT_RANGE = range(512, 533)


def is_plain(page: tags.Directory) -> bool:
    """Whether the compression is one of bytes, which knows nothing of pixels."""
    return page.integer(Tag.Compression, _NONE) in (_NONE, _PACKBITS, *_PREDICTED)


def image(data: bytes, page: tags.Directory, limit: Limit) -> Image.Image:
    """The page as Pillow decodes it, if shown no other page and no tag that it could stumble on."""
    pixel_bytes = page.integer(Tag.SamplesPerPixel, 1) * -(-page.integer(Tag.BitsPerSample, 1) // 8)
    limit.check(page.integer(Tag.ImageWidth), page.integer(Tag.ImageLength), pixel_bytes)
    if all(tile := (page.integer(Tag.TileWidth), page.integer(Tag.TileLength))) and math.prod(tile) > _USUAL_TILE:
        limit.check(*tile, pixel_bytes)
    if any(offset + count > len(data) for offset, count in zip(*_places(page))):
        raise truncated("TIFF")
    layout = {
        tag: field if field.kind <= tags.DOUBLE else tags.field(page.order, tags.LONG, *page.integers(tag))
        for tag, field in page.fields.items()
        if tag in _LAYOUT or tag in _LAYOUT_RANGE
    }
    return _load(page.order, memoryview(data)[8:], layout)


def values(data: bytes, page: tags.Directory, bands: Sequence[int], limit: Limit) -> np.ndarray:
    """Height x width x those bands, for a page that `is_plain`."""
    width, height = page.integer(Tag.ImageWidth), page.integer(Tag.ImageLength)
    count, (dtype, bits) = page.integer(Tag.SamplesPerPixel, 1), _sample_type(page)
    together = 1 if page.integer(Tag.PlanarConfiguration) == 2 else count
    limit.check(width, height, max(together, len(bands)) * dtype.itemsize)
    across = page.integer(Tag.TileWidth) or width
    down = page.integer(Tag.TileLength) or min(page.integer(Tag.RowsPerStrip) or height, height)
    row_bytes = -(-across * together * bits // 8)
    if across * down * -(-together // _USUAL_BANDS) > max(limit.pixels, 2**24):
        raise errors.TooLargeError(f"its tiles of {across}x{down} pixels are over the limit (max_pixels raises it)")
    if (size := min(down, height) * row_bytes) > limit.decoded_bytes:  # Tiles may be far wider than the picture.
        raise errors.TooLargeError(limits.TOO_MANY_BYTES.format(across, min(down, height), size, limit.decoded_bytes))
    tops, lefts = range(0, height, down), range(0, width, across)
    offsets, sizes = _places(page)
    result = np.empty((height, width, len(bands)), dtype)
    # Each stored plane that is needed, which of its bands are, and where those go. Other planes may be absent.
    planes: list[tuple[int, list[int], slice]] = [(0, list(bands), slice(None))]
    if together == 1:
        planes = [(band, [0], slice(place, place + 1)) for place, band in enumerate(bands)]
    for plane, taken, channels in planes:
        for number, (top, left) in enumerate(itertools.product(tops, lefts), plane * len(tops) * len(lefts)):
            if number >= len(offsets) or offsets[number] == 0:
                raise truncated("TIFF")
            part = result[top : top + down, left : left + across, channels]
            size = sizes[number] if number < len(sizes) else len(data)
            stored = _expanded(memoryview(data)[offsets[number] :], size, page, len(part), row_bytes)
            wanted = slice(None) if taken == list(range(together)) else taken  # A list would make a copy.
            for rows in strips.of(len(part), across * -(-together // _USUAL_BANDS)):
                part[rows] = _unpacked(stored[rows], page, dtype, bits, (across, together))[:, : part.shape[1], wanted]
    return result


def _places(page: tags.Directory) -> tuple[list[int], list[int]]:
    """The offsets and the sizes of the strips or tiles."""
    return (
        page.integers(Tag.TileOffsets) or page.integers(Tag.StripOffsets),
        page.integers(Tag.TileByteCounts) or page.integers(Tag.StripByteCounts),
    )


def _sample_type(page: tags.Directory) -> tuple[np.dtype, int]:
    """The smallest type that holds a sample, and the sample's bits."""
    depths = set(page.integers(Tag.BitsPerSample)[: page.integer(Tag.SamplesPerPixel, 1)] or [1])
    kind, bits = _KINDS.get(page.integer(Tag.SampleFormat, 1)), max(depths)
    if kind is None or len(depths) > 1 or bits not in ((16, 32, 64) if kind == "f" else range(1, 65)):
        raise errors.Error("its samples are complex numbers, floats of an odd size, or of mixed depths")
    return np.dtype(f"{kind}{next(size for size in (1, 2, 4, 8) if 8 * size >= bits)}"), bits


def _load(order: tags.Order, body: bytes | memoryview, layout: tags.Tree) -> Image.Image:
    """Decodes the TIFF that has `body` after its header, and this directory."""
    padding = bytes(len(body) % 2)
    end = 8 + len(body) + len(padding)
    file = io.BytesIO(b"".join([tags.header(order, end), body, padding, tags.write(order, layout, end)]))
    try:
        opened = TiffImagePlugin.TiffImageFile(file)
    except pillow.NOT_THIS_FORMAT:
        raise errors.Error("a TIFF whose compression or kind of samples Pillow cannot read") from None
    opened.im = Image.new(opened.mode, opened.size, None).im  # Left to make that itself, it applies Pillow's limit.
    opened.load()
    return opened


def _expanded(rest: memoryview, size: int, page: tags.Directory, rows: int, row_bytes: int) -> np.ndarray:
    """The rows of bytes of the strip or tile that `rest` starts with."""
    compression, wanted = page.integer(Tag.Compression, _NONE), rows * row_bytes
    stored: bytes | memoryview = rest[: wanted if compression == _NONE else size]
    if page.integer(Tag.FillOrder) == 2:
        stored = bytes(stored).translate(_REVERSED_BITS)
    if compression in _DEFLATE:
        stored = zlib.decompressobj().decompress(stored, wanted)
    elif compression != _NONE:
        if not stored or (size > len(rest) and _places(page)[1]):
            raise truncated("TIFF")
        layout: dict[int, int] = {
            **{Tag.ImageWidth: row_bytes, Tag.ImageLength: rows, Tag.BitsPerSample: 8, Tag.Compression: compression},
            **{Tag.PhotometricInterpretation: 1, Tag.StripOffsets: 8, Tag.StripByteCounts: len(stored)},
        }
        grey = _load("<", stored, {tag: tags.field("<", tags.LONG, value) for tag, value in layout.items()})
        return pillow.to_array(grey)[..., 0]
    if len(stored) < wanted:
        raise truncated("TIFF")
    return np.frombuffer(stored, np.uint8).reshape(rows, row_bytes)


def _unpacked(rows: np.ndarray, page: tags.Directory, dtype: np.dtype, bits: int, shape: tuple[int, int]) -> np.ndarray:
    """Rows of bytes as rows of pixels, each row of `shape`."""
    size = dtype.itemsize
    predictor = page.integer(Tag.Predictor, 1) if page.integer(Tag.Compression) in _PREDICTED else 1
    if predictor > (_FLOAT_DIFFERENCES if bits == 8 * size else 1):
        raise errors.Error(f"a TIFF with predictor {predictor} and {bits} bits a sample cannot be read")
    if bits != 8 * size:
        return _from_bits(rows, page.order, dtype, bits, shape[0] * shape[1]).reshape(-1, *shape)
    if predictor == _FLOAT_DIFFERENCES:  # Of bytes, with a row's most significant ones first.
        planes = rows.reshape(len(rows), -1, shape[1]).cumsum(axis=1, dtype=np.uint8).reshape(len(rows), size, -1)
        return np.ascontiguousarray(planes.swapaxes(1, 2)).view(dtype.newbyteorder(">")).reshape(-1, *shape)
    if predictor == _DIFFERENCES:
        return rows.view(f"{page.order}u{size}").reshape(-1, *shape).cumsum(axis=1, dtype=f"u{size}").view(dtype)
    return rows.view(dtype.newbyteorder(page.order)).reshape(-1, *shape)


def _from_bits(rows: np.ndarray, order: tags.Order, dtype: np.dtype, bits: int, count: int) -> np.ndarray:
    """Samples that are packed without regard to bytes have their high bit first, in files of either byte order."""
    digits = np.unpackbits(rows, axis=1, count=count * bits).reshape(len(rows), count, bits)
    if bits % 8 == 0 and order == "<":
        digits = digits.reshape(len(rows), count, -1, 8)[:, :, ::-1].reshape(digits.shape)
    result = digits[..., 0].astype(dtype)
    if dtype.kind == "i":
        result = -result
    for place in range(1, bits):
        result += result
        result += digits[..., place].view(np.int8 if dtype.kind == "i" else np.uint8)
    return result
