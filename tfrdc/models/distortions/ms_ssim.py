"""MS-SSIM (Wang, Simoncelli and Bovik, 2003) as a training loss.

The values are those of `tf.image.ssim_multiscale`. That refuses images under 161 pixels, has no finite gradient when a
scale's similarity falls to zero, as it does early in training, and takes many times as long with its square window.
"""

from __future__ import annotations

import numpy as np
import tensorflow as tf

from tfrdc.metrics.ssim import C1, C2, FLOOR, SIDE_FOR_ALL_SCALES, scale_weights, window_taps

_SCALE = 1000.0


def _blur(planes: tf.Tensor) -> tf.Tensor:
    """Gaussian means of [batch, height, width, channels], where the window fits."""
    for axis in (0, 1):
        taps = window_taps(planes.shape[1 + axis] or SIDE_FOR_ALL_SCALES)
        kernel = np.expand_dims(np.outer(taps, np.ones(planes.shape[3])), (1 - axis, 3))
        planes = tf.nn.depthwise_conv2d(planes, kernel.astype(np.float32), [1, 1, 1, 1], "VALID")
    return planes


def _halve(planes: tf.Tensor) -> tf.Tensor:
    if planes.shape.is_fully_defined() and (planes.shape[1] % 2 or planes.shape[2] % 2):
        planes = tf.pad(planes, [[0, 0], [0, planes.shape[1] % 2], [0, planes.shape[2] % 2], [0, 0]], "SYMMETRIC")
    return tf.nn.avg_pool2d(planes, 2, 2, "VALID")


def ms_ssim(first: tf.Tensor, second: tf.Tensor) -> tf.Tensor:
    """Each image's mean over its channels, for float batches on the 0-255 scale.

    An image with a side under 161 pixels gets only the scales that fit, with their weights scaled to the same sum.
    Sides that are not known when it is traced must be multiples of 16, and at least `SIDE_FOR_ALL_SCALES`.
    """
    weights = scale_weights(min(side or SIDE_FOR_ALL_SCALES for side in first.shape[1:3]))
    # In sums and differences, four planes hold all the moments. Centring them saves float32's digits.
    planes, result = tf.concat([first + second - 255, first - second], 3), 1.0
    for scale, weight in enumerate(weights, 1):
        means, squares = tf.split(_blur(tf.concat([planes, tf.square(planes)], 3)), 2, 3)
        together, apart = tf.split(squares - tf.square(means), 2, 3)
        similarity = (together - apart + 2 * C2) / (together + apart + 2 * C2)
        if scale == len(weights):
            total, gap = tf.split(means, 2, 3)
            similarity *= (tf.square(total + 255) - tf.square(gap) + 2 * C1) / (
                tf.square(total + 255) + tf.square(gap) + 2 * C1
            )
        else:
            planes = _halve(planes)
        result *= tf.maximum(tf.reduce_mean(similarity, (1, 2)), FLOOR) ** float(weight)
    return tf.reduce_mean(result, 1)


def dissimilarity(images: tf.Tensor, reconstructions: tf.Tensor) -> tf.Tensor:
    """1 − MS-SSIM, scaled."""
    return _SCALE * (1 - ms_ssim(images, reconstructions))
