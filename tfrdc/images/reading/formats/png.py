"""PNG files. Pillow decodes the pixels, and the other chunks are read here.

Pillow drops cICP and the low bytes of 16-bit colour, and refuses a file for a large profile or a damaged comment.
"""

from __future__ import annotations

import contextlib
import dataclasses
import io
import struct
import zlib
from collections.abc import Iterator

import numpy as np
from PIL import PngImagePlugin

from tfrdc import errors
from tfrdc.images import exif, strips
from tfrdc.images.reading import attachments, pillow, samples, spaces
from tfrdc.images.reading.decoded import Decoded, check_frames, truncated
from tfrdc.images.reading.limit import Limit

START = b"\x89PNG\r\n\x1a\n"
EXIF_TEXT, XMP_TEXT = b"Raw profile type exif", b"XML:com.adobe.xmp"
_GREY, _RGB, _GREY_ALPHA = 0, 2, 4
_GAIN_MAP = b"gdAT"
_MOST_INFLATED = 64 * 2**20
_CHANNELS, _LAST_FILTER = {_RGB: 3, _GREY_ALPHA: 2, 6: 4}, 4
# The first column and row of each pass of an interlaced picture, and its steps across and down.
_PASSES = ((0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2), (0, 1, 1, 2))


@dataclasses.dataclass
class _Chunks:
    """A file, taken apart.

    Attributes:
        essential: The whole chunks that Pillow needs to decode the pixels.
        first: The contents of the first sound chunk of each kind.
        texts: The kind and the contents of text chunks, by their keyword.
    """

    essential: list[memoryview] = dataclasses.field(default_factory=list)
    first: dict[bytes, bytes] = dataclasses.field(default_factory=dict)
    texts: dict[bytes, tuple[bytes, bytes]] = dataclasses.field(default_factory=dict)
    frames: int = 1

    def unpack(self, kind: bytes, form: str) -> tuple[int, ...] | None:
        content = self.first.get(kind, b"")
        return struct.unpack_from(form, content) if len(content) >= struct.calcsize(form) else None

    def text(self, keyword: bytes) -> bytes:
        kind, content = self.texts.get(keyword, (b"", b""))
        if kind == b"iTXt":
            text = content[2:].split(b"\0", 2)[-1]
            return _inflated(text) if content.startswith(b"\1") else text
        return _inflated(content[1:]) if kind == b"zTXt" else content


