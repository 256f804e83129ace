import numpy as np
import pytest

from tfrdc.evaluation.bd_rate import bd_rate

CURVE = [(rate, 30 + 3 * np.log2(rate)) for rate in (0.25, 0.5, 1, 2)]


def test_a_curve_at_a_share_of_the_rate():
    cheaper = [(0.8 * rate, psnr) for rate, psnr in CURVE]
    assert bd_rate(CURVE, cheaper) == pytest.approx(-0.2) and bd_rate(cheaper, CURVE) == pytest.approx(0.25)


def test_a_decibel_at_three_to_the_octave_on_other_points():
    better = [(rate, 31 + 3 * np.log2(rate)) for rate in (1.5, 0.3, 0.7)]
    assert bd_rate(CURVE, better) == pytest.approx(2 ** (-1 / 3) - 1)


def test_only_the_shared_qualities_count():
    """From 30 to 33 dB, the gap grows evenly from nothing to an octave."""
    assert bd_rate(CURVE, [(1, 30), (4, 33), (16, 36)]) == pytest.approx(2**0.5 - 1)


@pytest.mark.parametrize("other", [[], [(1, 30)], [(1, 40), (2, 45)], [(1, 30), (2, 29)], [(1, 30), (2, np.inf)]])
def test_there_is_none_without_two_curves_that_overlap(other):
    assert bd_rate(CURVE, other) is None


def test_a_point_that_a_cheaper_one_beats_is_left_out():
    assert bd_rate(CURVE, [(0.7, 20), (3, 33), *CURVE]) == pytest.approx(0)


@pytest.mark.parametrize("seed", range(8))
def test_the_cubics_are_scipys(seed):
    interpolate, rng = pytest.importorskip("scipy.interpolate"), np.random.default_rng(seed)
    curves = [np.cumsum(rng.uniform(0.3, 2, (count, 2)), 0) for count in (2 + seed, 6)]
    curves[1][:, 1] += curves[0][0, 1] - curves[1][0, 1] + 0.1  # So that they overlap.
    low, high = max(each[0, 1] for each in curves), min(each[-1, 1] for each in curves)
    first, second = (
        interpolate.PchipInterpolator(each[:, 1], np.log(each[:, 0])).integrate(low, high) for each in curves
    )
    assert bd_rate(*curves) == pytest.approx(np.expm1((second - first) / (high - low)))
