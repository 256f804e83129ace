"""Input scaling (Arezki, Feng and Mokraoui): code s·x through a fixed-rate model, and divide the result by s."""

from __future__ import annotations

import math

import tensorflow as tf

from tfrdc.models.folder import Stored
from tfrdc.rate_control import base

_STEPS_PER_OCTAVE, _UNSCALED = 2048, 8192  # So the smallest s is 1/16.
_IGNORED = (0.0,)  # A fixed-rate model's log λ.


def scale_of(setting: tf.Tensor) -> tf.Tensor:
    """The s that a setting stands for."""
    return 2.0 ** (tf.cast(setting - _UNSCALED, tf.float32) / _STEPS_PER_OCTAVE)


class InputScaling(base.RateControl):
    """Needs no training, so it gives every fixed-rate model a byte ceiling. Each setting runs the analysis again."""

    method = 1
    highest = _UNSCALED
    natural = _UNSCALED
    per_octave = 1.5 * _STEPS_PER_OCTAVE
    prepared_channels = 3

    def __init__(self, stored: Stored) -> None:
        super().__init__(stored)
        self._own_rate = stored.purpose.target_rate or 0.5

    def prepare(self, window: tf.Tensor) -> tf.Tensor:
        return window

    def guess(self, summary: tf.Tensor, rate: tf.Tensor) -> tf.Tensor:
        return _UNSCALED + self.per_octave * tf.math.log(rate / self._own_rate) / math.log(2)

    def single_pass(self, summary: tf.Tensor, rate: tf.Tensor) -> tf.Tensor:
        return tf.constant(float(_UNSCALED))

    def encode(self, prepared: tf.Tensor, core: tf.Tensor, setting: tf.Tensor, trim: tf.Tensor) -> tf.Tensor:
        return self.coder.encode(base.crop(self.model.analyse(prepared * scale_of(setting)), core), _IGNORED, trim)

    def decode(self, stream: tf.Tensor, size: tf.Tensor, setting: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        return self.coder.decode(stream, size, _IGNORED)

    def synthesise(self, latent: tf.Tensor, setting: tf.Tensor) -> tf.Tensor:
        return self.model.synthesise(latent, _IGNORED) / scale_of(setting)
