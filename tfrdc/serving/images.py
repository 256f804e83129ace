"""PNG and JPEG bytes to pixels inside a graph, where Pillow is not to be had.

TensorFlow's decoders pass over whatever is not pixels. So the file's structure is read here first, to refuse a large
image before it is allocated, and to find what would otherwise be lost without a word.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from tfrdc.models import binary
from tfrdc.serving import container
from tfrdc.serving.checks import checked

_PNG, _JPEG, _EXIF = b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff", b"Exif\0\0"
_ORIENTATION_TAG, _ENTRY_BYTES = 0x0112, 12
_PALETTE = 3  # PNG's colour type.
_EXIF_MARKER, _SCAN_MARKER, _FILL = 0xE1, 0xDA, 0xFF
_MOST_SEGMENTS = 10_000


class _Survey(NamedTuple):
    size: tf.Tensor
    channels: tf.Tensor
    exif: tf.Tensor


def _piece(data: tf.Tensor, start: tf.Tensor, length: tf.Tensor) -> tf.Tensor:
    """Is short or empty past the end."""
    return tf.strings.substr(data, tf.clip_by_value(start, 0, tf.strings.length(data)), tf.maximum(length, 0))


def _numbers(data: tf.Tensor, width: int, little: tf.Tensor) -> tf.Tensor:
    """Each row of bytes as an unsigned number, held below 2**30 so that sums of them stay in int32."""
    places = 256 ** np.arange(width, dtype=np.int64)
    return tf.cast(tf.minimum(tf.reduce_sum(data * tf.where(little, places, places[::-1]), -1), 2**30 - 1), tf.int32)


def _number(data: tf.Tensor, start: tf.Tensor, width: int, little: tf.Tensor = False) -> tf.Tensor:
    return _numbers(binary.to_values(_piece(data, start, width) + b"\0" * width)[:width], width, little)


def _survey_png(data: tf.Tensor) -> _Survey:
    colour_type = _number(data, 25, 1)
    grey, alpha = colour_type % 4 == 0, colour_type >= 4
    exif, animated, kind, start = tf.constant(b""), tf.constant(False), tf.constant(b"IHDR"), tf.constant(len(_PNG))
    while (kind != b"IEND") & (kind != b""):
        length, kind = _number(data, start, 4), _piece(data, start + 4, 4)
        alpha |= kind == b"tRNS"
        animated |= (kind == b"acTL") & (_number(data, start + 8, 4) > 1)
        if kind == b"eXIf":
            exif = _piece(data, start + 8, length)
        if (kind == b"PLTE") & (colour_type == _PALETTE):
            palette = tf.reshape(binary.to_values(_piece(data, start + 8, length // 3 * 3)), [-1, 3])
            grey = tf.reduce_all(palette == palette[:, :1])
        start = tf.minimum(start + 12 + length, tf.strings.length(data))
    size = tf.stack([_number(data, 20, 4), _number(data, 16, 4)])
    size = checked(size, ~animated, "the PNG is an animation, and a .tfci file holds one frame")
    return _Survey(size, tf.where(grey, 1, 3) + tf.cast(alpha, tf.int32), exif)


def _survey_jpeg(data: tf.Tensor) -> _Survey:
    exif, start = tf.constant(b""), tf.constant(2)
    for _ in tf.range(_MOST_SEGMENTS):
        marker, length = _number(data, start + 1, 1), _number(data, start + 2, 2)
        if (marker == _SCAN_MARKER) | (start >= tf.strings.length(data)) | (exif != b""):
            break
        if (marker == _EXIF_MARKER) & (_piece(data, start + 4, len(_EXIF)) == _EXIF):
            exif = _piece(data, start + 4 + len(_EXIF), length - 2 - len(_EXIF))
        start += tf.where((_number(data, start, 1) != _FILL) | (marker == _FILL), 1, 2 + length)
    shape = tf.image.extract_jpeg_shape(data)
    size = checked(shape[:2], shape[2] != 4, "the JPEG is CMYK; convert it to RGB, or use tfrdc compress")
    return _Survey(size, shape[2], exif)


def _orientation(exif: tf.Tensor) -> tf.Tensor:
    little = _piece(exif, 0, 2) == b"II"
    start = _number(exif, 4, 4, little)
    table = binary.to_values(_piece(exif, start + 2, _number(exif, start, 2, little) * _ENTRY_BYTES))
    entries = tf.reshape(table[: tf.size(table) // _ENTRY_BYTES * _ENTRY_BYTES], [-1, _ENTRY_BYTES])
    values = _numbers(entries[:, 8:10], 2, little)
    found = (_numbers(entries[:, :2], 2, little) == _ORIENTATION_TAG) & (values <= 8)
    return tf.maximum(tf.reduce_max(tf.where(found, values, 1)), 1)


def _upright(pixels: tf.Tensor, orientation: tf.Tensor) -> tf.Tensor:
    if orientation >= 5:
        pixels = tf.transpose(pixels, [1, 0, 2])
    flips = tf.gather([[False, False], [False, True], [True, True], [True, False]], (orientation - 1) % 4)
    return tf.reverse(pixels, tf.cast(tf.where(flips)[:, 0], tf.int32))


def decode(data: tf.Tensor, max_pixels: int) -> tf.Tensor:
    """Upright uint8 pixels of one to four channels, as `formats.reading` gives, but with no colour profile applied."""
    is_png = _piece(data, 0, len(_PNG)) == _PNG
    data = checked(data, is_png | (_piece(data, 0, len(_JPEG)) == _JPEG), "the image is neither a PNG nor a JPEG")
    survey = _survey_png(data) if is_png else _survey_jpeg(data)
    size = container.within_limit(survey.size, max_pixels)
    data = checked(data, tf.reduce_all(size > 0), "the image is damaged: it has no size")
    if is_png:
        channels = tf.gather(tf.ragged.constant([[0], [0, 3], [0, 1, 2], [0, 1, 2, 3]]), survey.channels - 1)
        pixels = tf.gather(tf.io.decode_png(data, 4), channels, axis=2)
    else:
        pixels = tf.io.decode_jpeg(data, dct_method="INTEGER_ACCURATE")
    return _upright(tf.ensure_shape(pixels, [None] * 3), _orientation(survey.exif))
