"""The controllers, on a made-up model whose rate obeys P, and every objective on real models."""

import numpy as np
import pytest
import tensorflow as tf

from tests import support
from tfrdc.models.distortions import DISTORTIONS
from tfrdc.tensorflow_backend import keras_folder
from tfrdc.training import settings, state, step
from tfrdc.training.objectives import heuristic, table, target_rate
from tfrdc.training.objectives.objective import Outcome
from tfrdc.training.schedule import Schedule
from tfrdc.zoo.architectures import ARCHITECTURES

SHIFT = 0.05
DEVIATIONS = np.array([-1.5, -0.9, -0.4, -0.1, 0.1, 0.4, 0.9, 1.5])


def obedient(objective):
    """Noise overstates its rates by SHIFT, and their spread falls as β rises."""
    noisy = float(objective.parameter) + DEVIATIONS * 2 / np.sqrt(float(objective.beta) + 100)
    return Outcome(noisy, noisy - SHIFT, None, None)


def drive(objective, steps, first=1):
    """The value of P after each step."""
    schedule, parameters = Schedule(steps, None), []
    for schedule.step in range(first, steps + 1):
        objective.observe(obedient(objective), schedule)
        if getattr(objective, "round_is_over", False):
            rates = obedient(objective).rounded_rate
            objective.end_round(rates.mean(), rates.var())
        parameters.append(float(objective.parameter))
    return parameters


def test_rate_adaptation_follows_the_last_gap_between_noise_and_rounding():
    assert drive(target_rate.RateAdaptation(0.5, 1000, smoothing=0), 2) == pytest.approx([0.55, 0.55])


def test_smoothing_is_the_weight_of_the_old_value():
    assert drive(target_rate.RateAdaptation(0.5, 1000, smoothing=0.99), 1) == pytest.approx([0.5005])


