"""Refusals in code that runs both eagerly and inside a traced graph."""

from __future__ import annotations

from typing import TypeVar

import tensorflow as tf

from tfrdc import errors

T = TypeVar("T")


def checked(
    value: T, condition: tf.Tensor, message: str, *details: tf.Tensor, kind: type[errors.Error] = errors.Error
) -> T:
    """Returns `value`, a tensor or a nest of them, only if `condition` holds.

    Eagerly the refusal is a `kind`. In a graph it is an assertion that all users of the result wait for. Each `{}` in
    the message stands for one of the scalar `details`.
    """
    if tf.executing_eagerly():
        if not condition:
            plain = (tf.convert_to_tensor(detail).numpy() for detail in details)
            raise kind(message.format(*(x.decode() if isinstance(x, bytes) else x for x in plain)))
        return value
    with tf.control_dependencies([tf.Assert(condition, [tf.strings.format(message, list(details))])]):
        return tf.nest.map_structure(tf.identity, value)
