"""The loss D + β·((P − R)/P)² (the thesis's equation 5.14), and the controllers that move P and β at every step.

Rates are in bits per pixel. The values of β are for a D that is the mean squared error on the 0-255 scale.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

DEFAULT_SPREAD, DEFAULT_SMOOTHING = 0.075, 0.99
DEFAULT_DECAY_SHARE, DEFAULT_DECAY_FACTOR, DEFAULT_DECAY_CAP = 150_000 / 750_000, 50.0, 3.0
DECAY_FLAGS = ("decay_share", "decay_factor", "decay_cap")
# The thesis's β at each of its rates (table 5.3).
_PARAMETRIC_BETAS = {0.06: 60000, 0.12: 55000, 0.25: 30000, 0.5: 9000, 0.75: 6500, 1.0: 5500, 1.5: 5000, 2.0: 2500}
_FACTORIZED_BETAS = {0.06: 55000, 0.12: 55000, 0.25: 25000, 0.5: 9000, 0.75: 6000, 1.0: 5500, 1.5: 3000, 2.0: 1500}


def loss(distortion: Any, rate: Any, parameter: Any, beta: Any) -> Any:
    """Equation 5.14, for the arrays of any framework."""
    error = (parameter - rate) / parameter
    return distortion + beta * (error * error)


def between(rate: float, values: dict[float, int]) -> float:
    """Interpolates, in logarithms, a value that is given at some rates."""
    return float(np.exp(np.interp(np.log(rate), np.log(list(values)), np.log(list(values.values())))))


def thesis_beta(rate: float, factorized: bool = False) -> float:
    """The thesis's β for a factorized prior or for a hyperprior, interpolated between its rates."""
    return between(rate, _FACTORIZED_BETAS if factorized else _PARAMETRIC_BETAS)


class Controller:
    """Holds P and β as they were given. A subclass moves them.

    Attributes:
        flags: The keywords of its constructor that a user may give.
        state_names: The attributes that change in training. Checkpoints store them under these names.
        follows_progress: Whether it needs to know the run's length.
        rounds: Whether training rounds the latent, and so gives the loss the rounded rate.
        target: r, the rate that files should have.
        parameter: P.
        beta: β.
    """

    flags: ClassVar[tuple[str, ...]] = ("rate_param", "beta")
    state_names: ClassVar[tuple[str, ...]] = ("parameter", "beta")
    follows_progress: ClassVar[bool] = False
    rounds: ClassVar[bool] = False

    def __init__(self, target: float, beta: float, rate_param: float | None = None) -> None:
        self.target, self.parameter, self.beta = float(target), float(rate_param or target), float(beta)

    @property
    def aim(self) -> float:
        """The rate that is wanted at this step."""
        return self.target

    def observe(self, noisy_rate: np.ndarray, rounded_rate: np.ndarray, step: int, progress: float) -> None:
        """Takes in each image's rates at a step. The first step is 1, and `progress` goes from 0 to 1 over the run."""

    def state(self) -> dict[str, Any]:
        """All that has changed since it was made, as numbers and lists of numbers."""
        return {name: np.asarray(getattr(self, name)).tolist() for name in self.state_names}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Takes what `state` gave."""
        for name in self.state_names:
            value = np.array(state[name], np.float64)
            setattr(self, name, value if value.ndim else float(value))

    def _parameter_for(self, wanted: float, noisy_rate: np.ndarray, rounded_rate: np.ndarray) -> float:
        """The noisy rate that goes with a wanted rounded one, by the batch's shift between the two."""
        return max(wanted + float(np.mean(noisy_rate - rounded_rate)), self.target / 10)


class StraightThrough(Controller):
    """For training on the rounded latent, as if rounding had a slope of one (section 5.5.6)."""

    rounds = True


class RateAdaptation(Controller):
    """P follows r + R(noisy) − R(rounded), so that it is the rounded rate that lands on r (section 6.2).

    `smoothing` is the weight of P's old value in each update.
    """

    flags: ClassVar[tuple[str, ...]] = ("beta", "smoothing")

    def __init__(self, target: float, beta: float, smoothing: float = 0.0) -> None:
        super().__init__(target, beta)
        self._smoothing = float(smoothing)

    def observe(self, noisy_rate: np.ndarray, rounded_rate: np.ndarray, step: int, progress: float) -> None:
        wanted = self._parameter_for(self.aim, noisy_rate, rounded_rate)
        self.parameter = self._smoothing * self.parameter + (1 - self._smoothing) * wanted


