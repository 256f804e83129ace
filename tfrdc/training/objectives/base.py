"""What training minimises. An objective sees only each image's rate and distortion, so it trains any model.

R is in bits per pixel, and D is the mean squared error on the 0-255 scale unless the run names another distortion. An
objective's variables are part of the checkpoint.
"""

from __future__ import annotations

import abc
from typing import ClassVar, NamedTuple

import tensorflow as tf

from tfrdc.training.schedule import Schedule


class Outcome(NamedTuple):
    """Each image's figures."""

    noisy_rate: tf.Tensor
    rounded_rate: tf.Tensor
    distortion: tf.Tensor
    squared_error: tf.Tensor


class Objective(tf.Module, abc.ABC):
    """A loss, and a controller that may adjust it between steps.

    Attributes:
        rounds: Whether the distortion is that of the rounded latent, not the noisy one.
    """

    rounds: ClassVar[bool] = False

    @abc.abstractmethod
    def loss(self, outcome: Outcome, log_lmbda: tf.Tensor) -> tf.Tensor:
        """Each image's loss."""

    @property
    @abc.abstractmethod
    def first_lmbda(self) -> float:
        """About the λ that the first steps train for. A baseline that starts as PCA is quantized to suit it."""

    def draw(self, count: int) -> tf.Tensor:
        """log2 λ for each image of a batch, for the models that follow it."""
        return tf.zeros([count])

    def observe(self, outcome: Outcome, schedule: Schedule) -> None:
        """Takes in the step just made: the batch of all devices together, as NumPy arrays."""

    def curves(self) -> dict[str, float]:
        """The parameters that move, for TensorBoard."""
        return {}
