"""Colour and filters for the perceptual distortions, on planes whose last two axes are the rows and the columns.

They work on patches of a known size, as in training, and on images of any size in ops that can be exported to ONNX.
"""

from __future__ import annotations

import numpy as np
import tensorflow as tf

_RUN = 16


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


def _filter_rows(planes: tf.Tensor, taps: np.ndarray) -> tf.Tensor:
    """Filters patches along their last axis, with zeros beyond its ends.

    TensorFlow's convolution of a single channel is slow. So each run of `_RUN` pixels is taken as the channels of one
    position, and the filter becomes a banded matrix over a run and its two neighbours.
    """
    band = sum(tap * np.eye(3 * _RUN, _RUN, place - len(taps) // 2 - _RUN) for place, tap in enumerate(taps))
    batch, rows, columns = planes.shape
    spare = -columns % _RUN
    runs = tf.reshape(tf.pad(planes, [[0, 0], [0, 0], [0, spare]]) if spare else planes, [batch, rows, -1, _RUN])
    runs = tf.nn.conv2d(runs, np.reshape(band, (1, 3, _RUN, _RUN)).astype(np.float32), 1, "SAME")
    filtered = tf.reshape(runs, [batch, rows, -1])
    return tf.slice(filtered, [0, 0, 0], planes.shape) if spare else filtered


def _blur_patches(planes: tf.Tensor, taps: np.ndarray) -> tf.Tensor:
    def both_axes(values: tf.Tensor) -> tf.Tensor:
        for _ in range(2):
            values = tf.transpose(_filter_rows(values, taps), [0, 2, 1])
        return values

    radius = len(taps) // 2
    down, across = (np.convolve(np.ones(side), taps)[radius : radius + side] for side in planes.shape[1:])
    filtered = tf.custom_gradient(lambda x: (both_axes(x), both_axes))(planes)  # A symmetric filter is its own adjoint.
    return filtered * (tf.constant(1 / down[:, None], tf.float32) * tf.constant(1 / across, tf.float32))


def blur(planes: tf.Tensor, taps: np.ndarray) -> tf.Tensor:
    """Filters [batch, row, column] along both axes. The taps are symmetric, and reach at most `_RUN` pixels.

    Near an edge it takes the mean of what is there, since zeros beyond the edge would hide a patch's errors.
    """
    if planes.shape.is_fully_defined():
        return _blur_patches(planes, taps)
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
