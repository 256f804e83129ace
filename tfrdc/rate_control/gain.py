"""Rate control for a model that follows λ: the setting is log λ."""

from __future__ import annotations

import math

import tensorflow as tf

from tfrdc import errors
from tfrdc.models import base as models
from tfrdc.models.folder import Stored
from tfrdc.rate_control import base

_LOWEST, _HIGHEST = models.LOG_LMBDA_RANGE
_STEPS_PER_OCTAVE = 2048  # A power of two, so that log2 λ is exact.


def lmbda_of(setting: int) -> float:
    """The trade-off that a setting stands for."""
    return float(2 ** (setting / _STEPS_PER_OCTAVE + _LOWEST))


def log_lmbda_of(setting: tf.Tensor) -> tf.Tensor:
    """A setting as the model takes it."""
    return tf.cast(tf.reshape(setting, [1]), tf.float32) * (1 / _STEPS_PER_OCTAVE) + _LOWEST


class Gain(base.RateControl):
    """The analysis runs once; each setting only quantizes and codes its latent."""

    method = 0
    highest = round((_HIGHEST - _LOWEST) * _STEPS_PER_OCTAVE)
    natural = round((-1 - _LOWEST) * _STEPS_PER_OCTAVE)
    per_octave = 2.0 * _STEPS_PER_OCTAVE

    def __init__(self, stored: Stored) -> None:
        super().__init__(stored)
        self.prepared_channels, self.summary_shape = self.model.latent_channels, (1, *self.model.summary_shape)

    def prepare(self, window: tf.Tensor) -> tf.Tensor:
        return self.model.analyse(window)

    def summarise(self, prepared: tf.Tensor, core: tf.Tensor) -> tf.Tensor:
        return self.model.summarise(base.crop(prepared, core))

    def guess(self, summary: tf.Tensor, rate: tf.Tensor) -> tf.Tensor:
        return (self.model.choose(summary, rate[None])[0] - _LOWEST) * _STEPS_PER_OCTAVE

    def own_setting(self, lmbda: float) -> int:
        return self.setting_for(min(max(lmbda, 2**_LOWEST), 2**_HIGHEST))

    def setting_for(self, lmbda: float) -> int:
        setting = round((math.log2(lmbda) - _LOWEST) * _STEPS_PER_OCTAVE)
        if not 0 <= setting <= self.highest:
            raise errors.Error(f"λ must be from {2**_LOWEST:.2e} to {2**_HIGHEST:g}, not {lmbda:g}")
        return setting

    def encode(self, prepared: tf.Tensor, core: tf.Tensor, setting: tf.Tensor, trim: tf.Tensor) -> tf.Tensor:
        return self.coder.encode(base.crop(prepared, core), log_lmbda_of(setting), trim)

    def decode(self, stream: tf.Tensor, size: tf.Tensor, setting: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        return self.coder.decode(stream, size, log_lmbda_of(setting))

    def synthesise(self, latent: tf.Tensor, setting: tf.Tensor) -> tf.Tensor:
        return self.model.synthesise(latent, log_lmbda_of(setting))
