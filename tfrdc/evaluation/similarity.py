"""MS-SSIM (Wang, Simoncelli and Bovik, 2003), for reports and as a training loss.

The values are those of `tf.image.ssim_multiscale`. That refuses images under 161 pixels, has no finite gradient when a
scale's similarity falls to zero, as it does early in training, and takes many times as long with its square window.
"""

from __future__ import annotations

import numpy as np
import tensorflow as tf

_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)
_WINDOW, _SIGMA = 11, 1.5
_C1, _C2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2
_FLOOR = 1e-4


def _blur(planes: tf.Tensor) -> tf.Tensor:
    """Gaussian means of [batch, height, width, channels], where the window fits."""
    for axis in (0, 1):
        size = min(_WINDOW, planes.shape[1 + axis])
        taps = np.exp(-((np.arange(size) - (size - 1) / 2) ** 2) / (2 * _SIGMA**2))
        kernel = np.expand_dims(np.outer(taps / taps.sum(), np.ones(planes.shape[3])), (1 - axis, 3))
        planes = tf.nn.depthwise_conv2d(planes, kernel.astype(np.float32), [1, 1, 1, 1], "VALID")
    return planes


def _halve(planes: tf.Tensor) -> tf.Tensor:
    if planes.shape[1] % 2 or planes.shape[2] % 2:
        planes = tf.pad(planes, [[0, 0], [0, planes.shape[1] % 2], [0, planes.shape[2] % 2], [0, 0]], "SYMMETRIC")
    return tf.nn.avg_pool2d(planes, 2, 2, "VALID")


def ms_ssim(first: tf.Tensor, second: tf.Tensor) -> tf.Tensor:
    """Each image's mean over its channels, for float batches on the 0-255 scale.

    An image with a side under 161 pixels gets only the scales that fit, with their weights scaled to the same sum.
    """
    side = min(first.shape[1:3])
    scales = 1 + sum(-(-side // 2**scale) >= _WINDOW for scale in range(1, len(_WEIGHTS)))
    weights = np.array(_WEIGHTS[:scales]) * sum(_WEIGHTS) / sum(_WEIGHTS[:scales])
    # In sums and differences, four planes hold all the moments. Centring them saves float32's digits.
    planes, result = tf.concat([first + second - 255, first - second], 3), 1.0
    for scale, weight in enumerate(weights, 1):
        means, squares = tf.split(_blur(tf.concat([planes, tf.square(planes)], 3)), 2, 3)
        together, apart = tf.split(squares - tf.square(means), 2, 3)
        similarity = (together - apart + 2 * _C2) / (together + apart + 2 * _C2)
        if scale == scales:
            total, gap = tf.split(means, 2, 3)
            similarity *= (tf.square(total + 255) - tf.square(gap) + 2 * _C1) / (
                tf.square(total + 255) + tf.square(gap) + 2 * _C1
            )
        else:
            planes = _halve(planes)
        result *= tf.maximum(tf.reduce_mean(similarity, (1, 2)), _FLOOR) ** float(weight)
    return tf.reduce_mean(result, 1)
