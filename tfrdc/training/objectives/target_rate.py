"""The thesis's loss as an objective. The controllers of its parameters are `rate_loss`'s."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import Any, ClassVar

import tensorflow as tf

from tfrdc.bitstream.methods import LOG_LMBDA_RANGE
from tfrdc.models import base
from tfrdc.rate_loss import controllers, search
from tfrdc.training.objectives import rate_distortion
from tfrdc.training.objectives.objective import Code, Host, Objective, Outcome
from tfrdc.training.schedule import Schedule
from tfrdc.zoo.architectures import ARCHITECTURES

# For photos, the λ that gives a rate is roughly this times the square of the rate.
_LMBDA_AT_1_BPP = 0.025
# About how many octaves the rate rises for one of λ.
_RATE_SLOPE = 0.5


def thesis_beta(rate: float, architecture: str = "mbt2018_mean") -> float:
    """The thesis's β for that kind of model, interpolated between its rates."""
    return controllers.thesis_beta(rate, ARCHITECTURES[architecture].factorized)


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

    The controller's state is kept in variables of the same names, which the traced step reads and a checkpoint holds.

    Attributes:
        controller_class: It takes the constructor's other arguments.
        target: r, the rate that files should have.
        parameter: P.
        beta: β.
    """

    controller_class: ClassVar[type[controllers.Controller]] = controllers.Controller
    parameter: tf.Variable
    beta: tf.Variable

    def __init__(self, target: float, *arguments: float, rate_error: str = "image", **flags: float) -> None:
        super().__init__()
        self.target, self._of_batch = target, rate_error == "batch"
        self._controller = self.controller_class(target, *arguments, **flags)
        for name, value in self._controller.state().items():
            setattr(self, name, tf.Variable(value, dtype=tf.float32, trainable=False))

    @classmethod
    def for_model(cls, model: base.Model, target: float, **flags: Any) -> Objective:
        if "beta" in cls.controller_class.flags:
            flags.setdefault("beta", thesis_beta(target, model.architecture))
        return cls(target, **flags)

    @contextlib.contextmanager
    def _controlling(self) -> Iterator[Any]:
        """Gives the controller the variables' values, which a checkpoint may have set, and then takes its own back."""
        self._controller.restore({name: getattr(self, name).numpy() for name in self._controller.state_names})
        yield self._controller
        for name, value in self._controller.state().items():
            getattr(self, name).assign(value)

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
        return controllers.loss(outcome.distortion, rate, self.parameter, self.beta)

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
        return {"rate_param": float(self.parameter.numpy()), "beta": float(self.beta.numpy())}

    def observe(self, outcome: Outcome, schedule: Schedule) -> None:
        with self._controlling() as controller:
            controller.observe(outcome.noisy_rate, outcome.rounded_rate, schedule.step, schedule.progress)


class StraightThrough(TargetRate):
    """Trains on the rounded latent, as if rounding had a slope of one."""

    controller_class = controllers.StraightThrough
    rounds = controller_class.rounds


class RateAdaptation(TargetRate):
    """P makes up for the rate that the noise adds."""

    controller_class = controllers.RateAdaptation


class AdaptiveBeta(TargetRate):
    """P and β both move."""

    controller_class = controllers.AdaptiveBeta


class BestStrategy(TargetRate):
    """The aim comes down to the target from above."""

    controller_class = controllers.BestStrategy
    decayed: tf.Variable

    @property
    def aim(self) -> tf.Tensor:
        return tf.convert_to_tensor(self.decayed)


class HeuristicSearch(TargetRate):
    """Measures the run's validation images at the end of each round of the search."""

    controller_class = search.Search

    def after_step(self, host: Host, schedule: Schedule) -> None:
        with self._controlling() as controller:
            if controller.round_is_over:
                controller.end_round(*host.measure_rates(self.target))
                if not controller.succeeded:
                    host.reset_optimizer()
                for line in controller.news():
                    host.say(line)

    def records(self) -> dict[str, dict[str, object]]:
        with self._controlling() as controller:
            rounds = [each._asdict() for each in controller.past_rounds]
            return {"search.json": {"rounds": rounds, "found": controller.succeeded, **self.curves()}}
