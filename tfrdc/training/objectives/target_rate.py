"""The thesis's loss, and the controllers that move its parameters at every step."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import tensorflow as tf

from tfrdc.bitstream.methods import LOG_LMBDA_RANGE
from tfrdc.models import base
from tfrdc.training.objectives import rate_distortion, table
from tfrdc.training.objectives.objective import Code, Objective, Outcome
from tfrdc.training.schedule import Schedule
from tfrdc.zoo.architectures import ARCHITECTURES

# The thesis's β at each of its rates (table 5.3).
_PARAMETRIC_BETAS = {0.06: 60000, 0.12: 55000, 0.25: 30000, 0.5: 9000, 0.75: 6500, 1.0: 5500, 1.5: 5000, 2.0: 2500}
_FACTORIZED_BETAS = {0.06: 55000, 0.12: 55000, 0.25: 25000, 0.5: 9000, 0.75: 6000, 1.0: 5500, 1.5: 3000, 2.0: 1500}
# For photos, the λ that gives a rate is roughly this times the square of the rate.
_LMBDA_AT_1_BPP = 0.025
# About how many octaves the rate rises for one of λ.
_RATE_SLOPE = 0.5


def between(rate: float, values: dict[float, int]) -> float:
    """Interpolates, in logarithms, a value that is given at some rates."""
    return float(np.exp(np.interp(np.log(rate), np.log(list(values)), np.log(list(values.values())))))


def thesis_beta(rate: float, architecture: str = "mbt2018_mean") -> float:
    """The thesis's β for that kind of model, interpolated between its rates."""
    return between(rate, _FACTORIZED_BETAS if ARCHITECTURES[architecture].factorized else _PARAMETRIC_BETAS)


def variable(value: object) -> tf.Variable:
    """A controller's state."""
    return tf.Variable(value, dtype=tf.float32, trainable=False)


def _as_batch_mean(rates: tf.Tensor) -> tf.Tensor:
    """Each image's rate moved to the mean over all devices, with its own gradient.

    The images' mean loss then has the value and the gradient of one square for the whole batch.
    """
    own = tf.stop_gradient(rates)
    return tf.distribute.get_replica_context().all_reduce("MEAN", tf.reduce_mean(own)) + (rates - own)


def _as_function_of(chosen: tf.Tensor, outcome: Outcome, log_lmbda: tf.Tensor) -> Outcome:
    """The rounded rate and the distortion, with gradients that lead to the head's choice alone.

    Rounding has no useful gradient, but the slopes are known: the rate is close to a power of λ, and along the curve of
    a model that minimises R + λD, dD = −dR/λ.
    """
    fixed = tf.stop_gradient(outcome.rounded_rate)
    change = fixed * _RATE_SLOPE * math.log(2) * (chosen - tf.stop_gradient(chosen))
    distortion = tf.stop_gradient(outcome.distortion) - change / 2.0**log_lmbda
    return Outcome(fixed + change, fixed + change, distortion, outcome.squared_error)


class TargetRate(Objective):
    """D + β·((P − R)/P)² (equation 5.14). `rate_error` says whether R is each image's rate, or the batch's mean.

    Attributes:
        target: r, the rate that files should have.
        parameter: P.
        beta: β.
    """

    def __init__(self, target: float, beta: float, rate_param: float | None = None, rate_error: str = "image") -> None:
        super().__init__()
        self.target, self._of_batch = target, rate_error == "batch"
        self.parameter, self.beta = variable(rate_param or target), variable(beta)

    @classmethod
    def for_model(cls, model: base.Model, target: float, **flags: Any) -> Objective:
        flags.setdefault("beta", thesis_beta(target, model.architecture))
        return cls(target, **flags)

    @property
    def aim(self) -> tf.Tensor:
        """The rate that is wanted at this step."""
        return tf.constant(self.target, tf.float32)

    @property
    def first_lmbda(self) -> float:
        return _LMBDA_AT_1_BPP * float(self.aim) ** 2

    def loss(self, outcome: Outcome, log_lmbda: tf.Tensor) -> tf.Tensor:
        rate = outcome.rounded_rate if self.rounds else outcome.noisy_rate
        if self._of_batch:
            rate = _as_batch_mean(rate)
        return outcome.distortion + self.beta * tf.square((self.parameter - rate) / self.parameter)

    def evaluate(self, code: Code, count: int, head: base.RateChooser | None) -> tuple[tf.Tensor, Outcome]:
        """With a rate head, the thesis's loss trains the head, and the rest learns R + λD at the head's λ."""
        if head is None:
            return super().evaluate(code, count, head)
        chosen = head(tf.fill([count], self.aim))
        log_lmbda = tf.stop_gradient(tf.clip_by_value(chosen, *LOG_LMBDA_RANGE))
        outcome = code(log_lmbda, self.rounds)
        of_head = _as_function_of(chosen, outcome, log_lmbda)
        return rate_distortion.balanced_loss(outcome, log_lmbda) + self.loss(of_head, log_lmbda) / self.beta, of_head

    def curves(self) -> dict[str, float]:
        return {"rate_param": float(self.parameter), "beta": float(self.beta)}

    def _parameter_for(self, rounded_rate: tf.Tensor, outcome: Outcome) -> float:
        """The noisy rate that goes with a rounded one, by the batch's shift between the two."""
        return max(float(rounded_rate) + float(np.mean(outcome.noisy_rate - outcome.rounded_rate)), self.target / 10)


