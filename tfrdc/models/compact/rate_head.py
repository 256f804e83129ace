"""The network that chooses λ for an image and a target rate."""

from __future__ import annotations

import math

import numpy as np
import tensorflow as tf

from tfrdc.legacy_keras import keras
from tfrdc.models import base
from tfrdc.models.compact.convolution import Conv

# The values of log2 λ at which the latent is summarised.
_FIRST, _SPACING, _POINTS = -18.0, 3.0, 9
# These channels are largely predicted from their neighbours.
_SMOOTH_CHANNELS = 8
_NEARBY = (-1.0, 0.0, 1.0)
_CURVES, _HIDDEN = 3, 32
SUMMARY_SHAPE = (_CURVES, _POINTS)
# Magnitudes are counted in bins. This is the rough cost of one in each bin, at each λ.
_LEAST_OCTAVE, _BINS_PER_OCTAVE, _BINS = -8, 8, 160
_MAGNITUDES = 2 ** (_LEAST_OCTAVE + np.arange(_BINS) / _BINS_PER_OCTAVE) - 2.0**_LEAST_OCTAVE
_BITS = np.log2(1 + np.outer(_MAGNITUDES**2, 2 ** (_FIRST + _SPACING * np.arange(_POINTS)))).astype(np.float32)


def _histogram(values: tf.Tensor) -> tf.Tensor:
    """How many of each image's values are in each bin."""
    batch = tf.shape(values)[0]
    octaves = tf.math.log(tf.reshape(tf.abs(values), [batch, -1]) + 2.0**_LEAST_OCTAVE) * (
        _BINS_PER_OCTAVE / math.log(2)
    )
    starts = tf.cast(tf.range(batch) * _BINS, tf.float32)[:, None] + (0.5 - _LEAST_OCTAVE * _BINS_PER_OCTAVE)
    bins = tf.cast(tf.minimum(octaves, _BINS - 1 + _LEAST_OCTAVE * _BINS_PER_OCTAVE) + starts, tf.int32)
    return tf.reshape(tf.math.unsorted_segment_sum(tf.ones_like(octaves), bins, batch * _BINS), [batch, _BINS])


def summarise(scaled: tf.Tensor) -> tf.Tensor:
    """Rough rates over a range of λ, [batch, curves, points], for a latent in the quantization steps of λ = 1.

    They are means over positions, so tiles' summaries can be averaged. The curves are for the detail channels, the
    smooth channels' differences from their neighbours, and the smooth channels themselves.
    """
    smooth, detail = tf.split(scaled, [_SMOOTH_CHANNELS, scaled.shape[-1] - _SMOOTH_CHANNELS], -1)
    above = tf.concat([smooth[:, -1:], smooth[:, :-1]], 1)
    left = tf.concat([smooth[:, :, -1:], smooth[:, :, :-1]], 2)
    change = smooth - (above + left) / 2
    counts = tf.stack([_histogram(values) for values in (detail, change, smooth)], 1)
    bits = tf.reshape(tf.matmul(tf.reshape(counts, [-1, _BINS]), _BITS), [-1, *SUMMARY_SHAPE])
    return base.bits_per_pixel(bits, scaled)


class RateHead(keras.layers.Layer):
    """Reads λ off the summary's rough rate curve, and corrects it by what it has learned."""

    def __init__(self) -> None:
        super().__init__()
        self.hidden = Conv(_CURVES * len(_NEARBY) + 2, _HIDDEN)
        self.out = Conv(_HIDDEN, 1, scale=0)

    def call(self, summary: tf.Tensor, rate: tf.Tensor) -> tf.Tensor:
        log_rate = tf.math.log(tf.maximum(rate, 1e-4))[:, None]
        curve = tf.math.log(summary[:, 0] + summary[:, 1] + 1e-5)
        passed = (log_rate - curve[:, :-1]) / tf.maximum(curve[:, 1:] - curve[:, :-1], 1e-4)
        place = tf.reduce_sum(tf.clip_by_value(passed, 0, 1), 1, keepdims=True)
        nearby = tf.clip_by_value(place + _NEARBY, 0, _POINTS - 1)
        weights = tf.nn.relu(1 - tf.abs(nearby[:, None, :] - np.arange(_POINTS, dtype=np.float32)[:, None]))
        shape = tf.matmul(tf.math.log(summary + 1e-5), weights) - log_rate[:, :, None]
        features = tf.concat(
            [
                tf.reshape(tf.clip_by_value(shape, -5, 5), [-1, _CURVES * len(_NEARBY)]) / 2,
                (place - 4) / 2,
                (log_rate + 1) / 2,
            ],
            1,
        )[:, None, None, :]
        # The head is tiny, and wants float32 even in training.
        correction = self.out(tf.tanh(self.hidden(features, training=False)), training=False)
        return _FIRST + _SPACING * place[:, 0] + tf.reshape(correction, [-1])
