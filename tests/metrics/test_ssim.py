import numpy as np
import pytest

from tests import support
from tfrdc.metrics import ssim


@pytest.mark.parametrize("shape", [(163, 201, 3), (161, 700, 1)])
def test_the_values_are_tensorflows(shape):
    tf = pytest.importorskip("tensorflow")
    first = support.photo(*shape[:2])[..., : shape[2]]
    second = np.uint8(np.clip(first // 32 * 32 + np.random.default_rng(0).normal(0, 9, shape), 0, 255))
    assert ssim.ssim(first, second) == pytest.approx(float(tf.image.ssim(first, second, 255)), abs=5e-5)
    assert ssim.ms_ssim(first, second) == pytest.approx(float(tf.image.ssim_multiscale(first, second, 255)), abs=5e-5)


@pytest.mark.parametrize("side", [1, 12, 64])
@pytest.mark.parametrize("measure", [ssim.ssim, ssim.ms_ssim])
def test_small_images_and_opposites(measure, side):
    image = support.photo(side, 30)
    assert measure(image, image) == 1 and measure(image, 255 - image) < 0.5


def test_flat_images_differ_in_luminance_alone():
    first, second = (np.full((3, 5, 1), level, np.uint8) for level in (10, 30))
    assert ssim.ssim(first, second) == pytest.approx((600 + 2.55**2) / (1000 + 2.55**2), abs=1e-4)


def test_the_metrics_and_the_report_need_no_tensorflow():
    result = support.run("python", "-c", "import sys, tfrdc.evaluation.page; print('tensorflow' in sys.modules)")
    assert result.stdout == "False\n", result.stderr
