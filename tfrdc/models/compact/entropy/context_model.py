"""What the entropy models of `compact` and `compact2` share: a hyperprior, followed by a context model.

The latent is coded in a fixed sequence of steps. Each step codes a group of channels, at all positions or at some of
them (Minnen and Singh, 2020; He et al., 2022). A recurrent state at each position starts from the hyperprior's side
information. Every step predicts its symbols' means and scales from the state, and then updates the state with those
symbols.

    side information ──> state ──> mean, scale ──> symbols of a step
                           ^                             │
                           └─────────────────────────────┘

Training runs the steps in float. Coding runs them with `exact.ExactArithmetic`, so that all machines get the same
tables.
"""

from __future__ import annotations

import abc
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import tensorflow as tf

from tfrdc.legacy_keras import keras
from tfrdc.models.compact import lmbda_maps
from tfrdc.models.compact.convolution import Conv
from tfrdc.models.compact.entropy import distribution
from tfrdc.models.compact.gradients import round_straight_through

_HYPER_HIDDEN, _SIGNED_TO_SIDE = 96, 8
SIDE_CHANNELS = 32

# Bounds on what the layers of the exact path take in. `exact` relies on them.
ACTIVATION_LIMIT, VALUE_LIMIT, LEVEL_LIMIT, SYMBOL_LIMIT, SEEN_LIMIT = 16.0, 256.0, 1.625, 255.0, 6.0


class BoundedConv(Conv):
    """A layer of the exact path, whose inputs never exceed `bound` in magnitude."""

    def __init__(self, bound: float, inputs: int, outputs: int, size: int = 1, scale: float = 1.0) -> None:
        super().__init__(inputs, outputs, size, scale=scale)
        self.bound = bound


class Arithmetic:
    """The context model's operations whose float results differ between machines. `exact` replaces them."""

    def apply(self, layer: BoundedConv, x: tf.Tensor) -> tf.Tensor:
        """Runs a layer."""
        return layer(x)

    def snap(self, x: tf.Tensor) -> tf.Tensor:
        """Rounds to the fixed-point grid of a layer's inputs. Float arithmetic has no such grid."""
        return x

    def exp2(self, x: tf.Tensor) -> tf.Tensor:
        """2**x."""
        return tf.exp(x * math.log(2))

    def magnitude(self, symbols: tf.Tensor) -> tf.Tensor:
        """A symbol's magnitude on a logarithmic scale, as an input of the context model."""
        return tf.math.log1p(tf.minimum(tf.abs(symbols), SYMBOL_LIMIT))

    def squash(self, values: tf.Tensor) -> tf.Tensor:
        """A decoded value squashed into -1 to 1, as an input of the context model."""
        return tf.math.softsign(values / 4)

    def dequantize(self, symbols: tf.Tensor, step: tf.Tensor, mean: tf.Tensor) -> tf.Tensor:
        """A decoded value for the context."""
        return tf.clip_by_value(symbols * step + mean, -VALUE_LIMIT, VALUE_LIMIT)


class Quality(NamedTuple):
    """What λ means to the entropy model, shaped to broadcast over a latent.

    Attributes:
        level: The networks' conditioning input. See `level_of`.
        log_gain: log2 of each channel's quantization steps per unit.
        step: Each channel's quantization step.
    """

    level: tf.Tensor
    log_gain: tf.Tensor
    step: tf.Tensor


class Prediction(NamedTuple):
    """What is known of a step's symbols before they are coded.

    Attributes:
        features: The state that the prediction was made from, if there is one.
        mean: The expected value of the latent.
        log_scale: The spread of the symbols around it.
        step: The quantization step.
        mask: 1 where this step codes a symbol, or None for all.
        shape: The shape of their distribution, in a model that has shapes.
    """

    features: tf.Tensor | None
    mean: tf.Tensor
    log_scale: tf.Tensor
    step: tf.Tensor
    mask: tf.Tensor | None
    shape: tf.Tensor | None = None


def level_of(log_lmbda: tf.Tensor) -> tf.Tensor:
    """log2 λ, shifted and scaled to about -1.6 to 1.6, as the input that conditions the networks.

    It is clipped to the λs from 1e-4 to 0.7. Outside them only the quantization step still follows λ.
    """
    return tf.clip_by_value((lmbda_maps.as_map(log_lmbda) + 7) / 4, -LEVEL_LIMIT, LEVEL_LIMIT)


def activate(x: tf.Tensor) -> tf.Tensor:
    """ReLU, within what a layer can take in."""
    return tf.minimum(tf.nn.relu(x), ACTIVATION_LIMIT)


def channels_of(x: tf.Tensor, first: int, count: int) -> tf.Tensor:
    """A run of channels. `tf.slice` has a much faster gradient than indexing."""
    return x if count == x.shape[-1] else tf.slice(x, [0, 0, 0, first], [-1, -1, -1, count])


def half(size: tf.Tensor) -> tf.Tensor:
    """The side information's rows and columns, for the latent's."""
    return (size + 1) // 2


class Source(NamedTuple):
    """What an encoder has to code, before rounding."""

    latent: tf.Tensor
    side: tf.Tensor


