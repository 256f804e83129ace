"""The squared error, and what a decoder hides of any error."""

from __future__ import annotations

import tensorflow as tf


def squared_error(images: tf.Tensor, reconstructions: tf.Tensor) -> tf.Tensor:
    """The mean, on the 0-255 scale."""
    return tf.reduce_mean(tf.math.squared_difference(images, reconstructions), (1, 2, 3))


def as_shown(images: tf.Tensor, reconstructions: tf.Tensor) -> tf.Tensor:
    """A decoder clips its pixels, so going past black or white costs nothing where the image is black or white."""
    return tf.where(tf.clip_by_value(reconstructions, 0, 255) == images, images, reconstructions)
