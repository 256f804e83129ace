"""One step of training: the losses, their gradients and the update."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import tensorflow as tf

from tfrdc.formats.methods import LOG_LMBDA_RANGE
from tfrdc.models import base, distortions, weights
from tfrdc.models.distortions import squared
from tfrdc.training import devices
from tfrdc.training.objectives import rate_distortion, target_rate
from tfrdc.training.objectives.base import Objective, Outcome
from tfrdc.training.optimizer import Optimizer

_WEIGHT_DECAY = 0.07
_LARGEST_GRADIENT = 2.0
# About how many octaves the rate rises for one of λ.
_RATE_SLOPE = 0.5


class Result(NamedTuple):
    """A batch's mean loss, each image's figures, and the reconstructions."""

    loss: tf.Tensor
    outcome: Outcome
    reconstruction: tf.Tensor


def evaluate(
    model: base.Model, objective: Objective, images: tf.Tensor, training: bool, distortion: str = "mse"
) -> Result:
    """The loss of a uint8 batch.

    A model with a rate head learns two things at once. Its body learns R + λD at whatever λ is in use. Its head learns
    to choose λ: by the thesis's loss if there is a target rate, and otherwise from the rate that each λ gave.
    """
    images = tf.cast(images, tf.float32)
    latent = model.analyse(images, training)
    log_lmbda = objective.draw(images.shape[0])
    has_head = isinstance(model, base.VariableRateModel)
    steered = has_head and isinstance(objective, target_rate.TargetRate)
    if has_head:
        summary = model.summarise(latent)
    if steered:
        chosen = model.choose(summary, tf.fill([images.shape[0]], objective.aim))
        log_lmbda = tf.stop_gradient(tf.clip_by_value(chosen, *LOG_LMBDA_RANGE))
    estimate = model.estimate(latent, log_lmbda, training and not objective.rounds)
    shown = squared.as_shown(images, estimate.reconstruction) if has_head else estimate.reconstruction
    error = squared.squared_error(images, shown)
    measured = distortions.measure(distortion)(images, shown)
    outcome = Outcome(estimate.noisy_rate, estimate.rounded_rate, measured, error)
    if steered:
        loss = rate_distortion.balanced_loss(outcome, log_lmbda)
        outcome = _as_function_of(chosen, outcome, log_lmbda)
        loss += objective.loss(outcome, log_lmbda) / objective.beta
    else:
        loss = objective.loss(outcome, log_lmbda)
        if has_head:
            miss = model.choose(summary, tf.stop_gradient(outcome.rounded_rate)) - log_lmbda
            loss += 0.01 * tf.sqrt(tf.square(miss) + 0.01)
    return Result(tf.reduce_mean(loss), outcome, estimate.reconstruction)


def _as_function_of(chosen: tf.Tensor, outcome: Outcome, log_lmbda: tf.Tensor) -> Outcome:
    """The rounded rate and the distortion, with gradients that lead to the head's choice alone.

    Rounding has no useful gradient, but the slopes are known: the rate is close to a power of λ, and along the curve of
    a model that minimises R + λD, dD = −dR/λ.
    """
    fixed = tf.stop_gradient(outcome.rounded_rate)
    change = fixed * _RATE_SLOPE * math.log(2) * (chosen - tf.stop_gradient(chosen))
    distortion = tf.stop_gradient(outcome.distortion) - change / 2.0**log_lmbda
    return Outcome(fixed + change, fixed + change, distortion, outcome.squared_error)


@contextlib.contextmanager
def without_grappler() -> Iterator[None]:
    """On a CPU, TensorFlow's graph optimizer takes longer than thirty steps and makes them no faster."""
    tf.config.optimizer.set_experimental_options({"disable_meta_optimizer": not tf.config.list_physical_devices("GPU")})
    try:
        yield
    finally:
        tf.config.optimizer.set_experimental_options({"disable_meta_optimizer": False})


class Step:
    """Holds the optimizer, and takes one step for each call. The model must be of the devices' strategy."""

    def __init__(
        self, model: base.Model, objective: Objective, distortion: str = "mse", optimizer: str | None = None
    ) -> None:
        self.evaluate = functools.partial(evaluate, model, objective, distortion=distortion)
        self._devices = devices.of_process()
        learner = model.learner()
        variables = {name: value for name, value in weights.named_variables(learner).items() if value.trainable}
        self._variables = list(variables.values())
        is_baseline = learner is model and not isinstance(model, base.VariableRateModel)
        rotate = optimizer == "soap" if optimizer else not is_baseline
        # A baseline on Adam learns as in tensorflow-compression: at one rate, and with no clipping.
        self._plain = is_baseline and not rotate
        layers = [] if self._plain else model.learning_rate_shares()
        share_of = {variable.ref(): share for layer, share in layers for variable in layer.trainable_variables}
        shares = [share_of.get(variable.ref(), 1.0) for variable in self._variables]
        decaying = {variable.ref() for variable in model.decaying_weights()}
        decays = [_WEIGHT_DECAY if variable.ref() in decaying else 0.0 for variable in self._variables]
        self.optimizer = Optimizer(variables, shares, decays, rotate, model.longest_rotated_side)
        self._traced = tf.function(self._run, autograph=False)

    def _on_device(self, images: tf.Tensor) -> tuple[tuple[tf.Tensor, list[tf.Tensor]], Outcome]:
        with tf.GradientTape(watch_accessed_variables=False) as tape:
            tape.watch(self._variables)
            loss, outcome, _ = self.evaluate(images, training=True)
        gradients = [tf.convert_to_tensor(gradient) for gradient in tape.gradient(loss, self._variables)]
        return self._devices.mean((loss, gradients)), self._devices.joined(outcome)

    def _run(self, images: tf.Tensor) -> tuple[tf.Tensor, Outcome, list[tf.Tensor], tf.Tensor]:
        (loss, gradients), outcome = self._devices.run(self._on_device, images)
        norm = tf.linalg.global_norm(gradients)
        if not self._plain:
            gradients = tf.clip_by_global_norm(gradients, _LARGEST_GRADIENT, norm)[0]
        return loss, outcome, gradients, tf.math.is_finite(loss) & tf.math.is_finite(norm)

    def __call__(self, images: tf.Tensor, learning_rate: float) -> tuple[float, Outcome] | None:
        """Takes this worker's images, and returns the loss and the figures of all workers' images.

        Returns None, with nothing changed, if the loss or its gradient is not finite.
        """
        loss, outcome, gradients, finite = self._traced(images)
        if not finite:
            return None
        self.optimizer.apply(gradients, learning_rate)
        return float(loss), Outcome(*(values.numpy() for values in outcome))
