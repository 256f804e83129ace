import math
import types

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tfrdc.codec.fitting import search

HIGHEST = 49152


def find(size_at, low, high, first, is_ceiling=True):
    tried = []

    def write(setting):
        assert 0 <= setting <= HIGHEST
        tried.append(size_at(setting))
        return types.SimpleNamespace(size=tried[-1])

    target = search.size_target(low, high)._replace(is_ceiling=is_ceiling)
    found = search.search(write, search.log_size, target, first, lambda size: (target.high - size) * 6000, HIGHEST)
    assert found.probes == len(tried) <= search.MOST_PROBES
    assert found.file.size == size_at(found.setting)
    return found, tried


def smooth(setting):
    return round(50 + 20 * math.exp(setting / 5500))


@given(st.integers(2000, 100_000), st.floats(-800, 800))
def test_a_fair_guess_needs_few_probes(budget, error):
    found, tried = find(smooth, 0.99 * budget, budget, 5500 * math.log(budget / 20) + error)
    assert found.meets_bound and 0.99 * budget - 1 <= tried[-1] <= budget and len(tried) <= 3


@settings(max_examples=25)
@given(
    st.integers(200, 100_000),
    st.integers(-9000, 60_000),
    st.sampled_from([1, 500, 8000]),
    st.floats(0, 0.05),
    st.booleans(),
)
def test_the_strict_bound_holds_on_stairs_and_noise(limit, first, stair, noise, is_ceiling):
    def rough(setting):
        return round(smooth(setting // stair * stair) * (1 + np.random.default_rng(setting).uniform(0, noise)))

    found, tried = find(rough, *((0.99 * limit, limit) if is_ceiling else (limit, 1.01 * limit)), first, is_ceiling)
    best = max(size for size in tried if size <= limit) if is_ceiling else min(size for size in tried if size >= limit)
    assert found.meets_bound and found.file.size == best


def test_too_small_a_budget_ends_with_the_smallest_file():
    found, _ = find(smooth, 40, 60, 30_000)
    assert not found.meets_bound and found.setting == 0


def test_too_large_a_budget_ends_with_the_largest_file():
    found, tried = find(smooth, 990_000, 1_000_000, 1000)
    assert found.meets_bound and found.exhausted and found.setting == HIGHEST and len(tried) < 5


def test_a_flat_curve_is_crossed_quickly():
    found, tried = find(lambda setting: 100, 990, 1000, 0)
    assert found.meets_bound and len(tried) < 5
