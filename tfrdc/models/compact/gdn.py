"""Generalized divisive normalization (Ballé et al., 2016), with both exponents and β fixed at 1."""

from __future__ import annotations

import math

import numpy as np
import tensorflow as tf

from tfrdc.legacy_keras import keras
from tfrdc.models.compact.convolution import correlate
from tfrdc.models.compact.gradients import lower_bound

_FIRST_GAMMA, _SMALLEST_ROOT = 4e-4, 2.0**-18
_LARGEST_INVERSE_GAIN = 2.5  # Photos seldom pass 2.


class _NonNegative(tf.Module):
    """Values that are learned as their square roots. A root stays above zero, where it would have no gradient."""

    def __init__(self, shape: tuple[int, ...], first: float) -> None:
        super().__init__()
        self.variable = tf.Variable(np.full(shape, math.sqrt(first + _SMALLEST_ROOT**2), np.float32), name="root")

    def __call__(self) -> tf.Tensor:
        return tf.square(lower_bound(self.variable, _SMALLEST_ROOT)) - _SMALLEST_ROOT**2


class GDN(keras.layers.Layer):
    """Divides each channel by 1 + γ|x|, or with `inverse` multiplies it by that. It starts near the identity.

    The inverse grows with the square of its input, so a pattern unlike any in training could make it run away. Its gain
    is therefore capped.
    """

    def __init__(self, channels: int, inverse: bool) -> None:
        super().__init__()
        self.inverse, self.gamma_parameter = inverse, _NonNegative((channels, channels), _FIRST_GAMMA)

    def call(self, x: tf.Tensor) -> tf.Tensor:
        pool = correlate(tf.abs(x), self.gamma_parameter()[None, None]) + 1
        return x * tf.minimum(pool, _LARGEST_INVERSE_GAIN) if self.inverse else x / pool
