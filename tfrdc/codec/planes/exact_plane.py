"""A plane kept exactly: a PNG, less the bytes that a decoder knows from the file's header."""

from __future__ import annotations

import io
import struct
import zlib

import deflate
import numpy as np
from PIL import Image, PngImagePlugin

from tfrdc import errors
from tfrdc.bitstream import container

START, END = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"\0\0\0\0IEND\xaeB`\x82"
GREY, RGB, PALETTE = 0, 2, 3  # PNG's colour types.
_HEADER = struct.Struct(">IIBB3x")  # The width, the height, the bits of a sample and the colour type.
KNOWN_BYTES = len(START) + _HEADER.size
LONGEST_SIDE = 1_000_000  # libpng's
TOO_LONG = f"a picture with a side of over {LONGEST_SIDE} pixels cannot be kept exactly; give it a size as its target"
TOO_LONG_FOR_ALPHA = f"a picture with a side of over {LONGEST_SIDE} pixels cannot have transparency; remove its alpha"
MOST_COLOURS = 256
_DEFLATE_LEVEL = 10  # From this level libdeflate searches for the best parse, and is about 7% under zlib's best.
_SAMPLED_ROWS, _SAMPLED_PIXELS = 24, 12_000
_BAND_BYTES = 120_000  # A few times as far as Deflate looks back.


def _image(plane: np.ndarray) -> Image.Image:
    return Image.fromarray(plane[..., 0] if plane.shape[2] == 1 else plane)


def _check_sides(plane: np.ndarray) -> None:
    if max(plane.shape[:2]) > LONGEST_SIDE:
        raise errors.Error(TOO_LONG)


def encode(plane: np.ndarray) -> bytes:
    """The section for uint8 pixels of one channel or three."""
    _check_sides(plane)
    buffer = io.BytesIO()
    _image(plane).save(buffer, "PNG", compress_level=7)
    return buffer.getvalue()[KNOWN_BYTES : -len(END)]


def numbered(plane: np.ndarray) -> np.ndarray:
    """One number for each pixel's colour."""
    numbers = plane[..., 0].astype(np.uint32)
    for channel in range(1, plane.shape[-1]):
        numbers = numbers << 8 | plane[..., channel]
    return numbers


def colours_of(numbers: np.ndarray, channels: int) -> np.ndarray:
    """The reverse of `numbered`."""
    return np.stack([numbers >> 8 * place & 255 for place in reversed(range(channels))], -1).astype(np.uint8)


