import numpy as np
import pytest
import tensorflow as tf

from tests import support
from tfrdc.models.compact import limiter
from tfrdc.models.compact.entropy import context_model, context_v2
from tfrdc.tensorflow_backend import keras_folder

IMAGES, LOG_LMBDA = np.float32(support.photo(80, 112)[None]), tf.constant([-6.0])


def test_a_grown_model_has_its_parents_transforms(stored):
    parent, grown = stored.model, keras_folder.new_model("compact2")
    grown.grow_from(parent)
    latent = parent.analyse(IMAGES)
    np.testing.assert_allclose(grown.analyse(IMAGES), latent, atol=1e-4)
    decoded = grown.entropy(latent, LOG_LMBDA)[0]
    assert np.abs(decoded[..., 448:]).max() > 0.1
    np.testing.assert_allclose(
        grown.synthesise(decoded, LOG_LMBDA), parent.synthesise(decoded[..., :448], LOG_LMBDA), atol=0.01
    )


@pytest.mark.parametrize(("channels", "size"), [(448, (3, 5)), (32, (1, 1)), (640, (2, 1))])
def test_each_value_is_coded_once(channels, size):
    model, arithmetic = context_v2.EntropyV2(channels), context_model.Arithmetic()
    counts = {False: np.zeros((1, *size, channels)), True: np.zeros((1, *context_model.half(np.array(size)), 32))}

    def code(step, prediction):
        ones = context_model.masked(tf.ones_like(prediction.mean), prediction)
        counts[step.is_side][..., step.first : step.first + step.count] += ones
        return ones

    quality = model.quality(arithmetic, LOG_LMBDA)
    decoded = model.run_steps(arithmetic, tf.constant(size), quality, code)
    assert all(np.all(each == 1) for each in counts.values())
    np.testing.assert_allclose(decoded[..., :channels], quality.step + np.zeros((1, *size, 1)))


def test_the_limiter_takes_the_ringing_off_an_edge_at_the_end_that_pulls():
    edge = np.float32([0] * 6 + [0.1, -0.1, 1.1, 0.9] + [1] * 6)
    layer = limiter.Limiter(2)
    layer.control.bias.assign([0] * 6 + [20, 0])
    limited = layer(np.tile(edge[:, None], (1, 8, 1, 3)), tf.zeros([1, 2, 4, 2]))
    np.testing.assert_allclose(limited[0, 3, :, 1], np.maximum(edge, 0), atol=1e-6)


@pytest.mark.slow
def test_the_graph_optimizer_leaves_the_rate_as_it_is():
    """Training on a GPU has it on, and has patches of a known size, for which it folds constants."""
    model = context_v2.EntropyV2(32)
    latent = tf.constant(np.random.default_rng(0).normal(0, 30, (1, 4, 4, 32)), tf.float32)

    def bits(latent, log_lmbda):
        return model(latent, log_lmbda)[2]

    expected = bits(latent, LOG_LMBDA).numpy()
    assert tf.function(bits, autograph=False)(latent, LOG_LMBDA).numpy() == pytest.approx(expected, rel=1e-4)
