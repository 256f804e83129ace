import numpy as np
import pytest
import tensorflow as tf

import tfrdc
from tests import support
from tfrdc.models import weights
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
    support.train(tmp_path, **flags, target_rate=1, steps=12, patch_size=64)
    assert support.psnr(tfrdc.decompress(tfrdc.compress(photo, model=tmp_path), model=tmp_path), photo) > 24


@pytest.mark.parametrize(("optimizer", "rate"), [(None, 1e-4), ("adam", 1e-4), ("soap", 3e-3)])
def test_the_default_learning_rate_follows_the_optimizer(optimizer, rate):
    settings = Settings(lmbda=0.01, architecture="bls2017", optimizer=optimizer)
    assert recipe.for_run(settings, "bls2017", 64).learning_rate == pytest.approx(rate)
