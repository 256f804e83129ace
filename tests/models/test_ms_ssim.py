import numpy as np
import pytest
import tensorflow as tf

from tests import support
from tfrdc.metrics import ssim
from tfrdc.models.distortions.ms_ssim import ms_ssim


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


@pytest.mark.parametrize("size", [(1, 1), (7, 30), (45, 33), (163, 201)])
def test_the_loss_is_what_reports_measure(size):
    first = support.photo(*size)
    second = first // 64 * 64
    loss = ms_ssim(np.float32(first[None]), np.float32(second[None]))
    assert loss.numpy() == pytest.approx(ssim.ms_ssim(first, second), abs=1e-5)
