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
from tfrdc.images.reading import ranges, spaces
from tfrdc.images.reading.formats import png
from tfrdc.saved_model import container, deflate
from tfrdc.saved_model.checks import checked
from tfrdc.saved_model.fields import after, number, numbers, piece, rows, starts_with

_JPEG, _XMP = b"\xff\xd8\xff", b"http://ns.adobe.com/xap/1.0/\0"
_ORIENTATION_TAG, _ENTRY_BYTES = 0x0112, 12
_PALETTE = 3  # PNG's colour type.
_EXIF_MARKER, _PROFILE_MARKER, _SCAN_MARKER, _FILL = 0xE1, 0xE2, 0xDA, 0xFF
_PROFILE = b"ICC_PROFILE\0"  # Then come the number of this part, and how many there are.
_TOO_MUCH_METADATA = "the PNG has too much compressed metadata; use tfrdc compress"
_MOST_SEGMENTS, _MOST_HEX = 10_000, 2**20
_MOST_JPEG_VALUES = 2**29 - 1  # TensorFlow's decoder stops there, however the picture is cropped.
_WHOLE_NUMBERS = {1: [1, 6], 2: [3, 8], 4: [4, 9]}  # The types of tag, by their width in bytes.
_HEX_DIGITS = np.array([b"0123456789abcdef".find(bytes([value]).lower()) for value in range(256)])


class _Survey(NamedTuple):
    """`may_be_narrow` says that it has 16 bits, and neither a profile nor colour tags."""

    size: tf.Tensor
    channels: tf.Tensor
    orientation: tf.Tensor
    profile: tf.Tensor
    may_be_narrow: tf.Tensor


def _after_null(data: tf.Tensor) -> tf.Tensor:
    return after(data, tf.strings.length(tf.strings.split(data, b"\0", maxsplit=1)[0]) + 1)


def _text(chunk: tf.Tensor) -> tf.Tensor:
    """The text of a tEXt, zTXt or iTXt chunk, given from its kind on."""
    text, deflated = _after_null(chunk), starts_with(chunk, b"zTXt")
    if deflated:
        text = after(text, 1)
    elif starts_with(chunk, b"iTXt"):
        text, deflated = _after_null(_after_null(after(text, 2))), starts_with(text, b"\1")
    if deflated:
        text = deflate.inflated(text, _TOO_MUCH_METADATA)
    return text


