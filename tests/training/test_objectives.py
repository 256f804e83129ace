import numpy as np
import pytest
import tensorflow as tf

from tests import support
from tfrdc.training import state, step
from tfrdc.training.objectives import rate_distortion, table, target_rate
from tfrdc.training.objectives.objective import Outcome
from tfrdc.training.settings import Settings


def outcome(noisy, rounded=None, distortion=30.0):
    noisy = np.float32(noisy)
    return Outcome(noisy, noisy if rounded is None else np.float32(rounded), distortion + 0 * noisy, None)


def test_rate_plus_lambda_distortion():
    assert rate_distortion.RateDistortion(0.01).loss(outcome([0.5]), None) == pytest.approx([0.8])


def test_the_target_loss_is_for_each_image():
    """The mean of these rates is on target, and still both are pulled."""
    loss = target_rate.TargetRate(0.5, 1000).loss(outcome([0.25, 0.75]), None)
    assert loss.numpy() == pytest.approx([280, 280])


def test_the_target_loss_of_a_batch_is_one_square_of_its_mean_rate():
    rates = tf.constant([0.25, 1.0])
    with tf.GradientTape(persistent=True) as tape:
        tape.watch(rates)
        objective = target_rate.TargetRate(0.5, 1000, rate_error="batch")
        loss = tf.reduce_mean(objective.loss(Outcome(rates, None, 30.0, None), None))
        expected = 30 + 1000 * ((0.5 - tf.reduce_mean(rates)) / 0.5) ** 2
    assert float(loss) == pytest.approx(float(expected))
    assert tape.gradient(loss, rates).numpy() == pytest.approx(tape.gradient(expected, rates).numpy())


def test_lambdas_cover_their_range():
    drawn = 2 ** rate_distortion.AllRates((1e-4, 1)).draw(4).numpy()
    assert np.all((drawn >= [1e-4, 1e-3, 1e-2, 1e-1]) & (drawn <= [1e-3, 1e-2, 1e-1, 1]))


@pytest.mark.parametrize(("offset", "sign"), [(-2, -1), (2, 1)])
def test_the_target_loss_pulls_the_rate_head_back(stored, offset, sign):
    bias, images = stored.model.rate_head.out.bias, tf.constant(support.photo(128, 128)[None])
    before = bias.numpy()
    bias.assign_add([offset])
    try:
        with tf.GradientTape() as tape:
            loss = step.evaluate(stored.model, target_rate.TargetRate(0.5, 9000), images, training=False).loss
        assert np.sign(tape.gradient(loss, bias)) == sign
    finally:
        bias.assign(before)


def test_a_new_objective_for_a_lambda_is_one_class_and_one_line(monkeypatch, stored):
    class Doubled(rate_distortion.RateDistortion):
        def loss(self, outcome, log_lmbda):
            return 2 * super().loss(outcome, log_lmbda)

    monkeypatch.setattr(rate_distortion, "Doubled", Doubled, raising=False)
    monkeypatch.setitem(table.OBJECTIVES, "doubled", table.ObjectiveKind("rate_distortion:Doubled", "lmbda"))
    objective = state.make_objective(Settings(lmbda=0.01, objective="doubled"), stored.model)
    assert objective.loss(outcome([0.5]), None) == pytest.approx([1.6])
