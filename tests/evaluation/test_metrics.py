import numpy as np
import pytest
import tensorflow as tf

from tests import support
from tfrdc.evaluation.bd_rate import bd_rate
from tfrdc.evaluation.similarity import ms_ssim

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


def test_ms_ssim_is_tensorflows():
    first = np.float32(support.photo(163, 201)[None])
    second = np.float32(first // 32 * 32 + np.random.default_rng(0).normal(0, 9, first.shape))
    assert ms_ssim(first, second).numpy() == pytest.approx(tf.image.ssim_multiscale(first, second, 255), abs=1e-4)


@pytest.mark.parametrize("side", [1, 12, 64])
def test_ms_ssim_takes_small_images_and_has_a_gradient_for_opposites(side):
    image = tf.constant(support.photo(side, 30)[None], tf.float32)
    with tf.GradientTape() as tape:
        tape.watch(image)
        opposite = ms_ssim(image, 255 - image)
    assert ms_ssim(image, image).numpy() == pytest.approx(1) and opposite < 0.5
    assert np.isfinite(tape.gradient(opposite, image)).all()
