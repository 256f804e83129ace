"""Colour and filters for the perceptual distortions, on planes whose last two axes are the rows and the columns.

They work on patches of a known size, as in training, and on images of any size in ops that can be exported to ONNX.
"""

from __future__ import annotations

import numpy as np
import tensorflow as tf


def linear_light(images: tf.Tensor) -> tf.Tensor:
    """sRGB images on the 0-255 scale, as [batch, channel, row, column]. Below black the curve goes on straight."""
    x = tf.transpose(images, [0, 3, 1, 2]) / 255
    return tf.where(x <= 0.04045, x / 12.92, tf.exp(2.4 * tf.math.log((tf.maximum(x, 0.04) + 0.055) / 1.055)))


def sides(planes: tf.Tensor) -> list[int | tf.Tensor]:
    """The last two axes' lengths."""
    return [planes.shape[axis] or tf.shape(planes)[axis] for axis in (-2, -1)]


def mix(matrix: np.ndarray, planes: tf.Tensor) -> tf.Tensor:
    """Applies a colour matrix to [batch, 3, row, column]."""
    flat = tf.matmul(matrix.astype(np.float32), tf.reshape(planes, [planes.shape[0], 3, -1]))
    return tf.reshape(flat, [planes.shape[0], len(matrix), *sides(planes)])


def _blur_matrix(side: int, taps: np.ndarray) -> np.ndarray:
    matrix = sum(tap * np.eye(side, k=place - len(taps) // 2) for place, tap in enumerate(taps))
    return np.asarray(matrix / np.sum(matrix, 0), np.float32)


def blur(planes: tf.Tensor, taps: np.ndarray) -> tf.Tensor:
    """Filters [batch, row, column] along both axes.

    Near an edge it takes the mean of what is there, since zeros beyond the edge would hide a patch's errors.
    """
    if planes.shape.is_fully_defined():  # For a patch, products of matrices are quickest.
        return tf.matmul(_blur_matrix(planes.shape[1], taps).T, tf.matmul(planes, _blur_matrix(planes.shape[2], taps)))
    blurred, taps = tf.expand_dims(planes, 3), taps.astype(np.float32)
    rows, columns = sides(planes)
    for kernel, line in ((taps[:, None], [1, rows, 1, 1]), (taps[None], [1, 1, columns, 1])):
        blurred, within = (tf.nn.conv2d(each, kernel[..., None, None], 1, "SAME") for each in (blurred, tf.ones(line)))
        blurred *= 1 / within
    return tf.reshape(blurred, tf.shape(planes))


def halve(planes: tf.Tensor) -> tf.Tensor:
    """The means of 2×2 blocks of [batch, channel, row, column]."""
    batch, channels = planes.shape[:2]
    halved = tf.nn.avg_pool2d(tf.reshape(planes, [batch * channels, *sides(planes), 1]), 2, 2, "SAME")
    return tf.reshape(halved, [batch, channels, *((side + 1) // 2 for side in sides(planes))])
