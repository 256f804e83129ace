"""A way to vary a model's rate, in TensorFlow ops. `tensorflow_backend` runs one, and `saved_model` traces one."""

from __future__ import annotations

import abc
from typing import ClassVar

import tensorflow as tf

from tfrdc import errors
from tfrdc.engine import SettingRange
from tfrdc.models.stored import StoredModel


class RateControl(tf.Module, abc.ABC):
    """The work of an `engine.Engine`, on tensors. That class says what each method of the same name does.

    A `core` is [top, left, rows, columns]. `settings` is an int32 map, [rows, columns], which is 1×1 for one setting.

    Attributes:
        takes_maps: Whether that map may be larger.
        prepared_channels: The channels of the first tensor that `prepare` returns.
        summary_shape: The shape of the second.
    """

    takes_maps: ClassVar[bool] = False
    prepared_channels: int
    summary_shape: tuple[int, ...] = ()

    def __init__(self, stored: StoredModel) -> None:
        super().__init__()
        self.model, self.coder = stored.model, stored.coder

    @property
    @abc.abstractmethod
    def setting_range(self) -> SettingRange:
        """The settings that it takes."""

    @property
    def highest(self) -> int:
        """The last of them."""
        return self.setting_range.highest

    @abc.abstractmethod
    def prepare(self, window: tf.Tensor, core: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Does the work that no setting changes, on uint8 pixels. Returns what `encode` and what `guess` take."""

    @abc.abstractmethod
    def guess(self, summary: tf.Tensor, rate: tf.Tensor) -> tf.Tensor:
        """The setting that should give `rate` bits per pixel. It is not rounded, and may be out of range."""

    def single_pass(self, summary: tf.Tensor, rate: tf.Tensor) -> tf.Tensor:
        """The setting to use when there is no search."""
        return self.guess(summary, rate)

    def own_setting(self, lmbda: float) -> int:
        """The setting for the trade-off that the model was trained at."""
        return self.setting_range.high_quality

    def setting_for(self, lmbda: float) -> int:
        """The setting that codes at a trade-off."""
        raise errors.Error(
            f"a {self.model.architecture} model has the one λ that it was trained with; "
            "give a target rate, a size or a PSNR"
        )

    @abc.abstractmethod
    def encode(
        self, prepared: tf.Tensor, core: tf.Tensor, settings: tf.Tensor, rounding_offset: tf.Tensor
    ) -> tf.Tensor:
        """A tile's stream, as `Engine.encode` gives it."""

    def reads(self, method: tf.Tensor) -> tf.Tensor:
        """Whether it can decode a file of that method."""
        return method == self.setting_range.method

    def decoding_setting(self, method: tf.Tensor, setting: tf.Tensor) -> tf.Tensor:
        """What `decode` and `synthesise` are to be given for a file's setting."""
        return setting

    @abc.abstractmethod
    def decode(self, stream: tf.Tensor, size: tf.Tensor, settings: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """A tile's latent, and whether its stream was valid."""

    @abc.abstractmethod
    def synthesise(self, latent: tf.Tensor, settings: tf.Tensor) -> tf.Tensor:
        """The float image for a window of the latent."""


def as_batch(window: tf.Tensor) -> tf.Tensor:
    """A window's pixels, as a model takes them."""
    return tf.cast(window, tf.float32)[None]
