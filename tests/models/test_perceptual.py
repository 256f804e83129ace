import io

import numpy as np
import pytest
import tensorflow as tf
from PIL import Image

import tfrdc
from tests import support
from tfrdc.metrics import ssimulacra2
from tfrdc.models.distortions import butteraugli, perceptual, squared
from tfrdc.models.distortions import ssimulacra2 as differentiable

PHOTO = support.photo(256, 320, "astronaut.png")


@pytest.mark.parametrize("quality", [15, 50, 85])
def test_it_is_close_to_the_metrics_own_sum(quality):
    """It leaves out the smallest terms, and does not let the border hide errors."""
    photo = support.photo(512, 512, "astronaut.png")
    decoded = np.asarray(Image.open(io.BytesIO(support.encoded(photo, "JPEG", quality=quality))))
    found = differentiable.weighted_error(*(tf.constant(each[None], tf.float32) for each in (photo, decoded)))
    assert float(found) == pytest.approx(ssimulacra2.weighted_error(photo, decoded), rel=0.2)


def test_fading_counts_lost_contrast_and_is_not_made_up_for_by_a_grid():
    grain = np.random.default_rng(0).normal(0, 30, (1, 64, 64, 1)).repeat(3, 3)
    grid = 26 * (-1.0) ** np.indices(grain.shape[1:3]).sum(0)[..., None]  # With it, half the grain has its variance.
    whole, brighter, halved, gridded = (
        float(perceptual.fading(*(tf.constant(128 + each, tf.float32) for each in (grain, result))))
        for result in (grain, grain + 20, grain / 2, grain / 2 + grid)
    )
    assert whole == 0 and brighter < 1e-6
    assert halved == pytest.approx(0.5**2 / 2, rel=0.1) and gridded > halved


def test_the_squared_error_weighs_more_in_a_screenshot_than_in_a_photo():
    def per_squared_error(image):
        """What the mix has beyond its other three terms."""
        pair = tf.constant(image[None], tf.float32), tf.constant(image[None], tf.float32) + 3
        others = 4 * differentiable.weighted_error(*pair) + 60 * perceptual.fading(*pair)
        return float(perceptual.distortion(*pair) - others - 4.2 * butteraugli.distance(*pair) ** 2) / 3**2

    assert per_squared_error(PHOTO) == pytest.approx(0.07, abs=1e-3)
    assert per_squared_error(support.page(128, 160)) == pytest.approx(0.42, abs=1e-3)


@pytest.mark.parametrize(("level", "error"), [(0, 0), (0, -400), (255, 0), (255, 400), (90, 1)])
def test_its_gradient_is_finite_on_flat_and_wild_patches(level, error):
    images = tf.fill([1, 16, 48, 3], float(level))
    reconstructions = tf.Variable(images + error)
    with tf.GradientTape() as tape:
        loss = perceptual.distortion(images, reconstructions)
    assert np.isfinite(tape.gradient(loss, reconstructions)).all() and (float(loss) > 0.2) == (error != 0)


def test_going_past_black_or_white_is_free_only_where_the_image_is_so():
    shown = squared.as_shown(tf.constant([0.0, 255, 3, 0]), tf.constant([-9.0, 260, -9, 4]))
    assert shown.numpy().tolist() == [0, 255, -9, 4]


@pytest.mark.slow
def test_training_on_it_lowers_it_for_a_real_file(tmp_path):
    flags = {"patch_size": 128, "steps": 25, "learning_rate": 5e-4}
    support.train(tmp_path, init_from="compact-v1", lmbda_range=(0.003, 0.02), distortion="perceptual", **flags)

    def of_a_file(model):
        decoded = tfrdc.decompress(tfrdc.compress(PHOTO, target_rate=0.6, model=model), model=model)
        pair = [tf.constant(each[None], tf.float32) for each in (PHOTO, decoded)]
        return float(perceptual.distortion(*pair)), float(squared.squared_error(*pair))

    (before, squared_before), (after, squared_after) = of_a_file("compact-v1"), of_a_file(tmp_path)
    assert after < 0.98 * before and squared_after > squared_before
    assert tfrdc.load_model(tmp_path).engine.purpose.distortion == "perceptual"
