"""The alpha channel."""

from __future__ import annotations

import tensorflow as tf

from tfrdc.codec.planes import alpha as plain


def is_cheap(alpha: tf.Tensor, section: tf.Tensor, room: tf.Tensor) -> tf.Tensor:
    """Whether the exact form is worth its part of `room` bytes."""
    extremes = tf.math.count_nonzero(tf.equal(alpha, 0) | tf.equal(alpha, 255), dtype=tf.int32)
    is_mask = tf.cast(extremes / tf.size(alpha), tf.float32) >= plain.MASK_EXTREMES
    share = tf.where(is_mask, plain.MASK_SHARE, plain.EXACT_SHARE)
    return tf.cast(tf.strings.length(section), tf.float32) <= share * tf.cast(room, tf.float32)


def snap(alpha: tf.Tensor) -> tf.Tensor:
    """Cleans up a lossy plane."""
    solid = tf.constant(255, tf.uint8)
    return tf.cast(alpha > plain.SNAP, tf.uint8) * tf.where(alpha >= 255 - plain.SNAP, solid, alpha)


def without_hidden_colour(colour: tf.Tensor, alpha: tf.Tensor) -> tf.Tensor:
    """Each fully transparent pixel takes the mean of the visible ones around it, from as far off as that needs."""
    size, known = tf.shape(colour)[:2], tf.cast(alpha > 0, tf.float32)[None]
    filled = tf.cast(colour, tf.float32)[None] * known
    sums = tf.concat([filled, known], 3)  # At ever coarser resolutions.
    while (tf.reduce_min(known) == 0) & (tf.reduce_max(tf.shape(sums)[1:3]) > 1):
        tf.autograph.experimental.set_loop_options(
            shape_invariants=[(each, tf.TensorShape([None] * 4)) for each in (sums, filled, known)]
        )
        sums = tf.nn.avg_pool2d(sums, 2, 2, "SAME")
        near = tf.image.resize(sums, size)
        filled += (1 - known) * tf.math.divide_no_nan(near[..., :-1], near[..., -1:])
        known = tf.maximum(known, tf.sign(near[..., -1:]))
    return tf.cast(tf.round(filled[0]), tf.uint8)