class BestStrategy(RateAdaptation):
    """Rate Adaptation with smoothing, in which a low target is reached from above (section 6.2.6).

    The aim starts `decay_factor` times as high, but at most at `decay_cap`, and comes down over `decay_share` of the
    run. A target above 0.5 bpp decays only if one of the three is given.

    The thesis's smoothing remembers 100 steps, which in a short run would keep P high long after the decay. So by
    default it remembers at most a two-hundredth of the run.
    """

    flags = ("beta", "smoothing", *DECAY_FLAGS)
    state_names = ("parameter", "beta", "decayed")
    follows_progress = True
    _LOW_TARGET, _MEMORIES_IN_A_RUN = 0.5, 200

    def __init__(
        self,
        target: float,
        beta: float,
        smoothing: float | None = None,
        decay_share: float | None = None,
        decay_factor: float | None = None,
        decay_cap: float | None = None,
    ) -> None:
        super().__init__(target, beta, smoothing or 0.0)
        self._scales_smoothing = smoothing is None
        decays = target <= self._LOW_TARGET or any((decay_share, decay_factor, decay_cap))
        self._factor = (decay_factor or DEFAULT_DECAY_FACTOR) if decays else 1.0
        self._share = decay_share or DEFAULT_DECAY_SHARE
        self._cap = max(decay_cap or DEFAULT_DECAY_CAP, target)
        self.parameter = self.decayed = self._decayed(0)

    @property
    def aim(self) -> float:
        return self.decayed

    def _decayed(self, progress: float) -> float:
        return float(min(self._cap, self.target * self._factor ** max(0, 1 - progress / self._share)))

    def observe(self, noisy_rate: np.ndarray, rounded_rate: np.ndarray, step: int, progress: float) -> None:
        # Progress falls back when a run is made longer, and the aim must not rise again.
        self.decayed = min(self._decayed(progress), self.decayed)
        if self._scales_smoothing:
            self._smoothing = float(np.clip(1 - self._MEMORIES_IN_A_RUN * progress / step, 0, DEFAULT_SMOOTHING))
        super().observe(noisy_rate, rounded_rate, step, progress)


class AdaptiveBeta(Controller):
    """Moves β until the rounded rates' spread is the allowed one, and P until their mean is r.

    The spread is judged by the share of patches that lie further than it from r, which for a normal distribution is
    32%. A variance would let a few blank patches, which cannot take any bits, drive β up without end.

    A small β lets the distortion pull the rate above P. So P is Rate Adaptation's, plus a correction that slowly takes
    up the rest of the mean's error, by 1 − `smoothing` of it at each step. The noise's share must not wait for that:
    the miss would count as spread, and drive β up.
    """

    flags = ("beta", "smoothing", "rate_spread")
    state_names = ("parameter", "beta", "corrected")
    follows_progress = True
    _OUTSIDE = 0.32
    # How far log β moves if every patch is on one side: over the whole run, and at most in a step.
    _PACE, _LARGEST_STEP = 40.0, 0.02
    _BOUNDS = (0.01, 10.0)  # As shares of the thesis's β.

    def __init__(
        self, target: float, beta: float, smoothing: float = DEFAULT_SMOOTHING, rate_spread: float = DEFAULT_SPREAD
    ) -> None:
        super().__init__(target, beta)
        self._spread, self._aim_pace, self.corrected = rate_spread, 1 - smoothing, self.target
        self._lowest, self._highest = (share * thesis_beta(target) for share in self._BOUNDS)

    def observe(self, noisy_rate: np.ndarray, rounded_rate: np.ndarray, step: int, progress: float) -> None:
        error = rounded_rate - self.target
        corrected = self.corrected - self._aim_pace * np.mean(error)
        self.corrected = float(np.clip(corrected, self.target / 10, 2 * self.target + 0.5))
        self.parameter = self._parameter_for(self.corrected, noisy_rate, rounded_rate)
        excess = np.mean(np.abs(error) > self._spread * self.target) - self._OUTSIDE
        pace = min(self._PACE * progress / step, self._LARGEST_STEP)
        self.beta = float(np.clip(self.beta * math.exp(pace * excess), self._lowest, self._highest))