def _deflated(indexes: np.ndarray, bits: int) -> bytes:
    """PNG's rows, with no filter: the differences of indexes compress worse than the indexes."""
    height, width = indexes.shape
    rows = np.zeros((height, 1 + -(-width * bits // 8)), np.uint8)
    for place in range(8 // bits):
        part = indexes[:, place :: 8 // bits]
        rows[:, 1 : 1 + part.shape[1]] |= part << (8 - bits - bits * place)
    return bytes(deflate.zlib_compress(rows.tobytes(), _DEFLATE_LEVEL))


def encode_indexes(indexes: np.ndarray, palette: np.ndarray) -> bytes:
    """The section for a picture of indexes into a palette. It begins with the bits of an index."""
    _check_sides(indexes)
    bits = next(bits for bits in (1, 2, 4, 8) if len(palette) <= 2**bits)
    section = io.BytesIO()
    header = START[-4:] + _HEADER.pack(indexes.shape[1], len(indexes), bits, PALETTE)
    section.write(struct.pack(">BI", bits, zlib.crc32(header)))
    PngImagePlugin.putchunk(section, b"PLTE", np.broadcast_to(palette, (len(palette), 3)).tobytes())
    PngImagePlugin.putchunk(section, b"IDAT", _deflated(indexes, bits))
    return section.getvalue()


def encode_with_palette(plane: np.ndarray) -> bytes | None:
    """The section with a palette of all its colours. None if there are too many colours."""
    counted = _image(plane).getcolors(MOST_COLOURS)
    if counted is None:
        return None
    palette = np.array(sorted(colour for _, colour in counted), np.uint8).reshape(1, len(counted), -1)
    numbers, indexes = numbered(palette)[0], np.empty(plane.shape[:2], np.uint8)
    for row, colours in zip(indexes, plane):
        row[:] = np.searchsorted(numbers, numbered(colours))
    return encode_indexes(indexes, palette[0])


def rough_rate(plane: np.ndarray) -> float:
    """About the bits per pixel of the smaller of the two forms, in a millisecond or two, from a few rows."""
    height, width, _ = plane.shape
    count = min(_SAMPLED_ROWS, height)
    length = min(_SAMPLED_PIXELS // count, width)
    rows = ((np.arange(count) + 0.5) * height / count).astype(int)[:, None]
    columns = np.linspace(0, width - length, count).astype(int)[:, None] + np.arange(length)
    sample = plane[rows, columns]
    forms = [sample - plane[np.maximum(rows - 1, 0), columns], np.diff(sample, axis=1)]
    if _image(sample).getcolors(MOST_COLOURS):
        forms.append(np.unique(numbered(sample), return_inverse=True)[1].astype(np.uint8))
    return 8 * min(len(zlib.compress(form.tobytes(), 1)) for form in forms) / (count * length)


def repeats_rate(plane: np.ndarray) -> float:
    """The bits per pixel of a band of whole rows. Unlike `rough_rate`, it sees a texture's distant repeats."""
    height, width, channels = plane.shape
    rows = min(-(-_BAND_BYTES // (width * channels)), height)
    band = plane[(height - rows) // 2 :][:rows, :_BAND_BYTES]
    return 8 * len(zlib.compress(band.tobytes(), 1)) / (rows * band.shape[1])


def decode(section: bytes, pixels: np.ndarray, has_palette: bool = False, blank: int = 128) -> None:
    """Fills `pixels`, of one channel or three. The size is not in the section, so that cannot ask for more memory.

    Of a section that is cut, the rows that did not arrive get the value `blank`.
    """
    height, width, channels = pixels.shape
    try:
        bits, kind = (section[0], PALETTE) if has_palette else (8, GREY if channels == 1 else RGB)
        chunks = section[has_palette:]
        if isinstance(section, container.Cut):
            chunks, height = _whole_rows(chunks, 1 + -(-width * bits * (3 if kind == RGB else 1) // 8), height)
            pixels[height:] = blank
        png = START + _HEADER.pack(width, height, bits, kind)
        # The section begins with the header's CRC, which no longer holds if rows are missing.
        png += (chunks[:4] if height == len(pixels) else zlib.crc32(png[12:]).to_bytes(4, "big")) + chunks[4:] + END
        with PngImagePlugin.PngImageFile(io.BytesIO(png)) as image:
            if image.size != (width, height):
                raise ValueError("a second header")
            pixels[:height] = np.atleast_3d(np.asarray(image.convert("RGB") if has_palette else image))[..., :channels]
    except MemoryError:
        raise
    except Exception:  # Pillow's reader has many kinds.
        if not isinstance(section, container.Cut):
            raise errors.Error(container.DAMAGED) from None
        pixels[...] = blank


def _whole_rows(chunks: bytes, row_bytes: int, height: int) -> tuple[bytes, int]:
    """A cut PNG's chunks with only the rows that arrived whole, and how many those are."""
    others, deflated, start = io.BytesIO(chunks[:4]), [], 4
    others.seek(4)
    while start + 8 <= len(chunks):
        length, kind = struct.unpack_from(">I4s", chunks, start)
        if kind == b"IDAT":
            deflated.append(chunks[start + 8 : start + 8 + length])
        else:
            others.write(chunks[start : start + 12 + length])
        start += 12 + length
    rows = zlib.decompressobj().decompress(b"".join(deflated), height * row_bytes)
    PngImagePlugin.putchunk(others, b"IDAT", zlib.compress(rows[: len(rows) - len(rows) % row_bytes], 0))
    return others.getvalue(), len(rows) // row_bytes
