"""Rate control for a model that follows λ: the setting is log λ."""

from __future__ import annotations

import tensorflow as tf

from tfrdc.bitstream import methods
from tfrdc.engine import GAIN_SETTINGS
from tfrdc.models.base import crop
from tfrdc.models.stored import StoredModel
from tfrdc.rate_control import control


def log_lmbda_of(setting: tf.Tensor) -> tf.Tensor:
    """A setting, or a map of them, as the model takes it."""
    values = methods.log_lmbda_of(tf.cast(setting, tf.float32))
    return values[None, :, :, None] if values.shape.rank == 2 else tf.reshape(values, [1])


class Gain(control.RateControl):
    """The analysis runs once; each setting only quantizes and codes its latent."""

    setting_range, takes_maps = GAIN_SETTINGS, True

    def __init__(self, stored: StoredModel) -> None:
        super().__init__(stored)
        self.prepared_channels, self.summary_shape = self.model.latent_channels, (1, *self.model.summary_shape)

    def prepare(self, window: tf.Tensor, core: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        latent = self.model.analyse(control.as_batch(window))
        return latent, tf.reshape(self.model.summarise(crop(latent, core)), self.summary_shape)

    def guess(self, summary: tf.Tensor, rate: tf.Tensor) -> tf.Tensor:
        return methods.setting_of(self.model.choose(summary, rate[None])[0])

    def own_setting(self, lmbda: float) -> int:
        return methods.nearest_gain(lmbda)

    def setting_for(self, lmbda: float) -> int:
        return methods.gain_for(lmbda)

    def encode(
        self, prepared: tf.Tensor, core: tf.Tensor, settings: tf.Tensor, rounding_offset: tf.Tensor
    ) -> tf.Tensor:
        return self.coder.encode(crop(prepared, core), log_lmbda_of(settings), rounding_offset)

    def decode(self, stream: tf.Tensor, size: tf.Tensor, settings: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        return self.coder.decode(stream, size, log_lmbda_of(settings))

    def synthesise(self, latent: tf.Tensor, settings: tf.Tensor) -> tf.Tensor:
        return self.model.synthesise(latent, log_lmbda_of(settings))
