"""Rate control by ModNet's mask (Jia et al.): the setting is log λ, which only the encoder needs."""

from __future__ import annotations

import math

import tensorflow as tf

from tfrdc.formats.methods import MASKED
from tfrdc.models.base import crop
from tfrdc.models.folder import Stored
from tfrdc.rate_control import input_scaling
from tfrdc.rate_control.fixed_rate import IGNORED

# The settings from `_LOW` to `_HIGH` cover the trained λs. The network is not to be trusted beyond them, so there the
# mask's threshold moves instead, until at the ends of the settings it keeps nothing or everything.
_LOW, _HIGH = 2048, input_scaling.LAST_SETTING - 1024
_STEEPNESS = 3.0


class Masking(input_scaling.InputScaling):
    """The analysis runs once. Decoding is the frozen model's, so this also reads that model's own files."""

    method = MASKED
    follows_target = True
    natural, centre = input_scaling.LAST_SETTING, (_LOW + _HIGH) // 2

    def __init__(self, stored: Stored) -> None:
        super().__init__(stored)
        self.prepared_channels = self.model.latent_channels
        self._log_low = math.log2(self.model.plug_in.low)
        self._per_lmbda_octave = (_HIGH - _LOW) / (math.log2(self.model.plug_in.high) - self._log_low)
        self.per_octave = 3 * self._per_lmbda_octave

    def lmbda_of(self, setting: int) -> float:
        return float(2 ** (self._log_low + (setting - _LOW) / self._per_lmbda_octave))

    def place_of(self, lmbda: tf.Tensor) -> tf.Tensor:
        return _LOW + (tf.math.log(lmbda) / math.log(2) - self._log_low) * self._per_lmbda_octave

    def prepare(self, window: tf.Tensor) -> tf.Tensor:
        return self.model.analyse(window)

    def single_pass(self, summary: tf.Tensor, rate: tf.Tensor) -> tf.Tensor:
        """Below the trained λs the picture soon falls apart, which only a ceiling can justify."""
        return tf.maximum(self.guess(summary, rate), _LOW)

    def encode(self, prepared: tf.Tensor, core: tf.Tensor, setting: tf.Tensor, trim: tf.Tensor) -> tf.Tensor:
        latent, place = crop(prepared, core), tf.cast(setting, tf.float32)
        log_lmbda = self._log_low + (tf.clip_by_value(place, _LOW, _HIGH) - _LOW) / self._per_lmbda_octave
        beyond = tf.nn.relu(1 - place / _LOW) - tf.nn.relu((place - _HIGH) / (self.highest - _HIGH))
        threshold = _STEEPNESS * beyond / (1 - tf.abs(beyond) + 1e-9)
        return self.coder.encode(self.model.plug_in.apply(latent, log_lmbda, threshold), IGNORED, trim)
