"""λ as a map over the latent, so that it can be larger in some regions of a picture than in others.

A map is [batch, rows, columns, 1]. One of 1×1 stands for a single λ: it stays 1×1 at every resolution, and broadcasts,
so that a picture without regions costs no more than it would with a scalar.
"""

from __future__ import annotations

import tensorflow as tf


def as_map(log_lmbda: tf.Tensor) -> tf.Tensor:
    """Takes a map, or one value for each image."""
    log_lmbda = tf.convert_to_tensor(log_lmbda, tf.float32)
    return log_lmbda if log_lmbda.shape.rank == 4 else tf.reshape(log_lmbda, [-1, 1, 1, 1])


def _is_single(values: tf.Tensor) -> bool:
    return bool(values.shape[1] == values.shape[2] == 1)


def halved(values: tf.Tensor) -> tf.Tensor:
    """The map at the side information's resolution: the top left value of every 2×2 block."""
    if not _is_single(values):
        for axis in (1, 2):
            values = tf.gather(values, tf.range(0, tf.shape(values)[axis], 2), axis=axis)
    return values


def _finer_positions(values: tf.Tensor, factor: int, part: tf.Tensor | None) -> list[tf.Tensor]:
    """The rows and the columns of `part` at `factor` times the resolution. A map of 1×1 has just one of each."""
    size = tf.shape(values)
    varies = tf.minimum(size[1] * size[2] - 1, 1)  # 0 for a map of 1×1, and otherwise 1.
    spans = [(0, size[axis]) if part is None else (part[axis - 1], part[axis + 1]) for axis in (1, 2)]
    return [varies * first * factor + tf.range(1 + varies * (count * factor - 1)) for first, count in spans]


def repeated(values: tf.Tensor, factor: int, part: tf.Tensor | None = None) -> tf.Tensor:
    """The map at `factor` times the resolution. `part` is [top, left, rows, columns] of the given map, or else all."""
    if not _is_single(values):
        for axis, positions in enumerate(_finer_positions(values, factor, part), 1):
            values = tf.gather(values, positions // factor, axis=axis)
    return values


def smoothed(values: tf.Tensor, factor: int, part: tf.Tensor | None = None) -> tf.Tensor:
    """Like `repeated`, but a step becomes a ramp over three blocks: the means of three, interpolated linearly."""
    if not _is_single(values):
        for axis, positions in enumerate(_finer_positions(values, factor, part), 1):
            # Each position lies between the centres of two blocks. `after` is the second, and `share` its weight.
            shifted, last = 2 * positions + 1 + factor, tf.shape(values)[axis] - 1
            after, share = shifted // (2 * factor), tf.cast(shifted % (2 * factor), tf.float32) / (2 * factor)
            share = tf.reshape(share, [-1] + [1] * (3 - axis))
            a, b, c, d = (tf.gather(values, tf.clip_by_value(after + by, 0, last), axis=axis) for by in (-2, -1, 0, 1))
            values = b + ((1 - share) * (a - b) + (c - b) + share * (d - b)) / 3  # Exact where the map is flat.
    return values
