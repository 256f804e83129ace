import math

import numpy as np
import tensorflow as tf
from hypothesis import given, settings
from hypothesis import strategies as st

from tfrdc.rate_control import search

HIGHEST = 49152


def find(size_at, low, high, first, is_ceiling=True):
    tried = []

    def probe(setting):
        assert 0 <= setting <= HIGHEST
        tried.append(size_at(int(setting)))
        return tf.constant(bytes(tried[-1])), tf.constant(math.log(tried[-1]), tf.float64)

    window = search.Window(*(tf.constant(math.log(end), tf.float64) for end in (low - 0.5, high + 0.5)), is_ceiling)
    found = search.search(
        probe, window, tf.constant(float(first)), lambda measure: (window.high - measure) * 6000, HIGHEST
    )
    assert found.probes == len(tried) <= search.MOST_PROBES
    assert len(found.file.numpy()) == size_at(int(found.setting))
    return found, tried


def smooth(setting):
    return round(50 + 20 * math.exp(setting / 5500))


@given(st.integers(2000, 100_000), st.floats(-800, 800))
def test_a_fair_guess_needs_few_probes(budget, error):
    found, tried = find(smooth, 0.99 * budget, budget, 5500 * math.log(budget / 20) + error)
    assert found.kept and 0.99 * budget - 1 <= tried[-1] <= budget and len(tried) <= 3


@settings(max_examples=25)
@given(
    st.integers(200, 100_000),
    st.integers(-9000, 60_000),
    st.sampled_from([1, 500, 8000]),
    st.floats(0, 0.05),
    st.booleans(),
)
def test_the_promise_holds_on_stairs_and_noise(limit, first, stair, noise, is_ceiling):
    def rough(setting):
        return round(smooth(setting // stair * stair) * (1 + np.random.default_rng(setting).uniform(0, noise)))

    found, tried = find(rough, *((0.99 * limit, limit) if is_ceiling else (limit, 1.01 * limit)), first, is_ceiling)
    best = max(size for size in tried if size <= limit) if is_ceiling else min(size for size in tried if size >= limit)
    assert found.kept and len(found.file.numpy()) == best


def test_too_small_a_budget_ends_with_the_smallest_file():
    found, _ = find(smooth, 40, 60, 30_000)
    assert not found.kept and found.setting == 0


def test_too_large_a_budget_ends_with_the_largest_file():
    found, tried = find(smooth, 990_000, 1_000_000, 1000)
    assert found.kept and found.exhausted and found.setting == HIGHEST and len(tried) < 5


def test_a_flat_curve_is_crossed_quickly():
    found, tried = find(lambda setting: 100, 990, 1000, 0)
    assert found.kept and len(tried) < 5
