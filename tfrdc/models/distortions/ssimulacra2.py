"""A differentiable form of the weighted error behind SSIMULACRA 2's score."""

from __future__ import annotations

import functools

import numpy as np
import tensorflow as tf

from tfrdc.metrics import ssimulacra2
from tfrdc.models.distortions import planes

_LEAST_WEIGHT = 0.01  # Most of the metric's terms are below this, and are left out.
# Roots have no finite slope at zero.
_CUBE_ROOT_FLOOR, _FOURTH_ROOT_FLOOR = 1e-3, 1e-4

_blur = functools.partial(planes.blur, taps=ssimulacra2.BLUR_TAPS)


def _xyb(linear: tf.Tensor, channels: np.ndarray) -> list[tf.Tensor]:
    """Those channels, but for constants, which no error depends on."""
    cones = tf.maximum(planes.mix(ssimulacra2.OPSIN_MATRIX, linear) + ssimulacra2.OPSIN_BIAS, _CUBE_ROOT_FLOOR)
    return tf.unstack(planes.mix(ssimulacra2.XYB_MATRIX[channels], tf.exp(tf.math.log(cones) / 3)), axis=1)


def _channel_error(first: tf.Tensor, second: tf.Tensor, weights: np.ndarray) -> tf.Tensor:
    """For one channel at one scale. `weights` is [norm, map]."""
    centre = tf.reduce_mean(first, (1, 2), keepdims=True)  # Centring saves float32's digits.
    first, second = first - centre, second - centre
    first_mean, second_mean = _blur(first), _blur(second)
    gap = tf.square(first_mean - second_mean)
    apart = _blur(tf.square(first - second)) - gap
    variances = _blur(tf.square(first) + tf.square(second)) - tf.square(first_mean) - tf.square(second_mean)
    first_edges = tf.abs(first - first_mean)
    added = (tf.abs(second - second_mean) - first_edges) / (1 + first_edges)
    maps, total = (gap + (1 - gap) * apart / (variances + ssimulacra2.C2), added, -added), 0.0
    for norm, kind in zip(*np.nonzero(weights > _LEAST_WEIGHT)):
        errors = tf.nn.relu(maps[kind])
        if ssimulacra2.NORMS[norm] == 1:
            size = tf.reduce_mean(errors, (1, 2))
        else:
            size = (
                tf.reduce_mean(tf.square(tf.square(errors)), (1, 2)) + _FOURTH_ROOT_FLOOR**4
            ) ** 0.25 - _FOURTH_ROOT_FLOOR
        total += float(weights[norm, kind]) * size
    return total


def weighted_error(images: tf.Tensor, reconstructions: tf.Tensor) -> tf.Tensor:
    """Each image's, close to `ssimulacra2.weighted_error`, for float batches on the 0-255 scale."""
    pair, total = [planes.linear_light(images), planes.linear_light(reconstructions)], 0.0
    for weights in ssimulacra2.WEIGHTS.swapaxes(0, 1):
        channels = np.flatnonzero(weights.max((1, 2)) > _LEAST_WEIGHT)
        if len(channels):
            total += sum(map(_channel_error, _xyb(pair[0], channels), _xyb(pair[1], channels), weights[channels]))
        pair = [planes.halve(each) for each in pair]
    return total
