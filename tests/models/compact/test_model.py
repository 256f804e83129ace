import numpy as np
import pytest
import tensorflow as tf

from tests import support
from tfrdc.models.compact.entropy import context_model
from tfrdc.models.compact.model import Compact


@pytest.mark.parametrize("log_lmbda", [-9.0, -5.0, -2.0])
def test_exact_coding_costs_what_the_float_model_estimates(stored, log_lmbda):
    images, log_lmbda = tf.constant(support.photo(400, 592)[None], tf.float32), tf.constant([log_lmbda])
    latent = stored.model.analyse(images)
    estimate = stored.model.estimate(latent, log_lmbda)
    stream = stored.coder.encode(latent, log_lmbda)
    decoded, sound = stored.coder.decode(stream, tf.shape(latent)[1:3], log_lmbda)
    assert sound
    assert 8 * len(stream.numpy()) / (400 * 592) == pytest.approx(float(estimate.rounded_rate[0]), 0.01)
    assert support.psnr(stored.model.synthesise(decoded, log_lmbda), images) == pytest.approx(
        support.psnr(estimate.reconstruction, images), abs=0.03
    )


def test_the_wildest_picture_at_the_finest_step_is_not_clamped(stored):
    blocks = np.random.default_rng(0).choice([0, 255], (4, 5, 3)).repeat(16, 0).repeat(16, 1)
    latent, log_lmbda = stored.model.analyse(tf.constant(blocks[None], tf.float32)), tf.constant([6.0])
    decoded, _ = stored.coder.decode(stored.coder.encode(latent, log_lmbda), tf.shape(latent)[1:3], log_lmbda)
    step = stored.model.entropy.quality(context_model.Arithmetic(), log_lmbda).step
    # Rounding and the dead zone each move a value by half a step at most.
    assert np.abs((decoded - latent) / step).max() < 1.05


def test_a_new_model_is_already_a_codec():
    model, images = Compact(), tf.constant(support.photo(400, 592)[None], tf.float32)
    model.start_as_pca(images, 0.01)
    coarse, fine = (model(images[:, :96, :96], [log_lmbda]) for log_lmbda in (-9.0, -2.0))
    assert coarse.rounded_rate < fine.rounded_rate
    assert support.psnr(fine.reconstruction, images[:, :96, :96]) > 38
