"""PNG and JPEG bytes to pixels inside a graph, where Pillow is not to be had.

TensorFlow's decoders pass over whatever is not pixels. So the file's structure is read here first, to refuse a large
image before it is allocated, and to find what would otherwise be lost without a word.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from tfrdc import tf_bytes
from tfrdc.images.exif import PREFIX as EXIF_PREFIX
from tfrdc.images.exif import XMP_ORIENTATION
from tfrdc.images.reading import spaces
from tfrdc.images.reading.formats import png
from tfrdc.saved_model import container
from tfrdc.saved_model.checks import checked

_JPEG, _XMP = b"\xff\xd8\xff", b"http://ns.adobe.com/xap/1.0/\0"
_ORIENTATION_TAG, _ENTRY_BYTES = 0x0112, 12
_PALETTE = 3  # PNG's colour type.
_EXIF_MARKER, _SCAN_MARKER, _FILL = 0xE1, 0xDA, 0xFF
_MOST_SEGMENTS, _MOST_DEFLATED, _MOST_HEX = 10_000, 2**18, 2**20
_MOST_JPEG_VALUES = 2**29 - 1  # TensorFlow's decoder stops there, however the picture is cropped.
_WHOLE_NUMBERS = {1: [1, 6], 2: [3, 8], 4: [4, 9]}  # The types of tag, by their width in bytes.
_HEX_DIGITS = np.array([b"0123456789abcdef".find(bytes([value]).lower()) for value in range(256)])


class _Survey(NamedTuple):
    size: tf.Tensor
    channels: tf.Tensor
    orientation: tf.Tensor


def _piece(data: tf.Tensor, start: tf.Tensor, length: tf.Tensor) -> tf.Tensor:
    """Is short or empty past the end."""
    return tf.strings.substr(data, tf.clip_by_value(start, 0, tf.strings.length(data)), tf.maximum(length, 0))


def _numbers(data: tf.Tensor, width: int, little: tf.Tensor) -> tf.Tensor:
    """Each row of bytes as an unsigned number, held below 2**30 so that sums of them stay in int32."""
    places = 256 ** np.arange(width, dtype=np.int64)
    return tf.cast(tf.minimum(tf.reduce_sum(data * tf.where(little, places, places[::-1]), -1), 2**30 - 1), tf.int32)


def _number(data: tf.Tensor, start: tf.Tensor, width: int, little: tf.Tensor = False) -> tf.Tensor:
    return _numbers(tf_bytes.to_values(_piece(data, start, width) + b"\0" * width)[:width], width, little)


def _starts_with(data: tf.Tensor, start: bytes) -> tf.Tensor:
    return _piece(data, 0, len(start)) == start


def _after(data: tf.Tensor, count: tf.Tensor) -> tf.Tensor:
    return _piece(data, count, tf.strings.length(data))


def _after_null(data: tf.Tensor) -> tf.Tensor:
    return _after(data, tf.strings.length(tf.strings.split(data, b"\0", maxsplit=1)[0]) + 1)


def _text(chunk: tf.Tensor) -> tf.Tensor:
    """The text of a tEXt, zTXt or iTXt chunk, given from its kind on."""
    text, deflated = _after_null(chunk), _starts_with(chunk, b"zTXt")
    if deflated:
        text = _after(text, 1)
    elif _starts_with(chunk, b"iTXt"):
        text, deflated = _after_null(_after_null(_after(text, 2))), _starts_with(text, b"\1")
    if deflated:
        # TensorFlow cannot stop inflating, and the text may be a thousand times as large.
        small = tf.strings.length(text) <= _MOST_DEFLATED
        text = checked(text, small, "the PNG has too much compressed metadata; use tfrdc compress")
        text = tf.io.decode_compressed(text, "ZLIB")
    return text


def _from_hex(text: tf.Tensor) -> tf.Tensor:
    """As `png.from_hex`."""
    lines = tf.strings.split(_piece(text, 0, _MOST_HEX), b"\n", maxsplit=3)
    digits = tf.gather(_HEX_DIGITS, tf_bytes.to_values(tf.strings.reduce_join(lines[3:])))
    digits = tf.boolean_mask(digits, digits >= 0)
    pairs = tf.reshape(digits[: tf.size(digits) // 2 * 2], [-1, 2])
    return tf_bytes.from_values(16 * pairs[:, 0] + pairs[:, 1])


def _survey_png(data: tf.Tensor) -> _Survey:
    colour_type = _number(data, 25, 1)
    grey, alpha = colour_type % 4 == 0, colour_type >= 4
    exif, plain_exif, hex_exif, xmp = (tf.constant(b"") for _ in range(4))
    frames, hdr, is_frame, has_pixels = tf.constant(0), tf.constant(False), tf.constant(False), tf.constant(False)
    kind, start = tf.constant(b"IHDR"), tf.constant(len(png.START))
    while (kind != b"IEND") & (kind != b""):
        length, kind = _number(data, start, 4), _piece(data, start + 4, 4)
        chunk = _piece(data, start + 4, tf.where(kind == b"IDAT", 0, 4 + length))
        content = _after(chunk, 4)
        alpha |= kind == b"tRNS"
        has_pixels |= kind == b"IDAT"
        is_frame |= (kind == b"fcTL") & ~has_pixels
        frames = tf.where((kind == b"acTL") & ~has_pixels, _number(content, 0, 4), frames)
        hdr |= (kind == b"cICP") & tf.reduce_any(_number(content, 1, 1) == [spaces.PQ, spaces.HLG])
        exif = tf.where((kind == b"eXIf") & (exif == b""), content, exif)
        is_text = tf.reduce_any(kind == [b"tEXt", b"zTXt", b"iTXt"])
        plain_exif = tf.where(is_text & _starts_with(content, b"exif\0"), chunk, plain_exif)
        hex_exif = tf.where(is_text & _starts_with(content, png.EXIF_TEXT + b"\0"), chunk, hex_exif)
        xmp = tf.where(is_text & _starts_with(content, png.XMP_TEXT + b"\0"), chunk, xmp)
        if (kind == b"PLTE") & (colour_type == _PALETTE):
            palette = tf.reshape(tf_bytes.to_values(_piece(content, 0, length // 3 * 3)), [-1, 3])
            grey = tf.reduce_all(palette == palette[:, :1])
        start = tf.minimum(start + 12 + length, tf.strings.length(data))
    size = tf.stack([_number(data, 20, 4), _number(data, 16, 4)])
    # Without an fcTL before it, the picture that decoders show is not one of the animation's frames.
    size = checked(
        size, frames <= tf.cast(is_frame, tf.int32), "the PNG is an animation, and a .tfci file holds one frame"
    )
    size = checked(size, ~hdr, "the PNG is HDR; tone-map it to sRGB, or use tfrdc compress")
    if exif == b"":
        exif = _text(plain_exif) if plain_exif != b"" else _from_hex(_text(hex_exif))
    orientation = _exif_orientation(exif)
    if orientation == 0:
        orientation = _xmp_orientation(_text(xmp))
    return _Survey(size, tf.where(grey, 1, 3) + tf.cast(alpha, tf.int32), orientation)


def _survey_jpeg(data: tf.Tensor) -> _Survey:
    exif, xmp, start = tf.constant(b""), tf.constant(b""), tf.constant(2)
    for _ in tf.range(_MOST_SEGMENTS):
        marker, length = _number(data, start + 1, 1), _number(data, start + 2, 2)
        if (marker == _SCAN_MARKER) | (start >= tf.strings.length(data)):
            break
        content = _piece(data, start + 4, tf.where(marker == _EXIF_MARKER, length - 2, 0))
        exif = tf.where(_starts_with(content, EXIF_PREFIX) & (exif == b""), content, exif)
        xmp = tf.where(_starts_with(content, _XMP), content, xmp)
        start += tf.where((_number(data, start, 1) != _FILL) | (marker == _FILL), 1, 2 + length)
    shape = tf.image.extract_jpeg_shape(data)
    size = checked(shape[:2], shape[2] != 4, "the JPEG is CMYK; convert it to RGB, or use tfrdc compress")
    orientation = _exif_orientation(exif)
    return _Survey(size, shape[2], tf.where(orientation == 0, _xmp_orientation(xmp), orientation))


def _exif_orientation(exif: tf.Tensor) -> tf.Tensor:
    """0 if it states none."""
    for _ in range(2):  # Some writers put the prefix where it is not wanted, or twice.
        exif = tf.where(_starts_with(exif, EXIF_PREFIX), _after(exif, len(EXIF_PREFIX)), exif)
    little = _starts_with(exif, b"II")
    start = _number(exif, 4, 4, little)
    table = tf_bytes.to_values(_piece(exif, start + 2, _number(exif, start, 2, little) * _ENTRY_BYTES))
    entries = tf.reshape(table[: tf.size(table) // _ENTRY_BYTES * _ENTRY_BYTES], [-1, _ENTRY_BYTES])
    kinds = _numbers(entries[:, 2:4], 2, little)
    values = tf.zeros_like(kinds)
    for width, whole_numbers in _WHOLE_NUMBERS.items():
        is_kind = tf.reduce_any(kinds[:, None] == whole_numbers, 1)
        values = tf.where(is_kind, _numbers(entries[:, 8 : 8 + width], width, little), values)
    found = tf.boolean_mask(tf.where(values <= 8, values, 1), _numbers(entries[:, :2], 2, little) == _ORIENTATION_TAG)
    return tf.concat([found, [0]], 0)[0]


def _xmp_orientation(xmp: tf.Tensor) -> tf.Tensor:
    """0 if it states none."""
    pattern = f"^\\C*?{XMP_ORIENTATION.decode()}\\C*$"  # \C is any byte.
    digit = tf.where(tf.strings.regex_full_match(xmp, pattern), tf.strings.regex_replace(xmp, pattern, r"\1"), b"0")
    return tf.strings.to_number(digit, tf.int32) % 9


def _upright(pixels: tf.Tensor, orientation: tf.Tensor) -> tf.Tensor:
    if orientation >= 5:
        pixels = tf.transpose(pixels, [1, 0, 2])
    flips = tf.gather([[False, False], [False, True], [True, True], [True, False]], (orientation - 1) % 4)
    return tf.reverse(pixels, tf.cast(tf.where(flips)[:, 0], tf.int32))


def decode(data: tf.Tensor, max_pixels: int) -> tf.Tensor:
    """Upright uint8 pixels of one to four channels, as `formats.reading` gives, but with no conversion of colour."""
    is_png = _starts_with(data, png.START)
    data = checked(data, is_png | _starts_with(data, _JPEG), "the image is neither a PNG nor a JPEG")
    survey = _survey_png(data) if is_png else _survey_jpeg(data)
    size = container.within_limit(survey.size, max_pixels)
    data = checked(data, tf.reduce_all(size > 0), "the image is damaged: it has no size")
    if is_png:
        channels = tf.gather(tf.ragged.constant([[0], [0, 3], [0, 1, 2], [0, 1, 2, 3]]), survey.channels - 1)
        pixels = tf.gather(tf.io.decode_png(data, 4), channels, axis=2)
    else:
        fits = tf.reduce_prod(tf.cast(size, tf.int64)) * tf.cast(survey.channels, tf.int64) <= _MOST_JPEG_VALUES
        data = checked(
            data, fits, "TensorFlow decodes no colour JPEG over 178 megapixels; send a PNG, or use tfrdc compress"
        )
        pixels = tf.io.decode_jpeg(data, dct_method="INTEGER_ACCURATE")
    return _upright(tf.ensure_shape(pixels, [None] * 3), tf.maximum(survey.orientation, 1))
