"""The controllers, on a made-up model whose rate obeys P."""

import numpy as np
import pytest

from tfrdc.rate_loss import controllers
from tfrdc.rate_loss.search import MOST_ROUNDS, Search

SHIFT = 0.05
DEVIATIONS = np.array([-1.5, -0.9, -0.4, -0.1, 0.1, 0.4, 0.9, 1.5])


def obedient(objective):
    """Noise overstates its rates by SHIFT, and their spread falls as β rises."""
    noisy = objective.parameter + DEVIATIONS * 2 / np.sqrt(objective.beta + 100)
    return noisy, noisy - SHIFT


def drive(objective, steps, first=1):
    """The value of P after each step."""
    parameters = []
    for step in range(first, steps + 1):
        objective.observe(*obedient(objective), step, step / steps)
        if getattr(objective, "round_is_over", False):
            rates = obedient(objective)[1]
            objective.end_round(rates.mean(), rates.var())
        parameters.append(objective.parameter)
    return parameters


def test_rate_adaptation_follows_the_last_gap_between_noise_and_rounding():
    assert drive(controllers.RateAdaptation(0.5, 1000, smoothing=0), 2) == pytest.approx([0.55, 0.55])


def test_smoothing_is_the_weight_of_the_old_value():
    assert drive(controllers.RateAdaptation(0.5, 1000, smoothing=0.99), 1) == pytest.approx([0.5005])


