"""Rounding and bounds, with gradients that let training go on where the true ones are zero."""

from __future__ import annotations

from collections.abc import Callable

import tensorflow as tf


@tf.custom_gradient
def round_straight_through(x: tf.Tensor) -> tuple[tf.Tensor, Callable[[tf.Tensor], tf.Tensor]]:
    """Rounds, with the gradient of the identity."""
    return tf.round(x), lambda upstream: upstream


def _bounded(clip: Callable[[tf.Tensor, float], tf.Tensor], x: tf.Tensor, bound: float) -> tf.Tensor:
    @tf.custom_gradient
    def forward(x: tf.Tensor) -> tuple[tf.Tensor, Callable[[tf.Tensor], tf.Tensor]]:
        clipped = clip(x, bound)
        # Descent moves against the gradient. That is passed on unless it would take a value farther past the bound.
        return clipped, lambda upstream: upstream * tf.cast(upstream * tf.sign(clipped - x) <= 0, upstream.dtype)

    return forward(tf.convert_to_tensor(x))


def lower_bound(x: tf.Tensor, bound: float) -> tf.Tensor:
    """`tf.maximum`, but a value below the bound keeps a gradient that would raise it."""
    return _bounded(tf.maximum, x, bound)


def upper_bound(x: tf.Tensor, bound: float) -> tf.Tensor:
    """`tf.minimum`, but a value above the bound keeps a gradient that would lower it."""
    return _bounded(tf.minimum, x, bound)
