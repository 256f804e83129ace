"""Bytes, varints and checksums in TensorFlow ops."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import tensorflow as tf

_Function = TypeVar("_Function", bound=Callable[..., Any])
_BYTES = np.array([bytes([value]) for value in range(256)], object)
_VARINT_BYTES = 5
_SHIFTS = 7 * np.arange(_VARINT_BYTES, dtype=np.int64)
_ADLER_MODULUS = 65521
STRING, INTEGER = tf.TensorSpec([], tf.string), tf.TensorSpec([], tf.int32)
# For a function that a SavedModel calls from several places. Inlined, each copy would be optimized anew at its first
# call.
NOT_INLINED = {"_noinline": True}


def traced(*signature: object, **options: object) -> Callable[[_Function], _Function]:
    """Makes one graph of a function. Run one by one, even the container's tiny ops would take a tenth of the time."""
    return functools.partial(tf.function, input_signature=signature, autograph=False, **options)


def to_values(string: tf.Tensor) -> tf.Tensor:
    """A string's bytes, as int64."""
    return tf.cast(tf.io.decode_raw(string, tf.uint8), tf.int64)


def from_values(values: tf.Tensor) -> tf.Tensor:
    """The string with these bytes."""
    return tf.strings.reduce_join(tf.gather(_BYTES, values))


def cut(string: tf.Tensor, length: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """A string's first `length` bytes, or as many as it has, and the rest."""
    length = tf.clip_by_value(length, 0, tf.strings.length(string))
    return tf.strings.substr(string, 0, length), tf.strings.substr(string, length, -1)


def write_varints(values: tf.Tensor) -> tf.Tensor:
    """Protocol buffers' varints, one after another."""
    rest = tf.bitwise.right_shift(tf.expand_dims(tf.cast(values, tf.int64), 1), _SHIFTS)
    groups = tf.where(rest > 127, rest % 128 + 128, rest)
    return from_values(tf.gather_nd(groups, tf.where((rest > 0) | (_SHIFTS == 0))))


@traced(STRING, INTEGER)
def read_varints(string: tf.Tensor, count: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
    """The first `count` varints as int64, the rest of the string, and whether all were there and below 2**31."""
    values = to_values(tf.strings.substr(string, 0, count * _VARINT_BYTES))
    padded = tf.pad(values, [[0, count + _VARINT_BYTES]])
    ends = tf.cast(tf.slice(tf.reshape(tf.where(padded < 128), [-1]), [0], [count]), tf.int32) + 1
    bounds = tf.concat([[0], ends], 0)
    starts, used = tf.slice(bounds, [0], [count]), tf.reduce_max(bounds)
    places = tf.expand_dims(starts, 1) + np.arange(_VARINT_BYTES, dtype=np.int32)
    groups = tf.gather(padded, places) % 128 * tf.cast(places < tf.expand_dims(ends, 1), tf.int64)
    numbers = tf.reduce_sum(tf.bitwise.left_shift(groups, _SHIFTS), 1)
    whole = (used <= tf.size(values)) & tf.reduce_all((ends - starts <= _VARINT_BYTES) & (numbers < 2**31))
    return numbers, cut(string, used)[1], whole


@traced(STRING)
def adler32(string: tf.Tensor) -> tf.Tensor:
    """`zlib.adler32`, as four bytes with the highest first."""
    values = to_values(string)
    first = (1 + tf.reduce_sum(values)) % _ADLER_MODULUS
    second = tf.reduce_sum((1 + tf.cumsum(values)) % _ADLER_MODULUS) % _ADLER_MODULUS
    return from_values(tf.stack([second // 256, second % 256, first // 256, first % 256]))
