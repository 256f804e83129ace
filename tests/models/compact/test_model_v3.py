import numpy as np
import tensorflow as tf

from tests import support
from tfrdc.models import weights
from tfrdc.models.compact import lmbda_maps
from tfrdc.tensorflow_backend import keras_folder
from tfrdc.zoo import bundled


def test_a_grown_model_codes_as_its_parent_does():
    parent, grown = keras_folder.load_plain(bundled.model("compact-v2"))[0], keras_folder.new_model("compact3")
    grown.grow_from(parent)
    assert weights.named_variables(grown).keys() > weights.named_variables(parent).keys()
    images, log_lmbda = np.float32(support.photo(48, 64)[None]), np.float32([-6])
    old, new = (model.estimate(model.analyse(images), log_lmbda) for model in (parent, grown))
    np.testing.assert_allclose(new.rounded_rate, old.rounded_rate, rtol=1e-5)
    np.testing.assert_allclose(new.reconstruction, old.reconstruction, atol=1e-3)


def test_a_smoothed_map_ramps_over_three_blocks_and_its_parts_agree_with_the_whole():
    step = tf.constant(np.float32([0, 0, 0, 12, 12, 12])[None, None, :, None].repeat(4, 1))
    whole = lmbda_maps.smoothed(step, 2).numpy()
    np.testing.assert_allclose(whole[0, :, :, 0], [[0, 0, 0, 1, 3, 5, 7, 9, 11, 12, 12, 12]] * 8, atol=1e-5)
    np.testing.assert_array_equal(lmbda_maps.smoothed(step, 2, tf.constant([1, 2, 2, 3])), whole[:, 2:6, 4:10])
    transposed = lmbda_maps.smoothed(tf.transpose(step, [0, 2, 1, 3]), 2)
    np.testing.assert_array_equal(transposed, whole.swapaxes(1, 2))


def test_the_edge_of_a_region_draws_no_line_on_a_clear_sky():
    """Without the smoothing, neighbouring columns differ by 7 levels there."""
    model = keras_folder.load_plain(bundled.model("compact-v3"))[0]
    sky = np.full((1, 128, 192, 3), (170, 195, 215), np.float32)
    log_lmbda = np.float32([-9] * 6 + [-5] * 6)[None, None, :, None].repeat(8, 1)
    pixels = model.estimate(model.analyse(sky), log_lmbda).reconstruction.numpy()
    assert np.abs(np.diff(pixels[0, 32:96, 64:128].mean(0), axis=0)).max() < 1.5
