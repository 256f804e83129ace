"""What the controls of fixed-rate models share: they know nothing of an image until they have coded it."""

from __future__ import annotations

import abc
import math

import tensorflow as tf

from tfrdc import errors
from tfrdc.models.stored import StoredModel
from tfrdc.rate_control import control
from tfrdc.rate_control.rate_model import RateModel

IGNORED = (0.0,)  # A fixed-rate model's log λ.
_USUAL_RATE = 0.5


class FixedRateControl(control.RateControl):
    """Guesses by the R-λ model that was fitted at the end of training, if there is one.

    Attributes:
        centre: Without that model, the setting that is taken to give the model's target rate, or else 0.5 bpp.
    """

    centre: int
    prepared_channels = 3

    def __init__(self, stored: StoredModel) -> None:
        super().__init__(stored)
        self._own_rate, self._rate_model = stored.purpose.target_rate or _USUAL_RATE, stored.purpose.rate_model

    @abc.abstractmethod
    def lmbda_of(self, setting: int) -> float:
        """The trade-off that a setting stands for."""

    @abc.abstractmethod
    def setting_of(self, lmbda: tf.Tensor) -> tf.Tensor:
        """The inverse of `lmbda_of`. The result is not rounded, and may be out of range."""

    def prepare(self, window: tf.Tensor, core: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        return control.as_batch(window), tf.zeros([])

    def guess(self, summary: tf.Tensor, rate: tf.Tensor) -> tf.Tensor:
        if self._rate_model is not None:
            return self.setting_of(RateModel(*self._rate_model).lmbda(rate))
        return self.centre + self.setting_range.per_octave * tf.math.log(rate / self._own_rate) / math.log(2)

    def setting_for(self, lmbda: float) -> int:
        if self.model.plug_in is None:
            return super().setting_for(lmbda)
        low, high = self.model.plug_in.low, self.model.plug_in.high
        if not low <= lmbda <= high:
            raise errors.Error(f"this model's λ runs from {low:g} to {high:g}, not to {lmbda:g}")
        return min(max(round(float(self.setting_of(tf.constant(lmbda, tf.float32)))), 0), self.highest)
