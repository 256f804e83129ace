import numpy as np
import pytest
import tensorflow as tf

import tfrdc
from tests import support
from tfrdc.models.baselines import hyperprior
from tfrdc.tensorflow_backend import keras_folder

IMAGES = tf.constant(support.photo(128, 192)[None], tf.float32)
GAIN = 0.3


def distribution(bottleneck, latent):
    """The probability that the entropy model gives to a value below each of the latent's."""
    if hasattr(bottleneck, "prior"):
        return bottleneck.prior.base.cdf(latent)
    mean, index = bottleneck.predictor.predict(bottleneck.side_latent(latent), tf.shape(latent)[1:3])
    return (1 + tf.math.erf((latent - mean) / hyperprior._scale(index) / 2**0.5)) / 2


@pytest.mark.parametrize("architecture", ["bls2017", "bmshj2018", "mbt2018_mean", "residual"])
def test_a_gain_changes_nothing_but_the_size_of_the_latent(architecture):
    model, rng = keras_folder.new_model(architecture, num_filters=8, latent_depth=12), np.random.default_rng(0)
    for weight in model.trainable_variables:  # Biases start at zero, where a gain that missed them would not show.
        weight.assign_add(rng.normal(0, 0.03, weight.shape))

    def outputs():
        latent = model.analyse(IMAGES)
        return latent, model.synthesise(latent, tf.zeros([1])), distribution(model.bottleneck, latent)

    latent, picture, probabilities = outputs()
    model.scale_latent(GAIN)
    for found, wanted in zip(outputs(), (latent * GAIN, picture, probabilities)):
        assert np.abs(found - wanted).max() < 1e-3 * np.std(wanted)


@pytest.mark.slow
def test_a_run_applies_the_gain_once_however_often_it_resumes(tmp_path, photo):
    def size(name):
        return len(tfrdc.compress(photo, model=tmp_path / name, single_pass=True))

    still = {"lmbda": 0.05, "learning_rate": 1e-9}
    support.train(tmp_path / "high", architecture="bls2017", num_filters=16, start="pca", steps=1, **still)
    flags = {"init_from": str(tmp_path / "high"), "latent_gain": 0.1, **still}
    support.train(tmp_path / "low", steps=1, **flags)
    first = size("low")
    support.train(tmp_path / "low", steps=2, **flags)
    assert first < 0.7 * size("high") and size("low") == pytest.approx(first, abs=2)