@pytest.mark.parametrize("steps", [20, 200])
def test_best_strategy_comes_down_over_a_fifth_of_any_run(steps):
    objective = target_rate.BestStrategy(0.12, 1000, smoothing=0)
    assert float(objective.parameter) == 3
    aims = np.array(drive(objective, steps)) - SHIFT
    assert aims[steps // 10 - 1] == pytest.approx(0.12 * 50**0.5)
    assert aims[steps // 5 - 2] > 0.125 and aims[steps // 5 - 1 :] == pytest.approx(0.12)


def test_best_strategy_has_no_decay_above_half_a_bit():
    assert drive(target_rate.BestStrategy(0.75, 1000, smoothing=0), 10) == pytest.approx([0.8] * 10)


@pytest.mark.parametrize("steps", [300, 1200])
def test_best_strategys_smoothing_keeps_up_with_the_decay_of_a_short_run(steps):
    parameters = drive(target_rate.BestStrategy(0.12, 1000), steps)
    assert 0.12 + SHIFT < parameters[steps // 5 - 1] < 1.1 * (0.12 + SHIFT)


def test_best_strategy_has_the_thesiss_smoothing_in_a_long_run():
    objective = target_rate.BestStrategy(1.0, 1000)
    objective.observe(obedient(objective), Schedule(750_000, None, step=1))
    assert float(objective.parameter) == pytest.approx(1 + 0.01 * SHIFT)


def test_a_decay_that_is_asked_for_applies_at_any_rate():
    objective = target_rate.BestStrategy(1.0, 1000, smoothing=0, decay_share=0.5, decay_factor=16, decay_cap=5)
    assert np.array(drive(objective, 8)) - SHIFT == pytest.approx([5, 4, 2, 1, 1, 1, 1, 1])


def test_best_strategy_stays_down_when_a_run_is_carried_on():
    objective = target_rate.BestStrategy(0.12, 1000, smoothing=0)
    drive(objective, 10)
    assert drive(objective, 100, first=11) == pytest.approx([0.12 + SHIFT] * 90)


@pytest.mark.parametrize(
    ("architecture", "betas"), [("bls2017", [3000, 1500]), ("residual", [3000, 1500]), ("mbt2018_mean", [5000, 2500])]
)
def test_the_default_beta_is_that_of_the_models_kind(architecture, betas):
    model = keras_folder.new_model(architecture, num_filters=2)
    runs = [settings.Settings(target_rate=rate, objective="fixed") for rate in (1.5, 2.0)]
    assert [float(state.make_objective(run, model).beta) for run in runs] == pytest.approx(betas)


@pytest.mark.parametrize("first", [500, 50_000])
def test_adaptive_beta_finds_the_allowed_spread_from_either_side(first):
    objective = target_rate.AdaptiveBeta(0.5, first, smoothing=0.9, rate_spread=0.075)
    drive(objective, 1200)
    rates = obedient(objective).rounded_rate
    assert rates.mean() == pytest.approx(0.5, 0.01) and rates.std() == pytest.approx(0.0375, 0.15)


def test_the_search_is_algorithm_3():
    search = heuristic.HeuristicSearch(0.5, beta_step=1000, rate_spread=0.075)
    drive(search, 400)
    rounds = search.past_rounds
    assert [each.beta for each in rounds] == [1, 1001, 2001, 3001, 3001]
    assert [each.rate_param for each in rounds] == pytest.approx([0.5, 0.55, 0.55, 0.55, 0.55])
    assert search.succeeded and float(search.beta) == 3001 and "Found the pair" in search.news()[-1]


def test_the_search_keeps_its_pair_positive():
    search = heuristic.HeuristicSearch(0.12, beta_step=1000, rate_spread=0.075)
    search.end_round(mean=2.0, variance=0.0)
    assert search.curves() == pytest.approx({"rate_param": 0.06, "beta": 1})


def test_a_search_that_finds_nothing_leaves_time_to_train_with_the_best_pair_that_it_measured():
    search, schedule, ends = heuristic.HeuristicSearch(0.5, 1000, 0.075), Schedule(600, None), []
    for schedule.step in range(1, 601):
        search.observe(Outcome(None, np.array([0.99**schedule.step]), None, None), schedule)
        if search.round_is_over:
            ends.append(schedule.step)
            search.end_round(mean=0.515 if len(ends) == 3 else 0.47, variance=0.002)
    assert 3 < len(ends) < heuristic.MOST_ROUNDS and 360 <= ends[-1] <= 400 and "No pair" in search.news()[-1]
    assert search.curves() == pytest.approx({"rate_param": 0.56, "beta": 2001})


def test_a_pair_whose_rate_was_only_passing_the_target_is_not_the_best():
    search = heuristic.HeuristicSearch(0.06, beta_step=20000, rate_spread=0.075)
    for mean in (0.12, 0.057, 0.051, 0.048, 0.047, 0.047, 0.048, 0.049, 0.05, 0.052, 0.054, 0.056):
        search.end_round(mean=mean, variance=0.0)
    assert float(search.parameter) == search.past_rounds[-1].rate_param > 0.1


def test_a_rate_that_fell_through_the_target_with_p_at_its_floor_is_not_the_best():
    search = heuristic.HeuristicSearch(1.0, beta_step=1000, rate_spread=0.075)
    for mean in (1.56, 1.01, 0.83, 0.83, 0.88, 0.88, 0.99, 0.94, 0.96, 1.1, 1.01, 0.94):
        search.end_round(mean=mean, variance=0.02 if search.parameter == 0.5 else 0.03)
    assert search.past_rounds[1].rate_param == search.past_rounds[2].rate_param == 0.5
    assert float(search.parameter) > 1


def test_a_round_waits_for_a_stationary_rate():
    search, schedule = heuristic.HeuristicSearch(0.5, 1000, 0.075), Schedule(50, None)
    over = []
    for schedule.step, rate in enumerate([2.0, 1.0, 1.01], 1):
        search.observe(Outcome(None, np.array([rate]), None, None), schedule)
        over.append(search.round_is_over)
    assert over == [False, False, True]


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


@pytest.mark.parametrize(("mean", "parameter"), [(0.5, 0.5), (0.54, 0.46)])
def test_a_pair_that_is_found_early_gets_one_second_look(mean, parameter):
    search, schedule, looks = heuristic.HeuristicSearch(0.5, 1000, 0.075), Schedule(30, None), []
    search.end_round(mean=0.5, variance=0.0)
    for schedule.step in range(1, 31):
        search.observe(obedient(search), schedule)
        if search.round_is_over:
            looks.append(schedule.step)
            search.end_round(mean=mean if len(looks) == 1 else 0.5, variance=0.0)
    assert looks[0] == 14 and len(looks) == (1 if mean == 0.5 else 2)
    assert search.succeeded and float(search.parameter) == pytest.approx(parameter)


def test_a_round_at_most_halves_beta():
    search = heuristic.HeuristicSearch(0.12, beta_step=9000, rate_spread=0.075)
    for variance in (1.0, 0.0, 0.0):
        search.end_round(mean=0.08, variance=variance)
    assert float(search.beta) == 9001 / 4


def test_adaptive_beta_does_not_take_the_noise_for_spread():
    objective = target_rate.AdaptiveBeta(0.12, 500_000, smoothing=0.99, rate_spread=0.075)
    assert drive(objective, 20)[0] == pytest.approx(0.12 + SHIFT, 0.01)
    assert float(objective.beta) < 500_000
