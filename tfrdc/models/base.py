"""What training and coding ask of a model."""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
import tensorflow as tf

from tfrdc import errors
from tfrdc.bitstream import container, script_files
from tfrdc.engine import BLOCK
from tfrdc.legacy_keras import keras
from tfrdc.models.distortions import squared
from tfrdc.storage.archives import Arrays

# The share of SOAP's learning rate for the layers that the picture flows through.
TRANSFORM_SHARE = 0.125
# Gives the log2 λ at which each image of a batch should take the given bits per pixel.
RateChooser = Callable[[tf.Tensor], tf.Tensor]


class Estimate(NamedTuple):
    """What a batch would cost and look like, without coding it.

    Attributes:
        reconstruction: Like the images, on the 0-255 scale.
        noisy_rate: Each image's bits per pixel, with uniform noise added to the latent.
        rounded_rate: Each image's bits per pixel, with the latent rounded.
    """

    reconstruction: tf.Tensor
    noisy_rate: tf.Tensor
    rounded_rate: tf.Tensor


class Coder(tf.Module, abc.ABC):
    """Range-codes one latent, of shape [1, rows, columns, channels], with a model's finished weights.

    Attributes:
        failure: What it means when `decode` finds a stream invalid.
    """

    failure: ClassVar[str] = container.DAMAGED

    def __init__(self) -> None:
        super().__init__(name="coder")

    @abc.abstractmethod
    def encode(self, latent: tf.Tensor, log_lmbda: tf.Tensor, rounding_offset: tf.Tensor = 0.0) -> tf.Tensor:
        """Quantizes a latent and returns its stream, a scalar string. `towards_zero` explains `rounding_offset`."""

    @abc.abstractmethod
    def decode(self, stream: tf.Tensor, size: tf.Tensor, log_lmbda: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """The latent of `size` (rows, columns), and whether the stream ended as an encoder ends one."""


class Model(keras.Model, abc.ABC):
    """An analysis transform, an entropy model and a synthesis transform.

    Images are float32, [batch, height, width, 3], on the 0-255 scale, with sides that are multiples of `BLOCK`.
    `log_lmbda` is log2 of each image's λ. A model that is trained for one trade-off ignores it, and a `compact`
    model also takes a map of it over the latent.

    Attributes:
        architecture: The name that flags and model folders use.
        stored_dtype: The precision of the weights in a model folder.
        reach: The radius of the transforms' receptive field, in blocks. Tiles overlap by this much.
        variable_rate: Whether one set of weights follows `log_lmbda`, with no plug-in.
        clips_input: Whether it takes in no value above 255.
        longest_rotated_side: SOAP keeps no eigenbasis for a longer side of a kernel. Checkpoints depend on it.
        config: The constructor's arguments, but those that are None.
        plug_in: A `plug_in.PlugIn` that makes a fixed-rate model follow λ, or None.
    """

    architecture: ClassVar[str]
    stored_dtype: ClassVar[str] = "float32"
    reach: ClassVar[int]
    variable_rate: ClassVar[bool] = False
    clips_input: ClassVar[bool] = False
    longest_rotated_side: ClassVar[int] = 400

    def __init__(self, **config: float | None) -> None:
        super().__init__(name=self.architecture)
        self._arguments = tuple((name, value) for name, value in config.items() if value is not None)
        self.plug_in: Any = None

    @property
    def config(self) -> dict[str, float]:
        return dict(self._arguments)

    @property
    def latent_channels(self) -> int:
        return int(self.config.get("latent_depth", self.config["num_filters"]))

    @property
    def decoded_channels(self) -> int:
        """Those of what a coder decodes and the synthesis takes."""
        return self.latent_channels

    def get_config(self) -> dict[str, float]:
        return self.config

    def call(self, images: tf.Tensor, log_lmbda: tf.Tensor = (-7.0,), training: bool = False) -> Estimate:
        return self.estimate(self.analyse(images, training), tf.convert_to_tensor(log_lmbda), training)

    def start_as_pca(self, patches: tf.Tensor, lmbda: float) -> None:
        """Gives a new model the first weights of block PCA of some training patches, quantized to suit `lmbda`."""
        raise NotImplementedError

    def scale_latent(self, gain: float) -> None:
        """Changes the weights so that the latent is `gain` times as large, and all that reads it expects that.

        The model stays the same but for its quantization step, which is in effect divided by the gain.
        """
        raise NotImplementedError

    def grow_from(self, parent: Model) -> None:
        """Gives a new model its first weights, from a trained one of the architecture that it `grows_from`."""
        raise NotImplementedError

    def rate_chooser(self, latent: tf.Tensor) -> RateChooser | None:
        """The rate head, applied to a batch. None for a model that has no such head."""
        return None

    def as_scored(self, images: tf.Tensor, reconstructions: tf.Tensor) -> tf.Tensor:
        """The reconstructions as training measures their distortion."""
        return reconstructions

    def decode_script_file(self, file: script_files.ScriptFile) -> np.ndarray:
        """The uint8 pixels of a file that one of tensorflow-compression's scripts wrote with this model."""
        raise errors.Error(script_files.NEEDS_ITS_MODEL)

    def learner(self) -> tf.Module:
        """The part that training changes."""
        return self if self.plug_in is None else self.plug_in.learner(self)

    def decaying_weights(self) -> list[tf.Variable]:
        """Those that training pulls towards zero."""
        return []

    def learning_rate_shares(self) -> list[tuple[tf.Module, float]]:
        """Under SOAP, the layers that learn at a multiple of the learning rate, each with that multiple."""
        return []

    @abc.abstractmethod
    def analyse(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        """The latent, before quantization."""

    @abc.abstractmethod
    def synthesise(self, latent: tf.Tensor, log_lmbda: tf.Tensor, training: bool = False) -> tf.Tensor:
        """The images for a decoded latent, neither rounded nor clipped."""

    @abc.abstractmethod
    def estimate(self, latent: tf.Tensor, log_lmbda: tf.Tensor, training: bool = False) -> Estimate:
        """The differentiable stand-in for encoding, decoding and synthesis.

        Without `training` the reconstruction is of the rounded latent, with a straight-through gradient.
        """

    @abc.abstractmethod
    def make_tables(self) -> Arrays:
        """The coder's tables. They are stored with the weights, since making them again might round differently."""

    @abc.abstractmethod
    def make_coder(self, tables: Arrays) -> Coder:
        """A coder for the weights as they are now."""


class VariableRateModel(Model):
    """A model that is conditioned on `log_lmbda`, with a small network, the rate head, that predicts λ for a rate."""

    variable_rate = True
    summary_shape: ClassVar[tuple[int, ...]]

    def rate_chooser(self, latent: tf.Tensor) -> RateChooser:
        summary = self.summarise(latent)
        return lambda rate: self.choose(summary, rate)

    def as_scored(self, images: tf.Tensor, reconstructions: tf.Tensor) -> tf.Tensor:
        return squared.as_shown(images, reconstructions)

    @abc.abstractmethod
    def summarise(self, latent: tf.Tensor) -> tf.Tensor:
        """What the head needs of each image. The summary of several tiles is the mean of theirs, weighted by area."""

    @abc.abstractmethod
    def choose(self, summary: tf.Tensor, rate: tf.Tensor) -> tf.Tensor:
        """The log2 λ at which each image should take `rate` bits per pixel."""


def towards_zero(x: tf.Tensor, rounding_offset: tf.Tensor) -> tf.Tensor:
    """Moves values that are about to be rounded towards zero, by under half a step. That saves a few bytes.

    A negative offset moves them away from zero.
    """
    return x - tf.sign(rounding_offset) * tf.clip_by_value(x, -tf.abs(rounding_offset), tf.abs(rounding_offset))


def crop(latent: tf.Tensor, core: tf.Tensor) -> tf.Tensor:
    """The tile's part of a window's latent. `core` is [top, left, rows, columns]."""
    top, left, rows, columns = tf.unstack(core, 4)
    return tf.slice(latent, [0, top, left, 0], [1, rows, columns, latent.shape[-1]])


def bits_per_pixel(bits: tf.Tensor, latent: tf.Tensor) -> tf.Tensor:
    """Each image's bits, over the pixels that its latent stands for."""
    return bits / tf.cast(tf.shape(latent)[1] * tf.shape(latent)[2] * BLOCK**2, tf.float32)
