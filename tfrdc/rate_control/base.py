"""A way to steer a model's rate, in TensorFlow ops. `engine` runs one for the codec, and `serving` traces one."""

from __future__ import annotations

import abc
from typing import ClassVar

import tensorflow as tf

from tfrdc import errors
from tfrdc.engine import Dial
from tfrdc.models.folder import Stored


class RateControl(tf.Module, abc.ABC):
    """A model with one integer setting, with which the rate rises.

    It works on one window of an image at a time. A window reaches past the tile that it serves; `core` is the tile's
    place in it, as [top, left, rows, columns] in blocks.

    Attributes:
        method: Its number in a file's flags.
        follows_target: Whether a single pass aims at the rate that it is given.
        highest: The settings run from 0 to this.
        natural: The setting for a good picture when size is no object.
        per_octave: About how far the setting must move to double the rate.
        prepared_channels: The channels of what `prepare` returns.
        summary_shape: The shape of what `summarise` returns.
    """

    method: ClassVar[int]
    follows_target: ClassVar[bool] = True
    highest: int
    natural: int
    per_octave: float
    prepared_channels: int
    summary_shape: tuple[int, ...] = ()

    def __init__(self, stored: Stored) -> None:
        super().__init__()
        self.model, self.coder = stored.model, stored.coder

    @property
    def dial(self) -> Dial:
        """Its setting, as an engine states it."""
        return Dial(self.method, self.highest, self.natural, self.per_octave, self.follows_target)

    @abc.abstractmethod
    def prepare(self, window: tf.Tensor) -> tf.Tensor:
        """Does the work that no setting changes, on a float image of shape [1, height, width, 3]."""

    def summarise(self, prepared: tf.Tensor, core: tf.Tensor) -> tf.Tensor:
        """What `guess` needs to know of a tile. An image's summary is the mean of its tiles', weighted by area."""
        return tf.zeros([])

    @abc.abstractmethod
    def guess(self, summary: tf.Tensor, rate: tf.Tensor) -> tf.Tensor:
        """The setting, as a float and in no bounds, that should give `rate` bits per pixel."""

    def single_pass(self, summary: tf.Tensor, rate: tf.Tensor) -> tf.Tensor:
        """The setting to use when there is no search."""
        return self.guess(summary, rate)

    def own_setting(self, lmbda: float) -> int:
        """The setting for the trade-off that the model was trained at."""
        return self.natural

    def setting_for(self, lmbda: float) -> int:
        """The setting that codes at a trade-off."""
        raise errors.Error(
            f"a {self.model.architecture} model has the one λ that it was trained with; "
            "give a target rate, a size or a PSNR"
        )

    @abc.abstractmethod
    def encode(self, prepared: tf.Tensor, core: tf.Tensor, setting: tf.Tensor, trim: tf.Tensor) -> tf.Tensor:
        """A tile's bitstream. `trim` is the coder's."""

    def reads(self, method: tf.Tensor) -> tf.Tensor:
        """Whether it can decode a file of that method."""
        return method == self.method

    def decoding_setting(self, method: tf.Tensor, setting: tf.Tensor) -> tf.Tensor:
        """What `decode` and `synthesise` are to be given for a file's setting."""
        return setting

    @abc.abstractmethod
    def decode(self, stream: tf.Tensor, size: tf.Tensor, setting: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """A tile's latent, and whether its stream was sound."""

    @abc.abstractmethod
    def synthesise(self, latent: tf.Tensor, setting: tf.Tensor) -> tf.Tensor:
        """The float image for a window of the latent."""
