"""A picture's colour profile, on its way from an image to a file's metadata section, and from that to a PNG.

The graph cannot convert colours, so it carries any profile that is not sRGB's.
"""

from __future__ import annotations

import numpy as np
import tensorflow as tf

from tfrdc.saved_model import deflate, fields
from tfrdc.saved_model.checks import checked

_LONGEST_PROFILE = 2**20
_TOO_LONG = "the colour profile or the metadata is too large for the SavedModel; use the tfrdc command"
_PNG_HEADER_BYTES = 33
# Places in an ICC profile, and the size of an entry in its table of tags.
_SPACE, _SIGNATURE, _TAG_COUNT, _TAG_BYTES = 16, 36, 128, 12
_FIXED_POINT = 65536
# sRGB as a profile states it: the XYZ of its primaries under D50, and the five parameters of its curve.
_SRGB_PRIMARIES = {
    b"rXYZ": (0.4361, 0.2225, 0.0139),
    b"gXYZ": (0.3851, 0.7169, 0.0971),
    b"bXYZ": (0.1431, 0.0606, 0.7141),
}
_SRGB_CURVE = (2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045)
_TOLERANCE, _FEWEST_CURVE_POINTS = 0.002, 16


def _tag(profile: tf.Tensor, name: bytes) -> tf.Tensor:
    """A tag's bytes. Empty if there is none of that name."""
    count = tf.minimum(fields.number(profile, _TAG_COUNT, 4), _LONGEST_PROFILE)
    table = fields.rows(fields.piece(profile, _TAG_COUNT + 4, count * _TAG_BYTES), _TAG_BYTES)
    found = tf.boolean_mask(table, tf.reduce_all(table[:, :4] == np.array(list(name), np.int64), 1))
    start, length = tf.unstack(fields.numbers(tf.reshape(tf.pad(found, [[0, 1], [0, 0]])[0, 4:], [2, 4]), 4), 2)
    return fields.piece(profile, start, length)


def _has_values(tag: tf.Tensor, start: int, wanted: tuple[float, ...]) -> tf.Tensor:
    """Whether the fixed-point numbers from `start` on are about these."""
    size = 4 * len(wanted)
    values = fields.numbers(fields.rows(fields.piece(tag, start, size) + bytes(size), 4)[: len(wanted)], 4)
    return tf.reduce_all(tf.abs(values / _FIXED_POINT - wanted) < _TOLERANCE)


def _is_srgb_curve(tag: tf.Tensor) -> tf.Tensor:
    """A curve is a formula's parameters, or a table."""
    is_formula = fields.starts_with(tag, b"para\0\0\0\0\0\3") & _has_values(tag, 12, _SRGB_CURVE)
    count = tf.minimum(fields.number(tag, 8, 4), _LONGEST_PROFILE)
    table = fields.numbers(fields.rows(fields.piece(tag, 12, 2 * count), 2), 2) / 65535
    signal = tf.range(tf.size(table)) / (tf.size(table) - 1)
    power, gain, offset, slope, knee = _SRGB_CURVE
    light = tf.where(signal < knee, slope * signal, (gain * signal + offset) ** power)
    is_table = fields.starts_with(tag, b"curv") & (tf.size(table) >= _FEWEST_CURVE_POINTS)
    return is_formula | (is_table & tf.reduce_all(tf.abs(table - light) < _TOLERANCE))


def _is_srgb(profile: tf.Tensor, grey: tf.Tensor) -> tf.Tensor:
    """By its numbers, whatever its name says."""
    result = tf.reduce_all([_has_values(_tag(profile, name), 8, xyz) for name, xyz in _SRGB_PRIMARIES.items()]) | grey
    for name in (b"rTRC", b"gTRC", b"bTRC"):
        result &= _is_srgb_curve(tf.where(grey, _tag(profile, b"kTRC"), _tag(profile, name)))
    return result


def pack(profile: tf.Tensor, grey: tf.Tensor) -> tf.Tensor:
    """A vector of one section; or of none, if the profile is sRGB's, or is not one for such a picture."""
    fits = fields.piece(profile, _SPACE, 4) == tf.where(grey, b"GRAY", b"RGB ")
    sections = tf.zeros([0], tf.string)
    if fits & (fields.piece(profile, _SIGNATURE, 4) == b"acsp") and ~_is_srgb(profile, grey):
        section = deflate.stored(fields.four_bytes(tf.strings.length(profile)) + profile)
        sections = checked(section[None], tf.strings.length(section) <= deflate.MOST_DEFLATED, _TOO_LONG)
    return sections


def with_profile(png: tf.Tensor, sections: tf.Tensor) -> tf.Tensor:
    """A PNG with the profile that is in a vector of one metadata section or none."""
    if tf.size(sections) > 0:
        plain = deflate.inflated(sections[0], _TOO_LONG)
        length = fields.number(plain, 0, 4)
        profile = fields.piece(plain, 4, checked(length, length <= _LONGEST_PROFILE, _TOO_LONG))
        if profile != b"":
            chunk = deflate.png_chunk(b"iCCP", b"ICC Profile\0\0" + deflate.stored(profile))
            png = fields.piece(png, 0, _PNG_HEADER_BYTES) + chunk + fields.after(png, _PNG_HEADER_BYTES)
    return png
