"""Refusals inside a traced graph."""

from __future__ import annotations

from typing import TypeVar

import tensorflow as tf

T = TypeVar("T")


def checked(value: T, condition: tf.Tensor, message: str, *details: tf.Tensor) -> T:
    """Returns `value`, a tensor or a nest of them, behind an assertion that all users of the result wait for.

    Each `{}` in the message stands for one of the scalar `details`.
    """
    with tf.control_dependencies([tf.Assert(condition, [tf.strings.format(message, list(details))])]):
        return tf.nest.map_structure(tf.identity, value)