def _from_hex(text: tf.Tensor) -> tf.Tensor:
    """As `png.from_hex`."""
    lines = tf.strings.split(piece(text, 0, _MOST_HEX), b"\n", maxsplit=3)
    digits = tf.gather(_HEX_DIGITS, tf_bytes.to_values(tf.strings.reduce_join(lines[3:])))
    digits = tf.boolean_mask(digits, digits >= 0)
    pairs = tf.reshape(digits[: tf.size(digits) // 2 * 2], [-1, 2])
    return tf_bytes.from_values(16 * pairs[:, 0] + pairs[:, 1])


def _survey_png(data: tf.Tensor) -> _Survey:
    colour_type = number(data, 25, 1)
    grey, alpha = colour_type % 4 == 0, colour_type >= 4
    exif, plain_exif, hex_exif, xmp, profile = (tf.constant(b"") for _ in range(5))
    hdr, is_frame, has_pixels, is_tagged = (tf.constant(False) for _ in range(4))
    kind, start, frames = tf.constant(b"IHDR"), tf.constant(len(png.START)), tf.constant(0)
    while (kind != b"IEND") & (kind != b""):
        length, kind = number(data, start, 4), piece(data, start + 4, 4)
        chunk = piece(data, start + 4, tf.where(kind == b"IDAT", 0, 4 + length))
        content = after(chunk, 4)
        alpha |= kind == b"tRNS"
        has_pixels |= kind == b"IDAT"
        is_frame |= (kind == b"fcTL") & ~has_pixels
        frames = tf.where((kind == b"acTL") & ~has_pixels, number(content, 0, 4), frames)
        hdr |= (kind == b"cICP") & tf.reduce_any(number(content, 1, 1) == [spaces.PQ, spaces.HLG])
        exif = tf.where((kind == b"eXIf") & (exif == b""), content, exif)
        profile = tf.where((kind == b"iCCP") & (profile == b""), content, profile)
        is_tagged |= tf.reduce_any(kind == [b"iCCP", b"cICP", b"sRGB", b"gAMA", b"cHRM"])
        is_text = tf.reduce_any(kind == [b"tEXt", b"zTXt", b"iTXt"])
        plain_exif = tf.where(is_text & starts_with(content, b"exif\0"), chunk, plain_exif)
        hex_exif = tf.where(is_text & starts_with(content, png.EXIF_TEXT + b"\0"), chunk, hex_exif)
        xmp = tf.where(is_text & starts_with(content, png.XMP_TEXT + b"\0"), chunk, xmp)
        if (kind == b"PLTE") & (colour_type == _PALETTE):
            palette = rows(content, 3)
            grey = tf.reduce_all(palette == palette[:, :1])
        start = tf.minimum(start + 12 + length, tf.strings.length(data))
    size = tf.stack([number(data, 20, 4), number(data, 16, 4)])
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
    if profile != b"":
        profile = deflate.inflated(after(_after_null(profile), 1), _TOO_MUCH_METADATA)
    channels = tf.where(grey, 1, 3) + tf.cast(alpha, tf.int32)
    return _Survey(size, channels, orientation, profile, (number(data, 24, 1) == 16) & ~is_tagged)


def _survey_jpeg(data: tf.Tensor) -> _Survey:
    exif, xmp, start = tf.constant(b""), tf.constant(b""), tf.constant(2)
    profile_parts = tf.zeros([256], tf.string)
    for _ in tf.range(_MOST_SEGMENTS):
        marker, length = number(data, start + 1, 1), number(data, start + 2, 2)
        if (marker == _SCAN_MARKER) | (start >= tf.strings.length(data)):
            break
        content = piece(data, start + 4, tf.where(marker == _EXIF_MARKER, length - 2, 0))
        exif = tf.where(starts_with(content, EXIF_PREFIX) & (exif == b""), content, exif)
        xmp = tf.where(starts_with(content, _XMP), content, xmp)
        if (marker == _PROFILE_MARKER) & (piece(data, start + 4, len(_PROFILE)) == _PROFILE):
            part = piece(data, start + 4 + len(_PROFILE), length - 2 - len(_PROFILE))
            profile_parts = tf.tensor_scatter_nd_update(profile_parts, [[number(part, 0, 1)]], [after(part, 2)])
        start += tf.where((number(data, start, 1) != _FILL) | (marker == _FILL), 1, 2 + length)
    shape = tf.image.extract_jpeg_shape(data)
    size = checked(shape[:2], shape[2] != 4, "the JPEG is CMYK; convert it to RGB, or use tfrdc compress")
    orientation = _exif_orientation(exif)
    orientation = tf.where(orientation == 0, _xmp_orientation(xmp), orientation)
    return _Survey(size, shape[2], orientation, tf.strings.reduce_join(profile_parts), tf.constant(False))


def _exif_orientation(exif: tf.Tensor) -> tf.Tensor:
    """0 if it states none."""
    for _ in range(2):  # Some writers put the prefix where it is not wanted, or twice.
        exif = tf.where(starts_with(exif, EXIF_PREFIX), after(exif, len(EXIF_PREFIX)), exif)
    little = starts_with(exif, b"II")
    start = number(exif, 4, 4, little)
    entries = rows(piece(exif, start + 2, number(exif, start, 2, little) * _ENTRY_BYTES), _ENTRY_BYTES)
    kinds = numbers(entries[:, 2:4], 2, little)
    values = tf.zeros_like(kinds)
    for width, whole_numbers in _WHOLE_NUMBERS.items():
        is_kind = tf.reduce_any(kinds[:, None] == whole_numbers, 1)
        values = tf.where(is_kind, numbers(entries[:, 8 : 8 + width], width, little), values)
    found = tf.boolean_mask(tf.where(values <= 8, values, 1), numbers(entries[:, :2], 2, little) == _ORIENTATION_TAG)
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


def _scaled_if_narrow(data: tf.Tensor, rgba: tf.Tensor) -> tf.Tensor:
    """A 16-bit PNG's pixels from the range that it holds, if `rgba` has few levels of many values. See `ranges`."""
    visible = rgba[..., 3] > 0
    levels = tf.size(tf.unique(tf.reshape(tf.boolean_mask(rgba[..., :3], visible), [-1])).y)
    if levels <= ranges.FEW_LEVELS:
        colour = tf.cast(tf.io.decode_png(data, 4, tf.uint16)[..., :3], tf.float32)
        held = tf.unique(tf.reshape(tf.boolean_mask(colour, visible), [-1])).y
        if tf.size(held) > tf.maximum(2 * levels, ranges.FEW_LEVELS - 1):
            low, high = tf.reduce_min(held), tf.reduce_max(held)
            scaled = tf.saturate_cast(tf.round((colour - low) * (255 / (high - low))), tf.uint8)
            rgba = tf.concat([scaled, rgba[..., 3:]], 2)
    return rgba


def decode(data: tf.Tensor, max_pixels: int) -> tuple[tf.Tensor, tf.Tensor]:
    """Upright uint8 pixels of one to four channels, with no conversion of colour; and any colour profile."""
    is_png = starts_with(data, png.START)
    data = checked(data, is_png | starts_with(data, _JPEG), "the image is neither a PNG nor a JPEG")
    survey = _survey_png(data) if is_png else _survey_jpeg(data)
    size = container.within_limit(survey.size, max_pixels)
    data = checked(data, tf.reduce_all(size > 0), "the image is damaged: it has no size")
    if is_png:
        channels = tf.gather(tf.ragged.constant([[0], [0, 3], [0, 1, 2], [0, 1, 2, 3]]), survey.channels - 1)
        rgba = tf.io.decode_png(data, 4)
        pixels = tf.gather(_scaled_if_narrow(data, rgba) if survey.may_be_narrow else rgba, channels, axis=2)
    else:
        fits = tf.reduce_prod(tf.cast(size, tf.int64)) * tf.cast(survey.channels, tf.int64) <= _MOST_JPEG_VALUES
        data = checked(
            data, fits, "TensorFlow decodes no colour JPEG over 178 megapixels; send a PNG, or use tfrdc compress"
        )
        pixels = tf.io.decode_jpeg(data, dct_method="INTEGER_ACCURATE")
    return _upright(tf.ensure_shape(pixels, [None] * 3), tf.maximum(survey.orientation, 1)), survey.profile
