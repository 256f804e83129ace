"""The measures of D. Each gives one value for each image of a float batch, about as large as the squared error."""

from __future__ import annotations

import tensorflow as tf

from tfrdc.training.objectives.ms_ssim import ms_ssim

_MS_SSIM_SCALE = 1000.0


def squared_error(images: tf.Tensor, reconstructions: tf.Tensor) -> tf.Tensor:
    """The mean, on the 0-255 scale."""
    return tf.reduce_mean(tf.math.squared_difference(images, reconstructions), (1, 2, 3))


def dissimilarity(images: tf.Tensor, reconstructions: tf.Tensor) -> tf.Tensor:
    """1 − MS-SSIM, scaled."""
    return _MS_SSIM_SCALE * (1 - ms_ssim(images, reconstructions))


def as_shown(images: tf.Tensor, reconstructions: tf.Tensor) -> tf.Tensor:
    """A decoder clips its pixels, so going past black or white costs nothing where the image is black or white."""
    return tf.where(tf.clip_by_value(reconstructions, 0, 255) == images, images, reconstructions)
