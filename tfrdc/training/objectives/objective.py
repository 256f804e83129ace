"""What training minimises. An objective sees only each image's rate and distortion, so it trains any model.

R is in bits per pixel, and D is the mean squared error on the 0-255 scale unless the run names another distortion. An
objective's variables are part of the checkpoint.
"""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol

import tensorflow as tf

from tfrdc.models import base
from tfrdc.training.schedule import Schedule


class Outcome(NamedTuple):
    """Each image's figures."""

    noisy_rate: tf.Tensor
    rounded_rate: tf.Tensor
    distortion: tf.Tensor
    squared_error: tf.Tensor


# Codes the batch at each image's log2 λ, without range coding. Its second argument says whether to round the latent.
Code = Callable[[tf.Tensor, bool], Outcome]


class Host(Protocol):
    """What an objective can ask of the run that it is part of."""

    @property
    def model(self) -> base.Model:
        """The model in training."""

    def measure_rates(self, target: float) -> tuple[float, float]:
        """The mean and the variance of the validation images' rounded rates."""

    def reset_optimizer(self) -> None:
        """Clears the optimizer's moments."""

    def say(self, line: str) -> None:
        """Tells the user."""


class Objective(tf.Module, abc.ABC):
    """A loss, and a controller that may adjust it between steps. To add one, subclass this and list it in `table`.

    Attributes:
        rounds: Whether the distortion is that of the rounded latent, not the noisy one.
    """

    rounds: ClassVar[bool] = False

    @classmethod
    def for_model(cls, model: base.Model, target: Any, **flags: Any) -> Objective:
        """Makes one from the flags. A subclass overrides this if a default depends on the model."""
        return cls(target, **flags)

    @abc.abstractmethod
    def loss(self, outcome: Outcome, log_lmbda: tf.Tensor) -> tf.Tensor:
        """Each image's loss."""

    @property
    def first_lmbda(self) -> float:
        """About the λ that the first steps train for. A baseline that starts as PCA is quantized to suit it."""
        return 0.01

    def draw(self, count: int) -> tf.Tensor:
        """log2 λ for each image of a batch, for the models that follow it."""
        return tf.zeros([count])

    def evaluate(self, code: Code, count: int, head: base.RateChooser | None) -> tuple[tf.Tensor, Outcome]:
        """Each of `count` images' loss and figures. A rate head learns to predict each λ from the rate that it gave."""
        log_lmbda = self.draw(count)
        outcome = code(log_lmbda, self.rounds)
        loss = self.loss(outcome, log_lmbda)
        if head is not None:
            miss = head(tf.stop_gradient(outcome.rounded_rate)) - log_lmbda
            loss += 0.01 * tf.sqrt(tf.square(miss) + 0.01)
        return loss, outcome

    def stages(self, fine_tunes: bool) -> tuple[float, ...]:
        """The relative lengths of the schedule's stages."""
        return (1.0,)

    def observe(self, outcome: Outcome, schedule: Schedule) -> None:
        """Takes in the step just made: the batch of all devices together, as NumPy arrays."""

    def after_step(self, host: Host, schedule: Schedule) -> None:
        """Is called after `observe`, for an objective that needs more than the batch's figures."""

    def before_saving(self, model: base.Model, schedule: Schedule) -> None:
        """Is called before the model is written for coding."""

    def curves(self) -> dict[str, float]:
        """The parameters that move, for TensorBoard."""
        return {}

    def records(self) -> dict[str, dict[str, object]]:
        """The JSON files to keep in the run's folder, by name."""
        return {}