def read(data: bytes, limit: Limit) -> Decoded:
    """Reads a still PNG."""
    chunks = _take_apart(data)
    header = chunks.unpack(b"IHDR", ">IIBB")
    if header is None:
        raise errors.Error("a damaged PNG")
    width, height, depth, colour_type = header
    limit.check(width, height, _CHANNELS.get(colour_type, 1) * -(-depth // 8))
    check_frames(chunks.frames)
    _check_rows(chunks)
    decoded = _sixteen_bit(chunks, colour_type) if depth == 16 else pillow.from_image(_open(chunks))
    key = chunks.unpack(b"tRNS", ">3H" if colour_type == _RGB else ">H")
    if key and colour_type in (_GREY, _RGB) and depth in (2, 4, 16):
        # Pillow stretches 2 and 4 bits to 8, but leaves the key at the file's depth.
        decoded.alpha = samples.keyed(decoded.values, np.multiply(key, max(255 // (2**depth - 1), 1)))
    _add_colour(decoded, chunks)
    decoded.notes += [attachments.GAIN_MAP] * (_GAIN_MAP in chunks.first)
    stored = chunks.first.get(b"eXIf") or chunks.text(b"exif") or from_hex(chunks.text(EXIF_TEXT))
    decoded.exif = exif.read(stored).with_xmp(chunks.text(XMP_TEXT)).with_dpi(_dpi(chunks))
    decoded.exif = decoded.exif.with_density(*chunks.unpack(b"pHYs", ">II") or (1, 1))
    return decoded


def check_whole(data: bytes, loaded: object) -> None:
    """Refuses a file whose pixel data ends early."""
    _check_rows(_take_apart(data))


def _check_rows(chunks: _Chunks) -> None:
    """Pillow leaves rows black if the zlib stream ends early, and under `LOAD_TRUNCATED_IMAGES` after any damage."""
    width, height, depth, colour_type, interlaced = chunks.unpack(b"IHDR", ">IIBB2xB") or (0,) * 5
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)  # Without the stream's header and checksum, which hold no pixels.
    contents = (each[8:][: int.from_bytes(each[:4], "big")] for each in chunks.essential if bytes(each[4:8]) == b"IDAT")
    stream = io.BytesIO(b"".join(contents))
    stream.seek(2)

    def inflate(count: int) -> bytes:
        plain = inflater.decompress(inflater.unconsumed_tail, count)
        while len(plain) < count:
            if inflater.eof or not (more := stream.read(2**16)):
                raise truncated("PNG")
            plain += inflater.decompress(more, count - len(plain))
        return plain

    for left, top, across, down in _PASSES if interlaced else ((0, 0, 1, 1),):
        if columns := len(range(left, width, across)):
            row_bytes = 1 + -(-columns * depth * _CHANNELS.get(colour_type, 1) // 8)
            for rows in strips.of(len(range(top, height, down)), columns):
                if max(inflate((rows.stop - rows.start) * row_bytes)[::row_bytes]) > _LAST_FILTER:
                    raise errors.Error("the PNG is damaged: a row has an unknown filter")


def says_more_than_pillow_keeps(data: bytes) -> bool:
    """Whether a loaded Pillow image has lost something that bears on the picture."""
    chunks = _take_apart(data)
    _, _, depth, _ = chunks.unpack(b"IHDR", ">IIBB") or (0, 0, 8, 0)
    dropped = {b"cICP", _GAIN_MAP, *[b"tRNS"] * (depth < 8)}
    return chunks.frames == 1 and (depth == 16 or not dropped.isdisjoint(chunks.first))


def from_hex(text: bytes) -> bytes:
    """ImageMagick's way to keep EXIF data as text: an empty line, a name, a length, then hexadecimal digits."""
    try:
        return bytes.fromhex("".join(text.decode().split("\n")[3:]))
    except ValueError:
        return text


def _each_chunk(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    start, view = len(START), memoryview(data)
    while start + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, start)
        if kind == b"IEND":
            return
        yield kind, view[start : start + 12 + length]
        start += 12 + length


def _take_apart(data: bytes) -> _Chunks:
    chunks, has_pixels = _Chunks(), False
    for kind, whole in _each_chunk(data):
        if kind == b"IDAT":
            if not has_pixels and (animation := chunks.unpack(b"acTL", ">I")):
                # Without an fcTL before it, this picture is not one of the animation's frames.
                chunks.frames = animation[0] + (b"fcTL" not in chunks.first) if animation[0] <= 2**31 else 1
            has_pixels = True
            chunks.essential.append(whole)
        elif kind != b"fdAT" and zlib.crc32(whole[4:-4]) == int.from_bytes(whole[-4:], "big"):
            content = bytes(whole[8:-4])
            if kind in (b"tEXt", b"zTXt", b"iTXt"):
                keyword, _, text = content.partition(b"\0")
                chunks.texts[keyword] = kind, text
            elif kind == b"acTL" and kind in chunks.first:  # That makes it no animation.
                chunks.first[kind] = b""
            elif kind not in chunks.first:
                chunks.first[kind] = content
                if kind in (b"IHDR", b"PLTE", b"tRNS"):
                    chunks.essential.append(whole)
        elif kind in (b"IHDR", b"PLTE", b"tRNS") and not has_pixels:
            raise errors.Error(f"a damaged PNG: its {kind.decode()} chunk is cut or altered")
    return chunks


def _open(chunks: _Chunks) -> PngImagePlugin.PngImageFile:
    try:
        return PngImagePlugin.PngImageFile(io.BytesIO(b"".join([START, *chunks.essential])))
    except pillow.NOT_THIS_FORMAT:
        raise errors.Error("a damaged PNG") from None


def _sixteen_bit(chunks: _Chunks, colour_type: int) -> Decoded:
    def decode(raw_mode: str) -> np.ndarray:
        image = _open(chunks)
        image.tile = [tile._replace(args=raw_mode) for tile in image.tile]
        return pillow.to_array(image)

    if colour_type == _GREY:
        values = pillow.to_array(_open(chunks))
    elif colour_type == _GREY_ALPHA:
        values = decode("RGBA").view(">u2").astype(np.uint16)
    else:
        # Pillow keeps the high byte of each value. Told that the bytes are the other way round, it keeps the low one.
        channels = "RGB" if colour_type == _RGB else "RGBA"
        values = decode(f"{channels};16B").astype(np.uint16)
        values <<= 8
        values |= decode(f"{channels};16L")
    mode = "L" if colour_type in (_GREY, _GREY_ALPHA) else "RGB"
    alpha = samples.to_bytes(values[..., -1], (0, 65535)) if values.shape[2] > len(mode) else None
    return Decoded(values[..., : len(mode)], mode, alpha, (0, 65535))


def _add_colour(decoded: Decoded, chunks: _Chunks) -> None:
    """The first of these counts: cICP, iCCP, sRGB, and gAMA with cHRM."""
    decoded.has_colour_tags = not chunks.first.keys().isdisjoint((b"cICP", b"sRGB", b"gAMA", b"cHRM"))
    if points := chunks.unpack(b"cICP", "4B"):
        primaries, transfer, _, full_range = points
        if space := spaces.from_code_points(primaries, transfer, decoded.notes, narrow=not full_range):
            decoded.space = space
            return
    if stored := chunks.first.get(b"iCCP"):
        # What does not inflate stays as it is, to be reported as any other broken profile.
        decoded.profile = _inflated(stored.partition(b"\0")[2][1:]) or stored
    if b"sRGB" not in chunks.first:
        gamma, corners = chunks.unpack(b"gAMA", ">I"), chunks.unpack(b"cHRM", ">8I")
        decoded.space = spaces.from_gamma(
            gamma[0] / 1e5 if gamma else None, [value / 1e5 for value in corners] if corners else None
        )


def _dpi(chunks: _Chunks) -> exif.Dpi | None:
    def per_inch(per_metre: int) -> float:
        """Most were a whole number before they were rounded to pixels per metre."""
        dpi = per_metre * exif.METRES_PER_INCH
        return round(dpi) if abs(dpi - round(dpi)) < exif.METRES_PER_INCH else dpi

    across, down, in_metres = chunks.unpack(b"pHYs", ">IIB") or (0, 0, 0)
    return (per_inch(across), per_inch(down)) if in_metres else None


def _inflated(data: bytes) -> bytes:
    """Empty if it is damaged or absurdly large."""
    with contextlib.suppress(zlib.error):
        inflater = zlib.decompressobj()
        plain = inflater.decompress(data, _MOST_INFLATED)
        if not inflater.unconsumed_tail:
            return plain
    return b""