@pytest.mark.parametrize("steps", [20, 200])
def test_best_strategy_comes_down_over_a_fifth_of_any_run(steps):
    objective = controllers.BestStrategy(0.12, 1000, smoothing=0)
    assert objective.parameter == 3
    aims = np.array(drive(objective, steps)) - SHIFT
    assert aims[steps // 10 - 1] == pytest.approx(0.12 * 50**0.5)
    assert aims[steps // 5 - 2] > 0.125 and aims[steps // 5 - 1 :] == pytest.approx(0.12)


def test_best_strategy_has_no_decay_above_half_a_bit():
    assert drive(controllers.BestStrategy(0.75, 1000, smoothing=0), 10) == pytest.approx([0.8] * 10)


@pytest.mark.parametrize("steps", [300, 1200])
def test_best_strategys_smoothing_keeps_up_with_the_decay_of_a_short_run(steps):
    parameters = drive(controllers.BestStrategy(0.12, 1000), steps)
    assert 0.12 + SHIFT < parameters[steps // 5 - 1] < 1.1 * (0.12 + SHIFT)


def test_best_strategy_has_the_thesiss_smoothing_in_a_long_run():
    objective = controllers.BestStrategy(1.0, 1000)
    objective.observe(*obedient(objective), 1, 1 / 750_000)
    assert objective.parameter == pytest.approx(1 + 0.01 * SHIFT)


def test_a_decay_that_is_asked_for_applies_at_any_rate():
    objective = controllers.BestStrategy(1.0, 1000, smoothing=0, decay_share=0.5, decay_factor=16, decay_cap=5)
    assert np.array(drive(objective, 8)) - SHIFT == pytest.approx([5, 4, 2, 1, 1, 1, 1, 1])


def test_best_strategy_stays_down_when_a_run_is_carried_on():
    objective = controllers.BestStrategy(0.12, 1000, smoothing=0)
    drive(objective, 10)
    assert drive(objective, 100, first=11) == pytest.approx([0.12 + SHIFT] * 90)


@pytest.mark.parametrize("first", [500, 50_000])
def test_adaptive_beta_finds_the_allowed_spread_from_either_side(first):
    objective = controllers.AdaptiveBeta(0.5, first, smoothing=0.9, rate_spread=0.075)
    drive(objective, 1200)
    rates = obedient(objective)[1]
    assert rates.mean() == pytest.approx(0.5, 0.01) and rates.std() == pytest.approx(0.0375, 0.15)


def test_the_search_is_algorithm_3():
    search = Search(0.5, beta_step=1000, rate_spread=0.075)
    drive(search, 400)
    rounds = search.past_rounds
    assert [each.beta for each in rounds] == [1, 1001, 2001, 3001, 3001]
    assert [each.rate_param for each in rounds] == pytest.approx([0.5, 0.55, 0.55, 0.55, 0.55])
    assert search.succeeded and search.beta == 3001 and "Found the pair" in search.news()[-1]


def test_the_search_keeps_its_pair_positive():
    search = Search(0.12, beta_step=1000, rate_spread=0.075)
    search.end_round(mean=2.0, variance=0.0)
    assert (search.parameter, search.beta) == pytest.approx((0.06, 1))


def test_a_search_that_finds_nothing_leaves_time_to_train_with_the_best_pair_that_it_measured():
    search, ends = Search(0.5, 1000, 0.075), []
    for step in range(1, 601):
        search.observe(None, np.array([0.99**step]), step, step / 600)
        if search.round_is_over:
            ends.append(step)
            search.end_round(mean=0.515 if len(ends) == 3 else 0.47, variance=0.002)
    assert 3 < len(ends) < MOST_ROUNDS and 360 <= ends[-1] <= 400 and "No pair" in search.news()[-1]
    assert (search.parameter, search.beta) == pytest.approx((0.56, 2001))


def test_a_pair_whose_rate_had_not_settled_is_not_the_best():
    search = Search(0.06, beta_step=20000, rate_spread=0.075)
    for mean in (0.12, 0.057, 0.051, 0.048, 0.047, 0.047, 0.048, 0.049, 0.05, 0.052, 0.054, 0.056):
        search.end_round(mean=mean, variance=0.0)
    assert search.parameter == search.past_rounds[-1].rate_param > 0.1


def test_a_rate_that_fell_through_the_target_with_p_at_its_floor_is_not_the_best():
    search = Search(1.0, beta_step=1000, rate_spread=0.075)
    for mean in (1.56, 1.01, 0.83, 0.83, 0.88, 0.88, 0.99, 0.94, 0.96, 1.1, 1.01, 0.94):
        search.end_round(mean=mean, variance=0.02 if search.parameter == 0.5 else 0.03)
    assert search.past_rounds[1].rate_param == search.past_rounds[2].rate_param == 0.5
    assert search.parameter > 1


def test_a_round_waits_for_a_stationary_rate():
    search = Search(0.5, 1000, 0.075)
    over = []
    for step, rate in enumerate([2.0, 1.0, 1.01], 1):
        search.observe(None, np.array([rate]), step, step / 50)
        over.append(search.round_is_over)
    assert over == [False, False, True]


@pytest.mark.parametrize(("mean", "parameter"), [(0.5, 0.5), (0.54, 0.46)])
def test_a_pair_that_is_found_early_gets_one_second_look(mean, parameter):
    search, looks = Search(0.5, 1000, 0.075), []
    search.end_round(mean=0.5, variance=0.0)
    for step in range(1, 31):
        search.observe(*obedient(search), step, step / 30)
        if search.round_is_over:
            looks.append(step)
            search.end_round(mean=mean if len(looks) == 1 else 0.5, variance=0.0)
    assert looks[0] == 14 and len(looks) == (1 if mean == 0.5 else 2)
    assert search.succeeded and search.parameter == pytest.approx(parameter)


def test_a_round_at_most_halves_beta():
    search = Search(0.12, beta_step=9000, rate_spread=0.075)
    for variance in (1.0, 0.0, 0.0):
        search.end_round(mean=0.08, variance=variance)
    assert search.beta == 9001 / 4


def test_adaptive_beta_does_not_take_the_noise_for_spread():
    objective = controllers.AdaptiveBeta(0.12, 500_000, smoothing=0.99, rate_spread=0.075)
    assert drive(objective, 20)[0] == pytest.approx(0.12 + SHIFT, 0.01)
    assert objective.beta < 500_000
