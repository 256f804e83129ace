"""The thesis's objectives, on real models and in checkpoints."""

import numpy as np
import pytest
import tensorflow as tf

from tests import support
from tfrdc.models import weights
from tfrdc.models.distortions import DISTORTIONS
from tfrdc.rate_loss.table import CONTROLLERS
from tfrdc.tensorflow_backend import keras_folder
from tfrdc.training import settings, state, step
from tfrdc.training.objectives import table, target_rate
from tfrdc.training.objectives.objective import Outcome
from tfrdc.training.schedule import Schedule
from tfrdc.zoo.architectures import ARCHITECTURES


@pytest.mark.parametrize(
    ("architecture", "betas"), [("bls2017", [3000, 1500]), ("residual", [3000, 1500]), ("mbt2018_mean", [5000, 2500])]
)
def test_the_default_beta_is_that_of_the_models_kind(architecture, betas):
    model = keras_folder.new_model(architecture, num_filters=2)
    runs = [settings.Settings(target_rate=rate, objective="fixed") for rate in (1.5, 2.0)]
    assert [float(state.make_objective(run, model).beta) for run in runs] == pytest.approx(betas)


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.slow
def test_every_objective_gives_every_architecture_a_gradient(architecture, stored):
    kind = ARCHITECTURES[architecture]
    model = (
        stored.model
        if architecture == "compact"
        else keras_folder.new_model(architecture, num_filters=448 if kind.grows_from else 4)
    )
    if kind.grows_from:
        model.grow_from(stored.model)
    images, learned = tf.constant(support.photo(32, 32)[None]), model.analysis.trainable_variables
    for name, distortion in zip(table.OBJECTIVES, [*DISTORTIONS] * 2):
        objective = state.make_objective(settings.Settings(target_rate=0.5, objective=name), model)
        with tf.GradientTape() as tape:
            loss = step.evaluate(model, objective, images, True, distortion).loss
        assert 0 < tf.linalg.global_norm(tape.gradient(loss, learned)) < np.inf, name


def test_straight_through_training_sees_no_noise(baseline):
    model, images = keras_folder.load(baseline).model, tf.constant(support.photo(32, 32)[None])
    for kind, same in ((target_rate.StraightThrough, True), (target_rate.TargetRate, False)):
        first, second = (step.evaluate(model, kind(0.5, 9000), images, True).loss for _ in range(2))
        assert bool(first == second) is same


@pytest.mark.parametrize(
    ("name", "stored_names"),
    [
        ("rate_adaptation", set()),
        ("best_strategy", {"decayed"}),
        ("adaptive_beta", {"corrected"}),
        ("search", {"history", "window", "means"}),
    ],
)
def test_an_objective_that_is_restored_at_every_step_follows_its_controller(name, stored_names):
    class Host:
        measure_rates = staticmethod(lambda target: (0.45, 0.01))
        reset_optimizer = say = staticmethod(lambda *line: None)

    flags = {} if name == "search" else {"beta": 1000}
    objective_class = getattr(target_rate, table.OBJECTIVES[name].class_path.partition(":")[2])
    controller, objective, schedule = CONTROLLERS[name](0.5, **flags), objective_class(0.5, **flags), Schedule(40, None)
    for schedule.step in range(1, 9):
        saved, objective = weights.to_arrays(objective), objective_class(0.5, **flags)
        weights.from_arrays(objective, saved)
        rates = np.array([0.6, 0.7]), np.array([0.4, 0.5])
        objective.observe(Outcome(*rates, None, None), schedule)
        objective.after_step(Host, schedule)
        controller.observe(*rates, schedule.step, schedule.progress)
        if getattr(controller, "round_is_over", False):
            controller.end_round(0.45, 0.01)
    assert set(saved) == {"parameter", "beta", *stored_names}
    assert objective.curves() == pytest.approx({"rate_param": controller.parameter, "beta": controller.beta})
    assert controller.parameter > 0.6
