"""Jia et al.'s models of rate and distortion: λ = α(e^(βR) − 1), and D = ln(1 + α/λ) / (αβ)."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import tensorflow as tf


class RateModel(NamedTuple):
    """The two curves share their parameters, since λ = −dR/dD."""

    alpha: float
    beta: float

    def lmbda(self, rate: tf.Tensor) -> tf.Tensor:
        """The trade-off that gives an average image this rate."""
        return self.alpha * tf.math.expm1(tf.minimum(self.beta * rate, 50))

    def rate(self, lmbda: np.ndarray) -> np.ndarray:
        """Bits per pixel."""
        return np.log1p(lmbda / self.alpha) / self.beta

    def distortion(self, lmbda: np.ndarray) -> np.ndarray:
        """The mean squared error."""
        return np.log1p(self.alpha / lmbda) / (self.alpha * self.beta)


Curve = Callable[[RateModel, np.ndarray], np.ndarray]


def misfit(model: RateModel, curve: Curve, lmbdas: np.ndarray, measured: np.ndarray) -> float:
    """The root mean square of the points' errors in log, which for small errors is their share."""
    return float(np.sqrt(np.mean(np.log(curve(model, lmbdas) / measured) ** 2)))


def fit(curve: Curve, lmbdas: np.ndarray, measured: np.ndarray) -> RateModel:
    """The parameters with the least `misfit`, for `RateModel.rate` or `RateModel.distortion`."""
    from scipy import optimize

    def with_best_beta(log_alpha: float) -> RateModel:
        """β only scales the curve."""
        alpha = float(np.exp(log_alpha))
        return RateModel(alpha, float(np.exp(np.mean(np.log(curve(RateModel(alpha, 1), lmbdas) / measured)))))

    bounds = np.log(lmbdas.min()) - 20, np.log(lmbdas.max()) + 20
    best = optimize.minimize_scalar(
        lambda log_alpha: misfit(with_best_beta(log_alpha), curve, lmbdas, measured), bounds=bounds, method="bounded"
    )
    return with_best_beta(best.x)
