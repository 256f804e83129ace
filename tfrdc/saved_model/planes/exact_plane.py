"""A plane kept exactly."""

from __future__ import annotations

import tensorflow as tf

from tfrdc import tf_bytes
from tfrdc.codec.planes import exact_plane as plain
from tfrdc.saved_model import fields
from tfrdc.saved_model.checks import checked


def encode(plane: tf.Tensor) -> tf.Tensor:
    """The section for uint8 pixels of one channel."""
    plane = checked(plane, tf.reduce_max(tf.shape(plane)) <= plain.LONGEST_SIDE, plain.TOO_LONG_FOR_ALPHA)
    png = tf.io.encode_png(plane, compression=7)
    return tf.strings.substr(png, plain.KNOWN_BYTES, tf.strings.length(png) - plain.KNOWN_BYTES - len(plain.END))


def decode(section: tf.Tensor, size: tf.Tensor, grey: tf.Tensor, has_palette: tf.Tensor) -> tf.Tensor:
    """The plane."""
    first, section = tf_bytes.cut(section, tf.cast(has_palette, tf.int32))
    sides = fields.four_bytes(size[1]) + fields.four_bytes(size[0])
    kind = tf.where(has_palette, plain.PALETTE, tf.where(grey, plain.GREY, plain.RGB))
    bits = tf.where(has_palette, first, b"\x08")
    header = [plain.START, sides, bits, tf_bytes.from_values([kind, 0, 0, 0])]
    pixels = tf.io.decode_png(tf.strings.join([*header, section, plain.END]), 3)
    return tf.slice(pixels, [0, 0, 0], [-1, -1, tf.where(grey, 1, 3)])
