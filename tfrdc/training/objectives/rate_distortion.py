"""The objectives R + λD: at one λ, at a falling one, and at all."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import tensorflow as tf

from tfrdc.models import base
from tfrdc.training.objectives.objective import Host, Objective, Outcome
from tfrdc.training.schedule import Schedule


class RateDistortion(Objective):
    """R + λD."""

    def __init__(self, lmbda: float) -> None:
        super().__init__()
        self._lmbda = lmbda

    @property
    def first_lmbda(self) -> float:
        return self._lmbda

    def loss(self, outcome: Outcome, log_lmbda: tf.Tensor) -> tf.Tensor:
        return outcome.noisy_rate + self._lmbda * outcome.distortion

    def draw(self, count: int) -> tf.Tensor:
        return tf.fill([count], math.log2(self._lmbda))


class AnchorChain(Objective):
    """Trains weight interpolation's anchors: R + λD, with one of `lmbdas` for each stage, the largest first."""

    # Dye trains the first anchor from nothing for 140 epochs, and each later one for 20.
    _FIRST_STAGE_FROM_NOTHING = 7.0

    @classmethod
    def for_model(cls, model: base.Model, target: Sequence[float], **flags: Any) -> Objective:
        return cls(model.plug_in.lmbdas)

    def __init__(self, lmbdas: Sequence[float]) -> None:
        super().__init__()
        self._lmbdas = tuple(sorted(lmbdas, reverse=True))
        self.lmbda = tf.Variable(self._lmbdas[0], dtype=tf.float32, trainable=False)

    @property
    def first_lmbda(self) -> float:
        return self._lmbdas[0]

    def loss(self, outcome: Outcome, log_lmbda: tf.Tensor) -> tf.Tensor:
        # Scaled so that D's weight stays put. Adam would remember the last stage's larger gradients, and hardly move.
        return self._lmbdas[0] * (outcome.noisy_rate / self.lmbda + outcome.distortion)

    def observe(self, outcome: Outcome, schedule: Schedule) -> None:
        self.lmbda.assign(self._lmbdas[schedule.stage])

    def stages(self, fine_tunes: bool) -> tuple[float, ...]:
        return (1.0 if fine_tunes else self._FIRST_STAGE_FROM_NOTHING, *[1.0] * (len(self._lmbdas) - 1))

    def after_step(self, host: Host, schedule: Schedule) -> None:
        if (stage := schedule.finished_stage) is not None:
            host.model.plug_in.hold(len(self._lmbdas) - 1 - stage)
            host.say(f"Kept the anchor at λ = {self._lmbdas[stage]:.4g}, at step {schedule.step}.")

    def before_saving(self, model: base.Model, schedule: Schedule) -> None:
        model.plug_in.hold(len(self._lmbdas) - 1 - schedule.stage)

    def curves(self) -> dict[str, float]:
        return {"lmbda": float(self.lmbda.numpy())}


def balanced_loss(outcome: Outcome, log_lmbda: tf.Tensor) -> tf.Tensor:
    """R + λD, weighted so that every λ counts about the same, and growing only slowly for the rare, very hard patch."""
    lmbda, knee = 2.0**log_lmbda, 4.0
    loss = (outcome.noisy_rate + lmbda * outcome.distortion) * (lmbda / 0.01) ** -0.45
    return tf.minimum(loss, knee) + knee * tf.math.log(tf.maximum(loss / knee, 1))


class AllRates(Objective):
    """R + λD, with λ drawn for each image."""

    def __init__(self, lmbda_range: Sequence[float]) -> None:
        super().__init__()
        self._low, self._high = map(math.log2, lmbda_range)

    @property
    def first_lmbda(self) -> float:
        return 2**self._high

    def loss(self, outcome: Outcome, log_lmbda: tf.Tensor) -> tf.Tensor:
        return balanced_loss(outcome, log_lmbda)

    def draw(self, count: int) -> tf.Tensor:
        # One from each equal part of the range, which makes the gradient steadier than independent draws.
        share = (tf.range(count, dtype=tf.float32) + tf.random.uniform([count])) / count
        return self._low + share * (self._high - self._low)
