"""A distortion for the eye: a mix of Butteraugli, SSIMULACRA 2's error, faded texture and the squared error."""

from __future__ import annotations

import functools

import numpy as np
import tensorflow as tf

from tfrdc.metrics import ssim
from tfrdc.metrics.ssimulacra2 import BLUR_TAPS
from tfrdc.models.distortions import butteraugli, planes, ssimulacra2
from tfrdc.models.distortions.squared import squared_error

# The sum is about as large as the squared error, so λ keeps its meaning.
_SQUARED_WEIGHT, _SSIMULACRA2_WEIGHT, _FADING_WEIGHT, _BUTTERAUGLI_WEIGHT = 0.07, 4.0, 60.0, 4.2
# In a screenshot the squared error gets this much more weight, since the other terms let text blur and ring.
_SQUARED_WEIGHT_IF_DRAWN = 0.35
# The shares of pixels that equal their neighbour at which a picture begins to count as drawn, and counts fully.
_FLAT_SHARES = (0.5, 0.75)
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_FAINTEST_VARIANCE = 4.0  # Texture below this is hardly seen.

_blur = functools.partial(planes.blur, taps=BLUR_TAPS)


def fading(images: tf.Tensor, reconstructions: tf.Tensor) -> tf.Tensor:
    """Each image's mean of about half the squared share of local contrast that is lost.

    SSIMULACRA 2 weighs the coarse scales most, and lets fine texture go soft. Only contrast that follows the original
    counts here: matching the variances alone teaches the decoder to lay a grid over the picture.
    """
    pair = (tf.transpose(each, [0, 3, 1, 2]) for each in (images, images - reconstructions))
    luma, lost = (tf.unstack(planes.mix(_LUMA[None], each), axis=1)[0] for each in pair)
    luma -= tf.reduce_mean(luma, (1, 2), keepdims=True)
    mean = _blur(luma)
    variance = tf.nn.relu(_blur(tf.square(luma)) - tf.square(mean))
    shortfall = _blur(luma * lost) - mean * _blur(lost)
    return tf.reduce_mean(tf.square(shortfall) / ((variance + _FAINTEST_VARIANCE) * (2 * variance + ssim.C2)), (1, 2))


def _how_drawn(images: tf.Tensor) -> tf.Tensor:
    """From 0 for a photo to 1 for a screenshot, by the share of pixels whose green equals their neighbour's."""
    green, size = tf.slice(images, [0, 0, 0, 1], [-1, -1, -1, 1]), tf.shape(images)
    left, right = (tf.slice(green, [0, 0, first, 0], [size[0], size[1], size[2] - 1, 1]) for first in (0, 1))
    flat_share = tf.reduce_mean(tf.nn.relu(1 - tf.abs(left - right)), (1, 2, 3))
    least, most = _FLAT_SHARES
    return tf.clip_by_value((flat_share - least) / (most - least), 0.0, 1.0)


def distortion(images: tf.Tensor, reconstructions: tf.Tensor) -> tf.Tensor:
    """Each image's."""
    return (
        (_SQUARED_WEIGHT + _SQUARED_WEIGHT_IF_DRAWN * _how_drawn(images)) * squared_error(images, reconstructions)
        + _SSIMULACRA2_WEIGHT * ssimulacra2.weighted_error(images, reconstructions)
        + _FADING_WEIGHT * fading(images, reconstructions)
        + _BUTTERAUGLI_WEIGHT * tf.square(butteraugli.distance(images, reconstructions))
    )
