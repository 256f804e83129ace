"""Stochastic Gumbel annealing in place of rounding (Yang, Bamler and Mandt, 2020), and Adam.

Each value is rounded at a random threshold, which the falling temperature pulls towards one half. The context model
sees those whole symbols, as a decoder would. The synthesis and the rate see a soft choice between the same two
integers, made with the same noise, and so have a gradient.
"""

from __future__ import annotations

import numpy as np

_SOFTNESS = 0.7  # The temperature of the soft choice, which Gumbel-softmax keeps apart from that of its odds.
_MOMENTUM, _SQUARES_MOMENTUM, _EPSILON = 0.5, 0.99, 1.0
_EDGE = 1e-4  # Keeps logits finite.
MAGNITUDES = 512  # Larger symbols cost about the same as their neighbours.


def _sigmoid(x: np.ndarray) -> np.ndarray:
    return np.asarray(0.5 + 0.5 * np.tanh(0.5 * x))


def _logit(x: np.ndarray) -> np.ndarray:
    return np.log(x / (1 - x))


def logistic_noise(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """The difference of two Gumbel samples."""
    return _logit(random.random(shape, np.float32).clip(_EDGE, 1 - _EDGE))


def jitter(noise: np.ndarray, temperature: float) -> np.ndarray:
    """What to add to each value, so that plain rounding makes the random choice."""
    return np.asarray(0.5 * np.tanh((0.5 * temperature) * noise))


def soft_round(values: np.ndarray, noise: np.ndarray, temperature: float) -> tuple[np.ndarray, np.ndarray]:
    """The soft choices, and their derivatives by the values."""
    below = np.floor(values)
    part = (values - below).clip(_EDGE, 1 - _EDGE)
    above = _sigmoid(_logit(part) * (1 / (temperature * _SOFTNESS)) + noise * (1 / _SOFTNESS))
    return below + above, above * (1 - above) / (part * (1 - part) * (temperature * _SOFTNESS))


def _places(indexes: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
    return np.asarray(indexes * MAGNITUDES + np.minimum(magnitudes, MAGNITUDES - 2)).astype(np.intp)


def bits(costs: np.ndarray, indexes: np.ndarray, values: np.ndarray) -> float:
    """Of the rounded values. `costs` has each table's for `MAGNITUDES` magnitudes."""
    return float(costs.take(_places(indexes, np.rint(np.abs(values)))).sum())


def bits_slope(costs: np.ndarray, indexes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How much more the integer above each value costs than the one below."""
    places = _places(indexes, np.floor(np.abs(values)))
    return np.asarray((costs.ravel()[1:].take(places) - costs.take(places)) * np.sign(values))


class Adam:
    """Its ε is large, so that the many values whose gradient is tiny stay where they are."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._mean, self._squares, self._count = np.zeros(shape, np.float32), np.zeros(shape, np.float32), 0

    def direction(self, gradient: np.ndarray) -> np.ndarray:
        """The step for a learning rate of 1, to be subtracted."""
        self._count += 1
        self._mean += (1 - _MOMENTUM) * (gradient - self._mean)
        self._squares += (1 - _SQUARES_MOMENTUM) * (np.square(gradient) - self._squares)
        scale = (1 - _SQUARES_MOMENTUM**self._count) ** 0.5
        return np.asarray(self._mean * (scale / (1 - _MOMENTUM**self._count)) / (np.sqrt(self._squares) + _EPSILON))
