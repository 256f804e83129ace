"""The distribution of a symbol: a logistic one, whose tails a shape can bend.

With scale s and shape p, the CDF at x ≥ 0 is sigmoid(((1 + x/s)^p − 1) / p). So p = 1 is the logistic distribution, a
smaller p has the heavier tails of edges and text, and a larger one is closer to the Gaussian of grain.
"""

from __future__ import annotations

import math

import tensorflow as tf

from tfrdc.models.compact.gradients import lower_bound, upper_bound

# The scale is SMALLEST_SCALE + 2**log_scale, in quantization steps.
SMALLEST_SCALE, LOG_SCALE_LIMIT = 0.04, 8.0
# The shapes that have tables are 1, 2 ... SHAPES times this.
SHAPE_UNIT, SHAPES = 0.25, 7


def bits(values: tf.Tensor, log_scale: tf.Tensor, shape: tf.Tensor | None = None) -> tf.Tensor:
    """The cost of the unit interval around each value, in a form that stays finite far into the tails."""
    inverse = 1 / (SMALLEST_SCALE + tf.exp(upper_bound(log_scale, LOG_SCALE_LIMIT) * math.log(2)))
    distance = tf.abs(values)
    near, far, width = (distance - 0.5) * inverse, (distance + 0.5) * inverse, inverse
    if shape is not None:
        power = lower_bound(upper_bound(shape, SHAPES * SHAPE_UNIT), SHAPE_UNIT)

        def bent(x: tf.Tensor) -> tf.Tensor:
            return (tf.exp(power * tf.math.log(1 + x)) - 1) / power

        near, far = tf.sign(near) * bent(tf.abs(near)), bent(far)
        width = tf.maximum(far - near, 1e-6)
    return (tf.nn.softplus(near) + tf.nn.softplus(-far) - tf.math.log(-tf.math.expm1(-width))) / math.log(2)
