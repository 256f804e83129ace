"""The entropy model: a hyperprior, then channel groups that each see what was coded before them.

    hyper-latent ──> state ──> mean, scale ──> symbols of step 1
                       ^                             │
                       └─────────────────────────────┘   ... and so on, for nine steps

`EntropyModel.walk` is that loop. Training runs it in float; coding runs it with `exact.ExactArithmetic`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import tensorflow as tf
import tensorflow_compression as tfc

from tfrdc.models.compact.convolution import Conv

# Where the channel groups end, in 56ths of the latent. The first groups are coded in two checkerboard passes.
_GROUP_ENDS, _CHECKERED_GROUPS = (2, 5, 10, 20, 36, 56), 3
_STATE, _CHECKERED_HIDDEN, _HIDDEN, _HYPER_HIDDEN, _SIGNED_TO_HYPER = 128, 96, 48, 96, 8
HYPER_CHANNELS = 32

# Bounds on what the layers of the exact path take in. `exact` relies on them.
ACTIVATION_LIMIT, VALUE_LIMIT, LEVEL_LIMIT, SYMBOL_LIMIT = 16.0, 256.0, 1.625, 255.0
# A symbol's logistic distribution has the scale SMALLEST_SCALE + 2**log_scale, in quantization steps.
SMALLEST_SCALE, LOG_SCALE_LIMIT = 0.04, 8.0


class BoundedConv(Conv):
    """A layer of the exact path, whose inputs never exceed `bound` in magnitude."""

    def __init__(self, bound: float, inputs: int, outputs: int, size: int = 1, scale: float = 1.0) -> None:
        super().__init__(inputs, outputs, size, scale=scale)
        self.bound = bound


class Arithmetic:
    """The operations of the walk whose float results differ between machines."""

    def apply(self, layer: BoundedConv, x: tf.Tensor) -> tf.Tensor:
        """Runs a layer."""
        return layer(x)

    def snap(self, x: tf.Tensor) -> tf.Tensor:
        """Moves to the nearest value that a layer can take in."""
        return x

    def exp2(self, x: tf.Tensor) -> tf.Tensor:
        """2**x."""
        return tf.exp(x * math.log(2))

    def magnitude(self, symbols: tf.Tensor) -> tf.Tensor:
        """How the context sees a symbol."""
        return tf.math.log1p(tf.minimum(tf.abs(symbols), SYMBOL_LIMIT))

    def squash(self, values: tf.Tensor) -> tf.Tensor:
        """How the context sees a decoded value."""
        return tf.math.softsign(values / 4)

    def dequantize(self, symbols: tf.Tensor, step: tf.Tensor, mean: tf.Tensor) -> tf.Tensor:
        """A decoded value for the context."""
        return tf.clip_by_value(symbols * step + mean, -VALUE_LIMIT, VALUE_LIMIT)


class Quality(NamedTuple):
    """What λ means to the entropy model, shaped to broadcast over a latent.

    Attributes:
        level: λ as the networks see it.
        log_gain: log2 of each channel's quantization steps per unit.
        step: Each channel's quantization step.
    """

    level: tf.Tensor
    log_gain: tf.Tensor
    step: tf.Tensor


class Prediction(NamedTuple):
    """What is known of a step's symbols before they are coded.

    Attributes:
        features: The state that the prediction was made from.
        mean: The expected value of the latent.
        log_scale: The spread of the symbols around it.
        step: The quantization step.
        mask: 1 at the positions that this step codes, or None for all.
    """

    features: tf.Tensor
    mean: tf.Tensor
    log_scale: tf.Tensor
    step: tf.Tensor
    mask: tf.Tensor | None


def level_of(log_lmbda: tf.Tensor) -> tf.Tensor:
    """λ as the networks see it. Outside 1e-4 to 0.7 it stays put, and only the quantization step moves."""
    return tf.clip_by_value((tf.reshape(log_lmbda, [-1, 1, 1, 1]) + 7) / 4, -LEVEL_LIMIT, LEVEL_LIMIT)


def _activate(x: tf.Tensor) -> tf.Tensor:
    return tf.minimum(tf.nn.relu(x), ACTIVATION_LIMIT)


def _channels(x: tf.Tensor, first: int, count: int) -> tf.Tensor:
    return tf.slice(x, [0, 0, 0, first], [-1, -1, -1, count])


class Step(tf.keras.layers.Layer):
    """The layers that code one group of channels, at all positions or on one colour of a checkerboard."""

    def __init__(self, first: int, count: int, colour: int | None, last: bool) -> None:
        super().__init__()
        self.first, self.count, self.colour, self.last = first, count, colour, last
        self.head = BoundedConv(ACTIVATION_LIMIT, _STATE, 2 * count, scale=0)
        self.neighbours = BoundedConv(VALUE_LIMIT, count, count, 3, scale=0) if colour else None
        self.dead_zone = Conv(_STATE, count, scale=0)
        if not last:
            checkered = colour is not None
            hidden = _CHECKERED_HIDDEN if checkered else _HIDDEN
            self.seen = BoundedConv(6.0, *((2 * count, hidden, 3) if checkered else (count, hidden, 1)))
            self.recall = BoundedConv(ACTIVATION_LIMIT, _STATE, hidden)
            self.update = BoundedConv(ACTIVATION_LIMIT, hidden, _STATE, 1 if checkered else 3, scale=0.3)

    def residual(self, latent: tf.Tensor, prediction: Prediction) -> tf.Tensor:
        """What the encoder rounds. The learned dead zone pulls it towards zero, where that saves more than it costs."""
        residual = (_channels(latent, self.first, self.count) - prediction.mean) / prediction.step
        return residual - 0.5 * tf.sigmoid(self.dead_zone(prediction.features) - 1) * tf.tanh(2 * residual)


class EntropyModel(tf.keras.layers.Layer):
    """Works on a latent whose channels have about unit spread."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.gain = BoundedConv(LEVEL_LIMIT, 1, channels, scale=0)
        self.hyper_analysis = [
            Conv(channels + _SIGNED_TO_HYPER + 1, _HYPER_HIDDEN),
            Conv(_HYPER_HIDDEN, HYPER_CHANNELS, 4, stride=2),
        ]
        self.hyper_scale = BoundedConv(LEVEL_LIMIT, 1, HYPER_CHANNELS, scale=0)
        self.hyper_synthesis = [
            BoundedConv(ACTIVATION_LIMIT, HYPER_CHANNELS, _HYPER_HIDDEN, 3),
            BoundedConv(ACTIVATION_LIMIT, _HYPER_HIDDEN, 4 * _STATE),
        ]
        self.level = BoundedConv(LEVEL_LIMIT, 1, _STATE, scale=0.3)
        ends = [channels * end // _GROUP_ENDS[-1] for end in _GROUP_ENDS]
        self.steps = [
            Step(first, end - first, colour, last=end == channels)
            for group, (first, end) in enumerate(zip([0, *ends], ends))
            for colour in ((0, 1) if group < _CHECKERED_GROUPS else (None,))
        ]

    def start(self, spread: np.ndarray) -> None:
        """Sets the gains for a latent that is an orthonormal transform's, divided by `spread`."""
        self.gain.bias.assign(np.float32(np.log2(255 / math.sqrt(26) * spread)))

    def quality(self, arithmetic: Arithmetic, log_lmbda: tf.Tensor) -> Quality:
        """The quantization step falls with √λ, with a learned correction for each channel."""
        level = arithmetic.snap(level_of(log_lmbda))
        log_gain = arithmetic.apply(self.gain, level) + tf.reshape(log_lmbda, [-1, 1, 1, 1]) / 2
        return Quality(level, log_gain, arithmetic.exp2(-log_gain))

    def hyper_latent(self, latent: tf.Tensor, quality: Quality) -> tf.Tensor:
        """The side information, at half the latent's resolution, before rounding."""
        signed = _channels(latent, 0, _SIGNED_TO_HYPER) / 8
        level = quality.level + tf.zeros_like(_channels(signed, 0, 1))
        x = tf.concat([tf.math.log1p(tf.abs(latent) / quality.step), signed, level], -1)
        return self.hyper_analysis[1](tf.nn.relu(self.hyper_analysis[0](x)))

    def hyper_log_scale(self, arithmetic: Arithmetic, quality: Quality) -> tf.Tensor:
        """The spread of each channel of the side information."""
        return 4 * arithmetic.apply(self.hyper_scale, quality.level) - 1.5

    def walk(
        self,
        arithmetic: Arithmetic,
        hyper: tf.Tensor,
        size: tf.Tensor,
        quality: Quality,
        code: Callable[[Step, Prediction], tf.Tensor],
    ) -> tf.Tensor:
        """Goes through the steps in order.

        Args:
            arithmetic: Float or exact.
            hyper: The rounded side information.
            size: The latent's rows and columns.
            quality: The trade-off.
            code: Gives a step's symbols, zero outside its mask, by quantizing a latent or by decoding them.

        Returns:
            The decoded latent.
        """
        apply = arithmetic.apply
        x = _activate(apply(self.hyper_synthesis[0], tf.clip_by_value(hyper, -ACTIVATION_LIMIT, ACTIVATION_LIMIT)))
        state = tf.nn.depth_to_space(apply(self.hyper_synthesis[1], x), 2)
        state = tf.slice(state, [0, 0, 0, 0], [-1, size[0], size[1], _STATE]) + apply(self.level, quality.level)
        odd = tf.cast((tf.range(size[0])[:, None] + tf.range(size[1])) % 2, tf.float32)[None, :, :, None]
        masks = {0: 1 - odd, 1: odd, None: None}
        groups: list[tf.Tensor] = []
        context = None
        for step in self.steps:
            features, mask = _activate(state), masks[step.colour]
            mean, log_scale = tf.split(apply(step.head, features), 2, -1)
            if step.neighbours is not None:
                mean += apply(step.neighbours, context)
            log_gain, width = (_channels(x, step.first, step.count) for x in (quality.log_gain, quality.step))
            symbols = code(step, Prediction(features, mean, 2 * log_scale + log_gain, width, mask))
            values, seen = symbols * width + mean, arithmetic.magnitude(symbols)
            if mask is not None:
                values, context = values * mask, arithmetic.dequantize(symbols, width, mean) * mask
                seen = tf.concat([seen, arithmetic.squash(context)], -1)
            groups.append(groups.pop() + values if step.colour else values)
            if not step.last:
                state += apply(step.update, _activate(apply(step.seen, seen) + apply(step.recall, features)))
        return tf.concat(groups, -1)

    def call(self, latent: tf.Tensor, log_lmbda: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
        """The decoded latent, and each image's bits with noise and with rounding."""
        noisy_bits: list[tf.Tensor] = []
        rounded_bits: list[tf.Tensor] = []

        def quantize(residual: tf.Tensor, log_scale: tf.Tensor, mask: tf.Tensor | None) -> tf.Tensor:
            symbols = tfc.round_st(residual)
            noisy = residual + tf.random.uniform(tf.shape(residual), -0.5, 0.5)
            noisy_bits.append(total_bits(noisy, log_scale, mask))
            rounded_bits.append(total_bits(symbols, log_scale, mask))
            return symbols if mask is None else symbols * mask

        arithmetic = Arithmetic()
        quality = self.quality(arithmetic, log_lmbda)
        hyper = quantize(self.hyper_latent(latent, quality), self.hyper_log_scale(arithmetic, quality), None)
        decoded = self.walk(
            arithmetic,
            hyper,
            tf.shape(latent)[1:3],
            quality,
            lambda step, p: quantize(step.residual(latent, p), p.log_scale, p.mask),
        )
        return decoded, tf.add_n(noisy_bits), tf.add_n(rounded_bits)


def total_bits(values: tf.Tensor, log_scale: tf.Tensor, mask: tf.Tensor | None) -> tf.Tensor:
    """Each image's bits, for the positions in the mask."""
    bits = tf.reduce_sum(logistic_bits(values, log_scale), 3, keepdims=True)
    return tf.reduce_sum(bits if mask is None else bits * mask, (1, 2, 3))


def logistic_bits(values: tf.Tensor, log_scale: tf.Tensor) -> tf.Tensor:
    """The cost of the unit interval around each value, in a form that stays finite far into the tails."""
    inverse = 1 / (SMALLEST_SCALE + tf.exp(tfc.upper_bound(log_scale, LOG_SCALE_LIMIT) * math.log(2)))
    distance = tf.abs(values)
    nats = (
        tf.nn.softplus((distance - 0.5) * inverse)
        + tf.nn.softplus(-(distance + 0.5) * inverse)
        - tf.math.log(-tf.math.expm1(-inverse))
    )
    return nats / math.log(2)
