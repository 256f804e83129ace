"""The losses, on NumPy's arrays."""

import copy
import json

import numpy as np
import pytest

import tfrdc
from tests import support
from tfrdc import research
from tfrdc.rate_loss.table import CONTROLLERS

SHIFT = 0.05
DEVIATIONS = np.array([-0.015, -0.005, 0.005, 0.015])


def make(objective, **flags):
    """The loss, for a model whose noisy rates obey P and overstate the rounded ones by SHIFT."""
    if objective == "search":
        flags["measure"] = lambda: loss.parameter + DEVIATIONS - SHIFT
    loss = research.TargetRateLoss(0.5, objective, steps=300, **flags)
    return loss


def train(loss, steps):
    for _ in range(steps):
        noisy = loss.parameter + DEVIATIONS
        loss(np.full(4, 30.0), noisy)
        loss.update(noisy, noisy - SHIFT)
    return loss


def test_importing_brings_no_framework():
    script = "import sys; from tfrdc import research; print({'tensorflow', 'keras', 'torch', 'jax'} & set(sys.modules))"
    assert support.run("python", "-c", script).stdout == "set()\n"


def test_the_value_is_the_thesiss():
    assert research.TargetRateLoss(0.5, "fixed", beta=1000)([20, 40], [0.25, 0.75]) == pytest.approx(280)
    of_batch = research.TargetRateLoss(0.5, "fixed", beta=1000, rate_error="batch")
    assert of_batch([20, 40], [0.25, 1.0]) == of_batch(30, 0.625) == pytest.approx(92.5)
    assert research.RateDistortionLoss(0.01)([20, 40], [0.25, 0.75]) == pytest.approx(0.8)


def test_the_defaults_are_the_commands():
    assert research.TargetRateLoss(0.5, steps=10).objective == "adaptive_beta"
    assert research.TargetRateLoss(0.5, beta=100).objective == "rate_adaptation"
    assert research.TargetRateLoss(0.5, rate_param=0.6).objective == "fixed"
    betas = [research.TargetRateLoss(2, "fixed", factorized=each).beta for each in (False, True)]
    assert betas == pytest.approx([2500, 1500])


@pytest.mark.parametrize("objective", CONTROLLERS)
def test_every_objective_that_moves_p_brings_the_rounded_rate_to_the_target(objective):
    loss = train(make(objective), 300)
    assert loss.parameter == pytest.approx(0.5 if objective in ("fixed", "straight_through") else 0.55, 0.001)
    assert loss.step == 300 and loss.straight_through == (objective == "straight_through")


def test_the_search_clears_the_optimizer_for_each_new_pair():
    cleared = []
    loss = train(make("search", reset_optimizer=lambda: cleared.append(True)), 300)
    assert [each["mean"] for each in loss.search_rounds] == pytest.approx([0.45, 0.5, 0.5]) and len(cleared) == 1


@pytest.mark.parametrize("objective", CONTROLLERS)
def test_a_restored_loss_goes_on_as_the_saved_one(objective):
    saved, restored = train(make(objective), 13), make(objective)
    restored.load_state_dict(json.loads(json.dumps(saved.state_dict())))
    assert train(restored, 20).state_dict() == train(saved, 20).state_dict()


def test_a_copy_is_on_its_own():
    loss = make("best_strategy")
    assert train(copy.deepcopy(loss), 60).parameter < loss.parameter == 3


@pytest.mark.parametrize(
    ("change", "words"),
    [({"objective": "fixed"}, "objective"), ({"target_rate": 1}, "target_rate"), ({"decayed": None}, "damaged")],
)
def test_a_state_that_does_not_fit_changes_nothing(change, words):
    loss = make("best_strategy")
    with pytest.raises(tfrdc.Error, match=words):
        loss.load_state_dict({**train(make("best_strategy"), 30).state_dict(), **change})
    assert loss.state_dict() == make("best_strategy").state_dict()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"target_rate": 0}, "target_rate must be a number above 0"),
        ({"target_rate": 20_000}, "bits per pixel"),
        ({"objective": "best"}, "must be one of fixed"),
        ({"objective": "best_strategy"}, "needs steps="),
        ({"objective": "search", "steps": 9}, "needs measure="),
        ({"objective": "fixed", "measure": print}, "for the objective search"),
        ({"objective": "fixed", "smoothing": 0.5}, "smoothing is for the objective rate_adaptation"),
        ({"beta": float("nan")}, "beta must be"),
        ({"beta": 1, "smoothing": 1}, "below 1"),
        ({"beta": 1, "rate_error": "mean"}, "image or batch"),
        ({"steps": 1.5}, "whole"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(tfrdc.Error, match=words):
        research.TargetRateLoss(**{"target_rate": 0.5, **arguments})


@pytest.mark.parametrize(
    ("distortion", "rate", "words"),
    [
        ([30, 30], [[0.5], [0.5]], r"noisy_rate must have one value for each image, not the shape \(2, 1\)"),
        (30, 0.5, "rate_error='batch'"),
        ([], [], "one value for each image"),
        ([30], [0.5, 0.5], "distortion has 1 and noisy_rate has 2"),
        ([30, 30], [32768, 20000], "not in bits per pixel"),
        ([30, 30], [-0.5, -0.4], "negative"),
        ([30, 30], [0.5, np.nan], "noisy_rate has NaN"),
        ([30, np.inf], [0.5, 0.5], "distortion has an infinite value"),
        ([0.02, 0.01], [0.5, 0.5], "0-255 scale"),
        ({"mse": 30}, [0.5], "not dict"),
    ],
)
def test_bad_arrays_are_named(distortion, rate, words):
    with pytest.raises(tfrdc.Error, match=words):
        make("best_strategy")(distortion, rate)


def test_a_small_distortion_is_fine_with_a_small_beta_or_later_on():
    assert research.TargetRateLoss(0.5, beta=0.14)([0.001], [0.5]) == pytest.approx(0.001)
    assert train(make("fixed"), 1)([0.5], [0.5]) == 0.5


@pytest.mark.parametrize("rounded", [[np.nan, 0.4], [26000, 30000], [0.4]])
def test_a_bad_update_changes_nothing(rounded):
    loss = make("adaptive_beta")
    with pytest.raises(tfrdc.Error, match="rounded_rate"):
        loss.update([0.5, 0.5], rounded)
    assert loss.state_dict() == make("adaptive_beta").state_dict()
