"""A way to vary a model's rate, in TensorFlow ops. `tensorflow_backend` runs one, and `saved_model` traces one."""

from __future__ import annotations

import abc
from typing import ClassVar

import tensorflow as tf

from tfrdc import errors
from tfrdc.engine import SettingRange
from tfrdc.models.stored import StoredModel


class RateControl(tf.Module, abc.ABC):
    """A model with one integer setting, with which the rate rises.

    It works on one window of an image at a time. A window reaches past the tile that it serves; `core` is the tile's
    place in it, as [top, left, rows, columns] in blocks.

    Attributes:
        method: Its number in a file's flags.
        follows_target: Whether a single pass aims at the rate that it is given.
        holds_rate: Whether the model was trained to give every picture one rate, and so may resist its setting.
        takes_maps: Whether `encode`, `decode` and `synthesise` take a setting for each block, [rows, columns].
        highest: The settings run from 0 to this.
        high_quality: The setting that gives a good picture, for when no size is asked for.
        per_octave: About how far the setting must move to double the rate.
        prepared_channels: The channels of what `prepare` returns.
        summary_shape: The shape of what `summarise` returns.
    """

    method: ClassVar[int]
    follows_target: ClassVar[bool] = True
    takes_maps: ClassVar[bool] = False
    holds_rate: bool = False
    highest: int
    high_quality: int
    per_octave: float
    prepared_channels: int
    summary_shape: tuple[int, ...] = ()

    def __init__(self, stored: StoredModel) -> None:
        super().__init__()
        self.model, self.coder = stored.model, stored.coder

    @property
    def setting_range(self) -> SettingRange:
        """Its setting, as an engine states it."""
        return SettingRange(
            self.method, self.highest, self.high_quality, self.per_octave, self.follows_target, self.holds_rate
        )

    @abc.abstractmethod
    def prepare(self, window: tf.Tensor) -> tf.Tensor:
        """Does the work that no setting changes, on a float image of shape [1, height, width, 3]."""

    def summarise(self, prepared: tf.Tensor, core: tf.Tensor) -> tf.Tensor:
        """What `guess` needs to know of a tile. An image's summary is the mean of its tiles', weighted by area."""
        return tf.zeros([])

    @abc.abstractmethod
    def guess(self, summary: tf.Tensor, rate: tf.Tensor) -> tf.Tensor:
        """The setting that should give `rate` bits per pixel. It is not rounded, and may be out of range."""

    def single_pass(self, summary: tf.Tensor, rate: tf.Tensor) -> tf.Tensor:
        """The setting to use when there is no search."""
        return self.guess(summary, rate)

    def own_setting(self, lmbda: float) -> int:
        """The setting for the trade-off that the model was trained at."""
        return self.high_quality

    def setting_for(self, lmbda: float) -> int:
        """The setting that codes at a trade-off."""
        raise errors.Error(
            f"a {self.model.architecture} model has the one λ that it was trained with; "
            "give a target rate, a size or a PSNR"
        )

    @abc.abstractmethod
    def encode(self, prepared: tf.Tensor, core: tf.Tensor, setting: tf.Tensor, rounding_offset: tf.Tensor) -> tf.Tensor:
        """A tile's stream, as `Engine.encode` gives it."""

    def reads(self, method: tf.Tensor) -> tf.Tensor:
        """Whether it can decode a file of that method."""
        return method == self.method

    def decoding_setting(self, method: tf.Tensor, setting: tf.Tensor) -> tf.Tensor:
        """What `decode` and `synthesise` are to be given for a file's setting."""
        return setting

    @abc.abstractmethod
    def decode(self, stream: tf.Tensor, size: tf.Tensor, setting: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """A tile's latent, and whether its stream was valid."""

    @abc.abstractmethod
    def synthesise(self, latent: tf.Tensor, setting: tf.Tensor) -> tf.Tensor:
        """The float image for a window of the latent."""