class StraightThrough(TargetRate):
    """Trains on the rounded latent, as if rounding had a slope of one (section 5.5.6)."""

    rounds = True


class RateAdaptation(TargetRate):
    """P follows r + R(noisy) − R(rounded), so that it is the rounded rate that lands on r (section 6.2).

    `smoothing` is the weight of P's old value in each update.
    """

    def __init__(self, target: float, beta: float, smoothing: float = 0.0, rate_error: str = "image") -> None:
        super().__init__(target, beta, rate_error=rate_error)
        self._smoothing = smoothing

    def observe(self, outcome: Outcome, schedule: Schedule) -> None:
        wanted = self._parameter_for(self.aim, outcome)
        self.parameter.assign(self._smoothing * float(self.parameter) + (1 - self._smoothing) * wanted)


class BestStrategy(RateAdaptation):
    """Rate Adaptation with smoothing, in which a low target is reached from above (section 6.2.6).

    The aim starts `decay_factor` times as high, but at most at `decay_cap`, and comes down over `decay_share` of the
    run. A target above 0.5 bpp decays only if one of the three is given.

    The thesis's smoothing remembers 100 steps, which in a short run would keep P high long after the decay. So by
    default it remembers at most a two-hundredth of the run.
    """

    _LOW_TARGET, _MEMORIES_IN_A_RUN = 0.5, 200

    def __init__(
        self,
        target: float,
        beta: float,
        smoothing: float | None = None,
        decay_share: float | None = None,
        decay_factor: float | None = None,
        decay_cap: float | None = None,
        rate_error: str = "image",
    ) -> None:
        super().__init__(target, beta, smoothing or 0.0, rate_error)
        self._scales_smoothing = smoothing is None
        decays = target <= self._LOW_TARGET or any((decay_share, decay_factor, decay_cap))
        self._factor = (decay_factor or table.DEFAULT_DECAY_FACTOR) if decays else 1.0
        self._share = decay_share or table.DEFAULT_DECAY_SHARE
        self._cap = max(decay_cap or table.DEFAULT_DECAY_CAP, target)
        self.decayed = variable(self._decayed(0))
        self.parameter.assign(self.decayed)

    @property
    def aim(self) -> tf.Tensor:
        return tf.convert_to_tensor(self.decayed)

    def _decayed(self, progress: float) -> float:
        return min(self._cap, self.target * self._factor ** max(0, 1 - progress / self._share))

    def observe(self, outcome: Outcome, schedule: Schedule) -> None:
        # Progress falls back when a run is made longer, and the aim must not rise again.
        self.decayed.assign(min(self._decayed(schedule.progress), float(self.decayed)))
        if self._scales_smoothing:
            fresh = self._MEMORIES_IN_A_RUN * schedule.progress / schedule.step
            self._smoothing = float(np.clip(1 - fresh, 0, table.DEFAULT_SMOOTHING))
        super().observe(outcome, schedule)


class AdaptiveBeta(TargetRate):
    """Moves β until the rounded rates' spread is the allowed one, and P until their mean is r.

    The spread is judged by the share of patches that lie further than it from r, which for a normal distribution is
    32%. A variance would let a few blank patches, which cannot take any bits, drive β up without end.

    A small β lets the distortion pull the rate above P. So P is Rate Adaptation's, plus a correction that slowly takes
    up the rest of the mean's error, by 1 − `smoothing` of it at each step. The noise's share must not wait for that:
    the miss would count as spread, and drive β up.
    """

    _OUTSIDE = 0.32
    # How far log β moves if every patch is on one side: over the whole run, and at most in a step.
    _PACE, _LARGEST_STEP = 40.0, 0.02
    _BOUNDS = (0.01, 10.0)  # As shares of the thesis's β.

    def __init__(
        self,
        target: float,
        beta: float,
        smoothing: float = table.DEFAULT_SMOOTHING,
        rate_spread: float = table.DEFAULT_SPREAD,
        rate_error: str = "image",
    ) -> None:
        super().__init__(target, beta, rate_error=rate_error)
        self._spread, self._aim_pace, self.corrected = rate_spread, 1 - smoothing, variable(target)
        self._lowest, self._highest = (share * thesis_beta(target) for share in self._BOUNDS)

    def observe(self, outcome: Outcome, schedule: Schedule) -> None:
        error = outcome.rounded_rate - self.target
        corrected = float(self.corrected) - self._aim_pace * np.mean(error)
        self.corrected.assign(np.clip(corrected, self.target / 10, 2 * self.target + 0.5))
        self.parameter.assign(self._parameter_for(self.corrected, outcome))
        excess = np.mean(np.abs(error) > self._spread * self.target) - self._OUTSIDE
        pace = min(self._PACE * schedule.progress / schedule.step, self._LARGEST_STEP)
        self.beta.assign(np.clip(float(self.beta) * math.exp(pace * excess), self._lowest, self._highest))