class Step(keras.layers.Layer):
    """One batch of symbols: a run of the channels of the latent, or of the side information.

    Attributes:
        dead_zone: Pulls the residual towards zero, where that saves more than it costs. The side information has none.
    """

    def __init__(self, first: int, count: int, features: int, is_side: bool = False) -> None:
        super().__init__()
        self.first, self.count, self.is_side = first, count, is_side
        self.dead_zone = None if is_side else Conv(features, count, scale=0)

    def residual(self, source: Source, prediction: Prediction) -> tf.Tensor:
        """What the encoder rounds."""
        if self.dead_zone is None:
            return channels_of(source.side, self.first, self.count) - prediction.mean
        residual = (channels_of(source.latent, self.first, self.count) - prediction.mean) / prediction.step
        return residual - 0.5 * tf.sigmoid(self.dead_zone(prediction.features) - 1) * tf.tanh(2 * residual)


# Gives a step's symbols, zero outside its mask, by quantizing a source or by decoding them.
Code = Callable[[Step, Prediction], tf.Tensor]


class EntropyModel(keras.layers.Layer, abc.ABC):
    """Works on a latent whose channels have about unit spread. `state` is the number of channels of the state."""

    def __init__(self, channels: int, state: int) -> None:
        super().__init__()
        self.gain = BoundedConv(LEVEL_LIMIT, 1, channels, scale=0)
        self.hyper_analysis = [
            Conv(channels + _SIGNED_TO_SIDE + 1, _HYPER_HIDDEN),
            Conv(_HYPER_HIDDEN, SIDE_CHANNELS, 4, stride=2),
        ]
        self.hyper_synthesis = [
            BoundedConv(ACTIVATION_LIMIT, SIDE_CHANNELS, _HYPER_HIDDEN, 3),
            BoundedConv(ACTIVATION_LIMIT, _HYPER_HIDDEN, 4 * state),
        ]
        self.level = BoundedConv(LEVEL_LIMIT, 1, state, scale=0.3)

    def start(self, spread: np.ndarray) -> None:
        """Sets the gains for a latent that is an orthonormal transform's, divided by `spread`."""
        self.gain.bias.assign(np.float32(np.log2(255 / math.sqrt(26) * spread)))

    def quality(self, arithmetic: Arithmetic, log_lmbda: tf.Tensor) -> Quality:
        """The quantization step falls with √λ, with a learned correction for each channel."""
        level = arithmetic.snap(level_of(log_lmbda))
        log_gain = arithmetic.apply(self.gain, level) + lmbda_maps.as_map(log_lmbda) / 2
        return Quality(level, log_gain, arithmetic.exp2(-log_gain))

    def source(self, latent: tf.Tensor, quality: Quality) -> Source:
        """The latent with its side information, which has half its resolution."""
        signed = channels_of(latent, 0, _SIGNED_TO_SIDE) / 8
        level = tf.zeros_like(channels_of(signed, 0, 1)) + quality.level
        x = tf.concat([tf.math.log1p(tf.abs(latent) / quality.step), signed, level], -1)
        return Source(latent, self.hyper_analysis[1](tf.nn.relu(self.hyper_analysis[0](x))))

    def first_state(self, arithmetic: Arithmetic, side: tf.Tensor, size: tf.Tensor, quality: Quality) -> tf.Tensor:
        """What the decoded side information and λ say about each position."""
        apply = arithmetic.apply
        x = activate(apply(self.hyper_synthesis[0], tf.clip_by_value(side, -ACTIVATION_LIMIT, ACTIVATION_LIMIT)))
        state = tf.nn.depth_to_space(apply(self.hyper_synthesis[1], x), 2)
        state = tf.slice(state, [0, 0, 0, 0], [-1, size[0], size[1], state.shape[-1]])
        return state + apply(self.level, quality.level)

    @abc.abstractmethod
    def run_steps(self, arithmetic: Arithmetic, size: tf.Tensor, quality: Quality, code: Code) -> tf.Tensor:
        """Runs the steps in order, for a latent of `size` (rows, columns). Returns what the synthesis takes."""

    def call(self, latent: tf.Tensor, log_lmbda: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
        """What the synthesis takes, and each image's bits with noise and with rounding."""
        noisy_bits: list[tf.Tensor] = []
        rounded_bits: list[tf.Tensor] = []
        arithmetic = Arithmetic()
        quality = self.quality(arithmetic, log_lmbda)
        source = self.source(latent, quality)

        def quantize(step: Step, prediction: Prediction) -> tf.Tensor:
            residual = step.residual(source, prediction)
            symbols = round_straight_through(residual)
            noisy = residual + tf.random.uniform(tf.shape(residual), -0.5, 0.5)
            noisy_bits.append(total_bits(noisy, prediction))
            rounded_bits.append(total_bits(symbols, prediction))
            return masked(symbols, prediction)

        decoded = self.run_steps(arithmetic, tf.shape(latent)[1:3], quality, quantize)
        return decoded, tf.add_n(noisy_bits), tf.add_n(rounded_bits)


def masked(values: tf.Tensor, prediction: Prediction) -> tf.Tensor:
    """Zero where the step codes nothing."""
    return values if prediction.mask is None else values * prediction.mask


def total_bits(values: tf.Tensor, prediction: Prediction) -> tf.Tensor:
    """Each image's bits for a step."""
    return tf.reduce_sum(
        masked(distribution.bits(values, prediction.log_scale, prediction.shape), prediction), (1, 2, 3)
    )
