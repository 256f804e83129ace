import numpy as np
import pytest
import tensorflow as tf
import tensorflow_compression as tfc

import tfrdc
from tests import support
from tfrdc.models import weights
from tfrdc.models.baselines import hyperprior
from tfrdc.tensorflow_backend import keras_folder
from tfrdc.training import recipe
from tfrdc.training.settings import Settings

IMAGES = tf.constant(support.photo(400, 592)[None], tf.float32)


@pytest.mark.parametrize(
    ("architecture", "config"),
    [
        ("bls2017", {"num_filters": 49}),
        ("bmshj2018", {"num_filters": 48}),
        ("mbt2018_mean", {"num_filters": 48, "gdn_alpha": 2, "gdn_epsilon": 0.5}),
        ("residual", {"num_filters": 95}),
    ],
)
def test_a_baseline_is_a_codec_before_its_first_step(architecture, config):
    model = keras_folder.new_model(architecture, latent_depth=128, **config)
    shapes = {name: array.shape for name, array in weights.to_arrays(model).items()}
    model.start_as_pca(IMAGES, 0.02)
    crop = IMAGES[:, 128:256, 192:320]
    estimate = model(crop)
    assert support.psnr(estimate.reconstruction, crop) > 30 and 0.3 < float(estimate.rounded_rate) < 2
    assert {name: array.shape for name, array in weights.to_arrays(model).items()} == shapes


@pytest.mark.parametrize("architecture", ["bmshj2018", "mbt2018_mean"])
def test_a_hyperprior_starts_with_scales_that_follow_the_picture(architecture):
    model = keras_folder.new_model(architecture, num_filters=40, latent_depth=128)
    model.start_as_pca(IMAGES, 0.02)
    half_flat = np.array(IMAGES[:, 128:256, 192:448])
    half_flat[:, :, 128:] = 128
    latent = model.analyse(half_flat)
    side = tf.round(model.bottleneck.side_latent(latent))
    _, index = model.bottleneck.predictor.predict(side, tf.shape(latent)[1:3])
    # Six entries of the table double the scale.
    assert np.mean(index[:, :, :8, 8:40]) > np.mean(index[:, :, 9:15, 8:40]) + 6


def test_a_hyperprior_too_narrow_for_a_band_starts_too():
    model = keras_folder.new_model("mbt2018_mean", num_filters=12, latent_depth=32)
    model.start_as_pca(IMAGES, 0.02)
    assert 0.1 < float(model(IMAGES[:, 128:256, 192:320]).rounded_rate) < 1


def test_the_hyperpriors_gaussian_is_tfcs():
    values, scales = tf.linspace(-30.0, 30.0, 101)[:, None], tf.constant([0.11, 1.0, 256.0])
    ours, theirs = (kind(loc=0.0, scale=scales) for kind in (hyperprior._Gaussian, tfc.NoisyNormal))
    assert np.allclose(ours.log_prob(values), theirs.log_prob(values), rtol=1e-3)


def test_the_first_weights_suit_lambda():
    rates = []
    for lmbda in (0.002, 0.1):
        model = keras_folder.new_model("bls2017", num_filters=16)
        model.start_as_pca(IMAGES, lmbda)
        rates.append(np.std(model.analyse(IMAGES)))
    assert rates[1] / rates[0] == pytest.approx(50**0.5, 0.02)


@pytest.mark.slow
def test_a_run_with_soap_needs_no_learning_rate(tmp_path, photo):
    flags = {"architecture": "mbt2018_mean", "num_filters": 48, "start": "pca", "optimizer": "soap"}
    support.train(tmp_path, **flags, target_rate=1, steps=100, patch_size=64)  # Long enough for a warm-up.
    data = tfrdc.compress(photo, model=tmp_path, single_pass=True)
    assert support.psnr(tfrdc.decompress(data, model=tmp_path), photo) > 24


@pytest.mark.parametrize(("optimizer", "rate"), [(None, 1e-4), ("adam", 1e-4), ("soap", 3e-3)])
def test_the_default_learning_rate_follows_the_optimizer(optimizer, rate):
    settings = Settings(lmbda=0.01, architecture="bls2017", optimizer=optimizer)
    assert recipe.for_run(settings, "bls2017", 64).learning_rate == pytest.approx(rate)
