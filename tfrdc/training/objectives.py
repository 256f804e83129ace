"""What training minimises. An objective sees only each image's rate and distortion, so it trains any model.

R is in bits per pixel, and D is the mean squared error on the 0-255 scale. An objective's variables are part of the
checkpoint.
"""

from __future__ import annotations

import abc
import math
from typing import NamedTuple

import numpy as np
import tensorflow as tf


class Outcome(NamedTuple):
    """Each image's figures."""

    noisy_rate: tf.Tensor
    rounded_rate: tf.Tensor
    distortion: tf.Tensor


class Objective(tf.Module, abc.ABC):
    """A loss, and a controller that may adjust it between steps."""

    @abc.abstractmethod
    def loss(self, outcome: Outcome, log_lmbda: tf.Tensor) -> tf.Tensor:
        """Each image's loss."""

    def draw(self, count: int) -> tf.Tensor:
        """log2 λ for each image of a batch, for the models that follow it."""
        return tf.zeros([count])

    def observe(self, outcome: Outcome) -> None:
        """Takes in the whole batch of the step just made, as NumPy arrays."""

    def curves(self) -> dict[str, float]:
        """The parameters that move, for TensorBoard."""
        return {}


class RateDistortion(Objective):
    """R + λD."""

    def __init__(self, lmbda: float) -> None:
        super().__init__()
        self._lmbda = lmbda

    def loss(self, outcome: Outcome, log_lmbda: tf.Tensor) -> tf.Tensor:
        return outcome.noisy_rate + self._lmbda * outcome.distortion

    def draw(self, count: int) -> tf.Tensor:
        return tf.fill([count], math.log2(self._lmbda))


def balanced_loss(outcome: Outcome, log_lmbda: tf.Tensor) -> tf.Tensor:
    """R + λD, weighted so that every λ counts about the same, and growing only slowly for the rare, very hard patch."""
    lmbda, knee = 2.0**log_lmbda, 4.0
    loss = (outcome.noisy_rate + lmbda * outcome.distortion) * (lmbda / 0.01) ** -0.45
    return tf.minimum(loss, knee) + knee * tf.math.log(tf.maximum(loss / knee, 1))


class AllRates(Objective):
    """R + λD, with λ drawn for each image."""

    def __init__(self, low: float, high: float) -> None:
        super().__init__()
        self._low, self._high = math.log2(low), math.log2(high)

    def loss(self, outcome: Outcome, log_lmbda: tf.Tensor) -> tf.Tensor:
        return balanced_loss(outcome, log_lmbda)

    def draw(self, count: int) -> tf.Tensor:
        # One from each equal part of the range, which makes the gradient steadier than independent draws.
        share = (tf.range(count, dtype=tf.float32) + tf.random.uniform([count])) / count
        return self._low + share * (self._high - self._low)


# The thesis's β at each of its rates, for its parametric model (table 5.3).
_THESIS_BETAS = {0.06: 60000, 0.12: 55000, 0.25: 30000, 0.5: 9000, 0.75: 6500, 1.0: 5500, 1.5: 5000, 2.0: 2500}


def thesis_beta(rate: float) -> float:
    """The thesis's β, interpolated between its rates."""
    return float(np.exp(np.interp(np.log(rate), np.log(list(_THESIS_BETAS)), np.log(list(_THESIS_BETAS.values())))))


class TargetRate(Objective):
    """The thesis's loss, D + β·((P − R)/P)², for each image.

    Attributes:
        target: r, the rate that files should have.
        parameter: P.
        beta: β.
    """

    def __init__(self, target: float, parameter: float, beta: float) -> None:
        super().__init__()
        self.target = target
        self.parameter = tf.Variable(parameter, dtype=tf.float32, trainable=False)
        self.beta = tf.Variable(beta, dtype=tf.float32, trainable=False)

    def loss(self, outcome: Outcome, log_lmbda: tf.Tensor) -> tf.Tensor:
        return outcome.distortion + self.beta * tf.square((self.parameter - outcome.noisy_rate) / self.parameter)

    def curves(self) -> dict[str, float]:
        return {"rate_param": float(self.parameter), "beta": float(self.beta)}


class RateAdaptation(TargetRate):
    """P follows r + R(noisy) − R(rounded), so that it is the rounded rate that lands on r (the thesis's section 6.2).

    `smoothing` is the weight of P's old value in each update.
    """

    def __init__(self, target: float, beta: float, smoothing: float) -> None:
        super().__init__(target, target, beta)
        self._smoothing = smoothing

    def observe(self, outcome: Outcome) -> None:
        wanted = max(self.target + np.mean(outcome.noisy_rate - outcome.rounded_rate), self.target / 10)
        self.parameter.assign(self._smoothing * float(self.parameter) + (1 - self._smoothing) * wanted)
