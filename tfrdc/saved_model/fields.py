"""Parts of a string of bytes, and the numbers in them. Nothing here fails past the string's end."""

from __future__ import annotations

import numpy as np
import tensorflow as tf

from tfrdc import tf_bytes


def piece(data: tf.Tensor, start: tf.Tensor, length: tf.Tensor) -> tf.Tensor:
    """Is short or empty past the end."""
    return tf.strings.substr(data, tf.clip_by_value(start, 0, tf.strings.length(data)), tf.maximum(length, 0))


def after(data: tf.Tensor, count: tf.Tensor) -> tf.Tensor:
    """All but the first `count` bytes."""
    return piece(data, count, tf.strings.length(data))


def starts_with(data: tf.Tensor, start: bytes) -> tf.Tensor:
    """As that of `bytes`."""
    return piece(data, 0, len(start)) == start


def rows(data: tf.Tensor, width: int) -> tf.Tensor:
    """The bytes in whole rows of `width`."""
    values = tf_bytes.to_values(data)
    return tf.reshape(values[: tf.size(values) // width * width], [-1, width])


def numbers(data: tf.Tensor, width: int, little: tf.Tensor = False) -> tf.Tensor:
    """Each row of bytes as an unsigned number, held below 2**30 so that sums of them stay in int32."""
    places = 256 ** np.arange(width, dtype=np.int64)
    return tf.cast(tf.minimum(tf.reduce_sum(data * tf.where(little, places, places[::-1]), -1), 2**30 - 1), tf.int32)


def number(data: tf.Tensor, start: tf.Tensor, width: int, little: tf.Tensor = False) -> tf.Tensor:
    """The number that has `width` bytes from `start` on."""
    return numbers(tf_bytes.to_values(piece(data, start, width) + b"\0" * width)[:width], width, little)


def four_bytes(value: tf.Tensor) -> tf.Tensor:
    """A number as four bytes, with the highest first."""
    return tf_bytes.from_values(tf.bitwise.right_shift(tf.cast(value, tf.int64), [24, 16, 8, 0]) % 256)
