"""ModNet (Jia et al.).

A small network masks those values of a frozen model's latent that are not worth their bits at a given λ. The setting is
log λ, which only the encoder needs.
"""

from __future__ import annotations

import math
from typing import Any

import tensorflow as tf

from tfrdc.bitstream.methods import MASKED
from tfrdc.engine import SettingRange
from tfrdc.legacy_keras import keras
from tfrdc.models import base
from tfrdc.models.base import crop
from tfrdc.models.stored import StoredModel
from tfrdc.rate_control import input_scaling
from tfrdc.rate_control.fixed_rate import IGNORED
from tfrdc.rate_control.plug_in import PlugIn
from tfrdc.storage.archives import Arrays

_WIDTH, _GATES = 100, 7
_FIRST_BIAS = 2.0  # The mask starts almost open.
# The settings from `_LOW` to `_HIGH` cover the trained λs. The network is not to be trusted beyond them, so there the
# mask's threshold moves instead, until at the ends of the settings it keeps nothing or everything.
_LOW, _HIGH = 2048, input_scaling.LAST_SETTING - 1024
_STEEPNESS = 3.0


def _dense(inputs: int, outputs: int, activation: str | None = None, gain: float = 2.0, bias: float = 0.0) -> Any:
    """On a latent, this is a 1x1 convolution."""
    layer = keras.layers.Dense(
        outputs,
        activation,
        kernel_initializer=keras.initializers.VarianceScaling(gain),
        bias_initializer=keras.initializers.Constant(bias),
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

    def adopt_tables(self, tables: Arrays) -> None:
        self.tables = tuple(tables.items())

    def learner(self, model: tf.Module) -> tf.Module:
        return self

    def make_tables(self, bottleneck: Any) -> Arrays:
        return dict(self.tables)


class Masking(input_scaling.InputScaling):
    """The analysis runs once. Decoding is the frozen model's, so this also reads that model's own files."""

    centre = (_LOW + _HIGH) // 2

    def __init__(self, stored: StoredModel) -> None:
        super().__init__(stored)
        self.prepared_channels = self.model.latent_channels
        self._log_low = math.log2(self.model.plug_in.low)
        self._per_lmbda_octave = (_HIGH - _LOW) / (math.log2(self.model.plug_in.high) - self._log_low)

    @property
    def setting_range(self) -> SettingRange:
        last = input_scaling.LAST_SETTING
        return SettingRange(MASKED, last, last, 3 * self._per_lmbda_octave, holds_rate=self._holds_rate)

    def lmbda_of(self, setting: int) -> float:
        return float(2 ** (self._log_low + (setting - _LOW) / self._per_lmbda_octave))

    def setting_of(self, lmbda: tf.Tensor) -> tf.Tensor:
        return _LOW + (tf.math.log(lmbda) / math.log(2) - self._log_low) * self._per_lmbda_octave

    def prepare(self, window: tf.Tensor, core: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        images, summary = super().prepare(window, core)
        return self.model.analyse(images), summary

    def single_pass(self, summary: tf.Tensor, rate: tf.Tensor) -> tf.Tensor:
        """Below the trained λs the picture soon falls apart, which only a ceiling can justify."""
        return tf.maximum(self.guess(summary, rate), _LOW)

    def encode(
        self, prepared: tf.Tensor, core: tf.Tensor, settings: tf.Tensor, rounding_offset: tf.Tensor
    ) -> tf.Tensor:
        latent, place = crop(prepared, core), tf.cast(settings[0, 0], tf.float32)
        log_lmbda = self._log_low + (tf.clip_by_value(place, _LOW, _HIGH) - _LOW) / self._per_lmbda_octave
        beyond = tf.nn.relu(1 - place / _LOW) - tf.nn.relu((place - _HIGH) / (self.highest - _HIGH))
        threshold = _STEEPNESS * beyond / (1 - tf.abs(beyond) + 1e-9)
        return self.coder.encode(self.model.plug_in.apply(latent, log_lmbda, threshold), IGNORED, rounding_offset)
