"""What the thesis's fixed-rate architectures share: two transforms around a bottleneck."""

from __future__ import annotations

import abc
from typing import NamedTuple

import numpy as np
import tensorflow as tf

from tfrdc.models import base
from tfrdc.models.baselines import pca_start
from tfrdc.models.baselines.layers import GDN, Chain
from tfrdc.storage.archives import Arrays

_GAMMA_SHARE = 2.0


class Quantized(NamedTuple):
    """A latent with noise or with rounding, and each image's bits."""

    values: tf.Tensor
    bits: tf.Tensor


class BaselineCoder(base.Coder):
    """A coder on tfc's range coder."""

    @abc.abstractmethod
    def bits(self, stream: bytes, latent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each value of the latent costs, and each of the side information, given what the stream decodes to."""


class Bottleneck(tf.keras.layers.Layer, abc.ABC):
    """An entropy model."""

    @abc.abstractmethod
    def call(self, latent: tf.Tensor) -> tuple[Quantized, Quantized]:
        """With noise, and with rounding that has a straight-through gradient."""

    @abc.abstractmethod
    def start(self, latent: tf.Tensor) -> None:
        """Fits the first weights to the spread of each channel of a batch."""

    @abc.abstractmethod
    def scale_latent(self, gain: float) -> None:
        """Changes the weights to describe a latent that is `gain` times as large."""

    def learning_rate_shares(self) -> list[tuple[tf.Module, float]]:
        """As a model's."""
        return []

    @abc.abstractmethod
    def make_tables(self) -> Arrays:
        """For `make_coder`."""

    @abc.abstractmethod
    def make_coder(self, tables: Arrays) -> BaselineCoder:
        """A coder for the weights as they are now."""


class Baseline(base.Model):
    """A subclass sets the three parts. Its transforms work on the 0-1 scale."""

    analysis: Chain
    synthesis: Chain
    bottleneck: Bottleneck

    def learning_rate_shares(self) -> list[tuple[tf.Module, float]]:
        """The transforms diverge at a learning rate that suits the entropy model.

        GDN's γ is the exception. It starts near zero, and the transforms stay linear until it has grown.
        """
        transforms = [(self.analysis, base.TRANSFORM_SHARE), (self.synthesis, base.TRANSFORM_SHARE)]
        stages = (*self.analysis.stages, *self.synthesis.stages)
        gammas = [(stage.gamma_parameter, _GAMMA_SHARE) for stage in stages if isinstance(stage, GDN)]
        return [*transforms, *gammas, *self.bottleneck.learning_rate_shares()]

    def start_as_pca(self, patches: tf.Tensor, lmbda: float) -> None:
        self._start_transforms(patches, lmbda)
        self.bottleneck.start(self.analyse(patches))

    def _start_transforms(self, patches: tf.Tensor, lmbda: float) -> None:
        """For transforms in which convolutions and GDN take turns."""
        pca_start.start_transforms(self.analysis.stages[::2], self.synthesis.stages[::-2], patches, lmbda)
        for gdn in (*self.analysis.stages[1::2], *self.synthesis.stages[1::2]):
            gdn.start_near_identity()

    def scale_latent(self, gain: float) -> None:
        self._scale_transforms(gain)
        self.bottleneck.scale_latent(gain)

    def _scale_transforms(self, gain: float) -> None:
        """For transforms that have a plain convolution on each side of the latent."""
        self.analysis.stages[-1].scale(outputs=gain)
        self.synthesis.stages[0].scale(inputs=1 / gain)

    def analyse(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        return self.analysis(images / 255, training=training)

    def synthesise(self, latent: tf.Tensor, log_lmbda: tf.Tensor, training: bool = False) -> tf.Tensor:
        return self.synthesis(latent, training=training) * 255

    def estimate(self, latent: tf.Tensor, log_lmbda: tf.Tensor, training: bool = False) -> base.Estimate:
        noisy, rounded = self.bottleneck(latent if self.plug_in is None else self.plug_in.apply(latent, log_lmbda))
        return base.Estimate(
            self.synthesise((noisy if training else rounded).values, log_lmbda, training),
            base.bits_per_pixel(noisy.bits, latent),
            base.bits_per_pixel(rounded.bits, latent),
        )

    def make_tables(self) -> Arrays:
        return self.bottleneck.make_tables() if self.plug_in is None else self.plug_in.make_tables(self.bottleneck)

    def make_coder(self, tables: Arrays) -> base.Coder:
        return self.bottleneck.make_coder(tables)
