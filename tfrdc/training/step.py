"""One step of training: the losses, their gradients and the update."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import tensorflow as tf

from tfrdc import tensorflow_gate
from tfrdc.bitstream.methods import LOG_LMBDA_RANGE
from tfrdc.models import base, distortions, weights
from tfrdc.models.distortions import squared
from tfrdc.training import devices
from tfrdc.training.objectives.objective import Objective, Outcome
from tfrdc.training.optimizer import Optimizer
from tfrdc.training.settings import ALL_WEIGHTS, RATE_HEAD

_WEIGHT_DECAY = 0.07
_LARGEST_GRADIENT = 2.0
# With TensorFlow 2.14, XLA gives `compact2` the right loss but other gradients. With 2.22 they agree.
XLA_SUITS_COMPACT = tensorflow_gate.version() >= (2, 22)


class Result(NamedTuple):
    """A batch's mean loss, each image's figures, and the reconstructions."""

    loss: tf.Tensor
    outcome: Outcome
    reconstruction: tf.Tensor


def evaluate(
    model: base.Model, objective: Objective, images: tf.Tensor, training: bool, distortion: str = "mse"
) -> Result:
    """The loss of a uint8 batch."""
    images = tf.cast(images, tf.float32)
    latent, reconstructions = model.analyse(images, training), []

    def code(log_lmbda: tf.Tensor, rounds: bool) -> Outcome:
        estimate = model.estimate(latent, log_lmbda, training and not rounds)
        reconstructions.append(estimate.reconstruction)
        scored = model.as_scored(images, estimate.reconstruction)
        measured = distortions.measure(distortion)(images, scored)
        return Outcome(estimate.noisy_rate, estimate.rounded_rate, measured, squared.squared_error(images, scored))

    loss, outcome = objective.evaluate(code, images.shape[0], model.rate_chooser(latent))
    return Result(tf.reduce_mean(loss), outcome, reconstructions[-1])


def rounded_rates(model: base.Model, images: Iterable[np.ndarray], target: float) -> np.ndarray:
    """Each image's estimated rate. Sides must be multiples of a block."""
    rates = []
    for image in images:
        latent, log_lmbda = model.analyse(tf.cast(image[None], tf.float32)), tf.zeros([1])
        if (head := model.rate_chooser(latent)) is not None:
            log_lmbda = tf.clip_by_value(head(tf.fill([1], float(target))), *LOG_LMBDA_RANGE)
        rates.append(float(model.estimate(latent, log_lmbda).rounded_rate[0]))
    return np.array(rates)


@contextlib.contextmanager
def graph_options() -> Iterator[None]:
    """On a CPU, TensorFlow's graph optimizer takes longer than thirty steps and makes them no faster.

    A GPU keeps it, but for its folding of constants. With a fixed λ, that moves a bias to a tensor of another shape.
    """
    options = tf.config.optimizer.get_experimental_options()
    usual = {"disable_meta_optimizer": False, "constant_folding": True}
    wanted = {"disable_meta_optimizer": not devices.of_process().gpus, "constant_folding": False}
    tf.config.optimizer.set_experimental_options(wanted)
    try:
        yield
    finally:
        tf.config.optimizer.set_experimental_options({name: options.get(name, usual[name]) for name in usual})


class Step:
    """Holds the optimizer, and takes one step for each call. The model must be of the devices' strategy."""

    def __init__(
        self,
        model: base.Model,
        objective: Objective,
        distortion: str = "mse",
        optimizer: str = "adam",
        trainable: str = ALL_WEIGHTS,
    ) -> None:
        self.evaluate = functools.partial(evaluate, model, objective, distortion=distortion)
        self._devices = devices.of_process()
        learner = model.rate_head if trainable == RATE_HEAD else model.learner()
        variables = {name: value for name, value in weights.named_variables(learner).items() if value.trainable}
        self._variables = list(variables.values())
        rotate = optimizer == "soap"
        # A baseline on Adam learns as in tensorflow-compression: at one rate, and with no clipping.
        self._plain = not rotate and learner is model and not model.variable_rate
        layers = [] if self._plain else model.learning_rate_shares()
        share_of = {variable.ref(): share for layer, share in layers for variable in layer.trainable_variables}
        shares = [share_of.get(variable.ref(), 1.0) for variable in self._variables]
        decaying = {variable.ref() for variable in model.decaying_weights()}
        decays = [_WEIGHT_DECAY if variable.ref() in decaying else 0.0 for variable in self._variables]
        self.optimizer = Optimizer(variables, shares, decays, rotate, model.longest_rotated_side)
        self.use_xla(False)

    def use_xla(self, jit_compile: bool) -> None:
        """Sets whether XLA compiles each device's gradients, and on a single device the update too."""
        self.jit_compile = jit_compile
        self.gradients = self._gradients
        if jit_compile:
            self.gradients = tf.function(self._gradients, autograph=False, jit_compile=True)
        self.optimizer.use_xla(jit_compile and self._devices.replicas == 1)
        self._traced = tf.function(self._run, autograph=False)

    def _gradients(self, images: tf.Tensor) -> tuple[tf.Tensor, list[tf.Tensor], Outcome]:
        with tf.GradientTape(watch_accessed_variables=False) as tape:
            tape.watch(self._variables)
            loss, outcome, _ = self.evaluate(images, training=True)
        return loss, [tf.convert_to_tensor(gradient) for gradient in tape.gradient(loss, self._variables)], outcome

    def _on_device(self, images: tf.Tensor) -> tuple[tuple[tf.Tensor, list[tf.Tensor]], Outcome]:
        loss, gradients, outcome = self.gradients(images)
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
