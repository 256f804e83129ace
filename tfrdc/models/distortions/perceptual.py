"""A distortion for the eye: the squared error, the weighted error behind SSIMULACRA 2's score, and faded texture."""

from __future__ import annotations

import numpy as np
import tensorflow as tf

from tfrdc.metrics import ssim, ssimulacra2
from tfrdc.metrics.perceptual_mix import FADING_WEIGHT, SQUARED_WEIGHT, STRUCTURE_WEIGHT
from tfrdc.models.distortions.squared import squared_error

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_FAINTEST_VARIANCE = 4.0  # Texture below this is hardly seen.
_LEAST_WEIGHT = 0.01  # Most of the metric's terms are below this, and are left out.
# Roots have no finite slope at zero.
_CUBE_ROOT_FLOOR, _FOURTH_ROOT_FLOOR = 1e-3, 1e-4


def _linear(images: tf.Tensor) -> tf.Tensor:
    """[batch, channel, row, column], in linear light. Below black the curve goes on straight."""
    x = tf.transpose(images, [0, 3, 1, 2]) / 255
    return tf.where(x <= 0.04045, x / 12.92, tf.exp(2.4 * tf.math.log((tf.maximum(x, 0.04) + 0.055) / 1.055)))


def _sides(planes: tf.Tensor) -> list[int | tf.Tensor]:
    """The last two axes' lengths."""
    return [planes.shape[axis] or tf.shape(planes)[axis] for axis in (-2, -1)]


def _mix(matrix: np.ndarray, planes: tf.Tensor) -> tf.Tensor:
    flat = tf.matmul(matrix.astype(np.float32), tf.reshape(planes, [planes.shape[0], 3, -1]))
    return tf.reshape(flat, [planes.shape[0], len(matrix), *_sides(planes)])


def _xyb(linear: tf.Tensor, channels: np.ndarray) -> list[tf.Tensor]:
    """Those channels, but for constants, which no error depends on."""
    cones = tf.maximum(_mix(ssimulacra2.OPSIN_MATRIX, linear) + ssimulacra2.OPSIN_BIAS, _CUBE_ROOT_FLOOR)
    return tf.unstack(_mix(ssimulacra2.XYB_MATRIX[channels], tf.exp(tf.math.log(cones) / 3)), axis=1)


def _blur_matrix(side: int) -> np.ndarray:
    """Near a patch's edge it takes the mean of what is there. The metric's zeros would hide the errors there."""
    taps = ssimulacra2.BLUR_TAPS
    matrix = sum(tap * np.eye(side, k=place - len(taps) // 2) for place, tap in enumerate(taps))
    return np.asarray(matrix / np.sum(matrix, 0), np.float32)


def _blur(planes: tf.Tensor) -> tf.Tensor:
    """As products of matrices for training's patches, which is quickest there; as convolutions for any size."""
    if planes.shape.is_fully_defined():
        return tf.matmul(_blur_matrix(planes.shape[1]).T, tf.matmul(planes, _blur_matrix(planes.shape[2])))
    blurred, taps = tf.expand_dims(planes, 3), ssimulacra2.BLUR_TAPS.astype(np.float32)
    rows, columns = _sides(planes)
    for kernel, line in ((taps[:, None], [1, rows, 1, 1]), (taps[None], [1, 1, columns, 1])):
        blurred, within = (tf.nn.conv2d(each, kernel[..., None, None], 1, "SAME") for each in (blurred, tf.ones(line)))
        blurred *= 1 / within
    return tf.reshape(blurred, tf.shape(planes))


def _halve(planes: tf.Tensor) -> tf.Tensor:
    batch, channels = planes.shape[:2]
    halved = tf.nn.avg_pool2d(tf.reshape(planes, [batch * channels, *_sides(planes), 1]), 2, 2, "SAME")
    return tf.reshape(halved, [batch, channels, *((side + 1) // 2 for side in _sides(planes))])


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
    pair, total = [_linear(images), _linear(reconstructions)], 0.0
    for weights in ssimulacra2.WEIGHTS.swapaxes(0, 1):
        channels = np.flatnonzero(weights.max((1, 2)) > _LEAST_WEIGHT)
        if len(channels):
            total += sum(map(_channel_error, _xyb(pair[0], channels), _xyb(pair[1], channels), weights[channels]))
        pair = [_halve(planes) for planes in pair]
    return total


def fading(images: tf.Tensor, reconstructions: tf.Tensor) -> tf.Tensor:
    """Each image's mean of about half the squared share of local contrast that is lost.

    SSIMULACRA 2 weighs the coarse scales most, and lets fine texture go soft. Only contrast that follows the original
    counts here: matching the variances alone teaches the decoder to lay a grid over the picture.
    """
    planes = (tf.transpose(each, [0, 3, 1, 2]) for each in (images, images - reconstructions))
    luma, lost = (tf.unstack(_mix(_LUMA[None], each), axis=1)[0] for each in planes)
    luma -= tf.reduce_mean(luma, (1, 2), keepdims=True)
    mean = _blur(luma)
    variance = tf.nn.relu(_blur(tf.square(luma)) - tf.square(mean))
    shortfall = _blur(luma * lost) - mean * _blur(lost)
    return tf.reduce_mean(tf.square(shortfall) / ((variance + _FAINTEST_VARIANCE) * (2 * variance + ssim.C2)), (1, 2))


def distortion(images: tf.Tensor, reconstructions: tf.Tensor) -> tf.Tensor:
    """Each image's."""
    return (
        SQUARED_WEIGHT * squared_error(images, reconstructions)
        + STRUCTURE_WEIGHT * weighted_error(images, reconstructions)
        + FADING_WEIGHT * fading(images, reconstructions)
    )
