"""A plane kept exactly: a PNG, less the bytes that a decoder knows from the file's header."""

from __future__ import annotations

import tensorflow as tf

from tfrdc import errors
from tfrdc.formats import binary, container
from tfrdc.formats.checks import checked

# In a file's flags, in place of a rate control's number: the colour is kept exactly.
METHOD = 7
_START, _END = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"\0\0\0\0IEND\xaeB`\x82"
_GREY, _RGB = b"\x08\0\0\0\0", b"\x08\x02\0\0\0"  # What follows the width and the height.
_KNOWN_BYTES = len(_START) + 8 + len(_GREY)
_LONGEST_SIDE = 1_000_000  # libpng's


def encode(plane: tf.Tensor) -> tf.Tensor:
    """The section for uint8 pixels of one channel or three."""
    short = tf.reduce_max(tf.shape(plane)) <= _LONGEST_SIDE
    plane = checked(plane, short, f"a side of over {_LONGEST_SIDE} pixels needs a target, and can have no alpha")
    png = tf.io.encode_png(plane, compression=7)
    return tf.strings.substr(png, _KNOWN_BYTES, tf.strings.length(png) - _KNOWN_BYTES - len(_END))


def decode(section: tf.Tensor, size: tf.Tensor, grey: tf.Tensor) -> tf.Tensor:
    """The plane. Its size is not in the section, so the section cannot ask for more memory."""
    sides = tf.bitwise.right_shift(tf.reverse(size, [0])[:, None], [24, 16, 8, 0]) % 256
    header = tf.strings.join([_START, binary.from_values(tf.reshape(sides, [-1])), tf.where(grey, _GREY, _RGB)])
    try:
        pixels = tf.io.decode_png(tf.strings.join([header, section, _END]))
    except tf.errors.InvalidArgumentError:
        raise errors.Error(container.DAMAGED) from None
    return tf.slice(pixels, [0, 0, 0], [-1, -1, tf.where(grey, 1, 3)])
