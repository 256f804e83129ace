"""The last step of `compact2`'s synthesis, which removes ringing from flat backgrounds around text and sharp shapes."""

from __future__ import annotations

import numpy as np
import tensorflow as tf

from tfrdc.legacy_keras import keras
from tfrdc.models.compact.convolution import Conv, correlate

_CELL, _NEIGHBOURHOOD = 4, 5
_SHIFT_SCALE = 0.1
# From a colour to all the pixels of a cell.
_TO_CELL = np.tile(np.eye(3, dtype=np.float32), _CELL**2)[None, None]


class Limiter(keras.layers.Layer):
    """Pulls pixels back into the range of the mean colours of the 4×4 cells around them.

    The synthesis's features, one vector for each cell, shift the two ends of the range and set how strongly each end
    pulls. That layer is zero-initialised, so a new limiter changes nothing.
    """

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.control = Conv(channels, 8, 3, scale=0)

    def call(self, image: tf.Tensor, features: tf.Tensor) -> tf.Tensor:
        cells = tf.nn.space_to_depth(image, _CELL)
        means = correlate(cells, _TO_CELL.swapaxes(2, 3) / _CELL**2)
        shifts, pulls = tf.split(self.control(tf.math.softsign(4 * features)), [6, 2], -1)
        ends = tf.nn.max_pool2d(tf.concat([-means, means], -1), _NEIGHBOURHOOD, 1, "SAME") + _SHIFT_SCALE * shifts
        (low, high), (up, down) = tf.split(ends, 2, -1), tf.split(tf.tanh(pulls), 2, -1)
        below, above = tf.nn.relu(correlate(low, -_TO_CELL) - cells), tf.nn.relu(cells - correlate(high, _TO_CELL))
        return tf.nn.depth_to_space(cells + up * below - down * above, _CELL)
