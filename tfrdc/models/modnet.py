"""Jia et al.'s ModNet: a network that masks those values of a frozen model's latent that are not worth their bits."""

from __future__ import annotations

import math
from typing import Any

import tensorflow as tf

from tfrdc.formats.archives import Arrays
from tfrdc.models import base
from tfrdc.models.plug_in import PlugIn

_WIDTH, _GATES = 100, 7
_FIRST_BIAS = 2.0  # The mask starts almost open.


def _dense(inputs: int, outputs: int, activation: str | None = None, gain: float = 2.0, bias: float = 0.0) -> Any:
    """On a latent, this is a 1x1 convolution."""
    layer = tf.keras.layers.Dense(
        outputs,
        activation,
        kernel_initializer=tf.keras.initializers.VarianceScaling(gain),
        bias_initializer=tf.keras.initializers.Constant(bias),
    )
    layer.build([None, inputs])
    return layer


class ModNet(PlugIn):
    """Eight 1x1 convolutions, and between them seven small networks of λ that gate the channels.

    Attributes:
        tables: The frozen model's. Made again they might differ, and it could no longer decode the files.
    """

    kind = "modnet"

    def __init__(self, model: base.Model, low: float, high: float) -> None:
        super().__init__(low, high)
        channels = model.latent_channels
        self.first = _dense(channels, _WIDTH, "relu", gain=0.5)
        # A gate starts by halving its channels, which the next layer makes up for.
        self.convolutions = [_dense(_WIDTH, _WIDTH, "relu", gain=8.0) for _ in range(_GATES - 1)]
        self.convolutions.append(_dense(_WIDTH, channels, gain=0.01, bias=_FIRST_BIAS))
        self.gates = [
            [_dense(1, _WIDTH, "relu"), _dense(_WIDTH, _WIDTH, "relu"), _dense(_WIDTH, _WIDTH, "sigmoid", gain=0.01)]
            for _ in range(_GATES)
        ]
        self.tables: tuple[tuple[str, Any], ...] = ()

    def _logits(self, latent: tf.Tensor, log_lmbda: tf.Tensor) -> tf.Tensor:
        low, high = math.log2(self.low), math.log2(self.high)
        level = tf.reshape(2 * (log_lmbda - low) / (high - low) - 1, [-1, 1, 1, 1])
        x = self.first(latent)
        for (first, second, third), convolution in zip(self.gates, self.convolutions):
            x = convolution(x * (1 - third(second(first(level)))))
        return x

    def apply(self, latent: tf.Tensor, log_lmbda: tf.Tensor, threshold: tf.Tensor = 0.0) -> tf.Tensor:
        """The masked latent, for training and coding alike. A higher `threshold` keeps less.

        The mask is not rounded to 0 or 1, which would lose much of what it learned to save.
        """
        return latent * tf.sigmoid(self._logits(latent, log_lmbda) - threshold)

    def learner(self, model: tf.Module) -> tf.Module:
        return self

    def make_tables(self, bottleneck: Any) -> Arrays:
        return dict(self.tables)
