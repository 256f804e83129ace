"""Input scaling (Arezki, Feng and Mokraoui): code s·x through a fixed-rate model, and divide the result by s."""

from __future__ import annotations

import math

import tensorflow as tf

from tfrdc.bitstream.methods import INPUT_SCALING, MASKED, STEPS_PER_OCTAVE, UNSCALED
from tfrdc.engine import SettingRange
from tfrdc.models.base import crop
from tfrdc.models.stored import StoredModel
from tfrdc.rate_control.fixed_rate import IGNORED, FixedRateControl

LAST_SETTING = UNSCALED + STEPS_PER_OCTAVE // 2


def scale_of(setting: tf.Tensor) -> tf.Tensor:
    """The s that a setting stands for."""
    return 2.0 ** (tf.cast(setting - UNSCALED, tf.float32) / STEPS_PER_OCTAVE)


class InputScaling(FixedRateControl):
    """Needs no training, so it gives every fixed-rate model a byte ceiling. Each setting runs the analysis again."""

    centre = UNSCALED

    def __init__(self, stored: StoredModel) -> None:
        super().__init__(stored)
        self._own_lmbda, self._holds_rate = stored.purpose.lmbda or 1.0, stored.purpose.target_rate is not None

    @property
    def setting_range(self) -> SettingRange:
        highest = UNSCALED if self.model.clips_input else LAST_SETTING
        return SettingRange(
            INPUT_SCALING, highest, UNSCALED, 1.5 * STEPS_PER_OCTAVE, follows_target=False, holds_rate=self._holds_rate
        )

    def lmbda_of(self, setting: int) -> float:
        """The model weighs the error of s·x, which is s² times that of x."""
        return self._own_lmbda * float(scale_of(tf.constant(setting))) ** 2

    def setting_of(self, lmbda: tf.Tensor) -> tf.Tensor:
        return UNSCALED + STEPS_PER_OCTAVE * tf.math.log(lmbda / self._own_lmbda) / math.log(4)

    def single_pass(self, summary: tf.Tensor, rate: tf.Tensor) -> tf.Tensor:
        return tf.constant(float(UNSCALED))

    def encode(
        self, prepared: tf.Tensor, core: tf.Tensor, settings: tf.Tensor, rounding_offset: tf.Tensor
    ) -> tf.Tensor:
        latent = self.model.analyse(prepared * scale_of(settings[0, 0]))
        return self.coder.encode(crop(latent, core), IGNORED, rounding_offset)

    def reads(self, method: tf.Tensor) -> tf.Tensor:
        """A ModNet's files are the frozen model's own, unscaled."""
        return (method == INPUT_SCALING) | (method == MASKED)

    def decoding_setting(self, method: tf.Tensor, setting: tf.Tensor) -> tf.Tensor:
        return tf.where(method == MASKED, UNSCALED, setting)

    def decode(self, stream: tf.Tensor, size: tf.Tensor, settings: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        return self.coder.decode(stream, size, IGNORED)

    def synthesise(self, latent: tf.Tensor, settings: tf.Tensor) -> tf.Tensor:
        return self.model.synthesise(latent, IGNORED) / scale_of(settings[0, 0])
