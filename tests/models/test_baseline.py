import numpy as np
import pytest
import tensorflow as tf

import tfrdc
from tests import support
from tfrdc.codec import coded_file, decoding
from tfrdc.legacy_keras import keras
from tfrdc.storage.model_folder import Purpose
from tfrdc.tensorflow_backend import keras_folder
from tfrdc.tensorflow_backend.tensorflow_engine import TensorFlowEngine
from tfrdc.training import step
from tfrdc.training.objectives import rate_distortion

IMAGES = np.float32(support.photo(112, 208)[None])


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    return tmp_path_factory.mktemp("baselines")


@pytest.fixture(
    params=[
        "mbt2018_mean",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("bls2017", "bmshj2018", "residual")),
    ]
)
def trained(request, folders):
    path = folders / request.param
    if not path.exists():  # A moment's training on the very image is enough for the entropy model to fit it.
        keras.utils.set_random_seed(0)
        thesis = {"gdn_alpha": 2, "gdn_epsilon": 0.5} if "mean" in request.param else {}
        model = keras_folder.new_model(request.param, num_filters=8, latent_depth=12, **thesis)
        train = step.Step(model, rate_distortion.RateDistortion(0.01))
        with step.graph_options():
            for count in range(200):
                train(tf.constant(IMAGES), 0.01 * (1 - count / 200))
        keras_folder.save(path, model, Purpose(lmbda=0.01))
    return path


def test_a_file_has_the_estimated_size_and_the_quantized_latent(trained):
    stored = keras_folder.load(trained)
    latent = stored.model.analyse(IMAGES)
    rounded = stored.model.bottleneck(latent)[1]
    stream = stored.coder.encode(latent, None)
    decoded, sound = stored.coder.decode(stream, tf.shape(latent)[1:3], None)
    assert sound and np.allclose(decoded, rounded.values, rtol=0, atol=1e-4)
    estimate, framing = float(rounded.bits) / 8, 8
    assert 0.98 * estimate <= len(stream.numpy()) <= 1.02 * estimate + framing


@pytest.mark.slow
def test_a_prior_too_wide_for_the_coders_tables_is_saved_and_codes_far_values(tmp_path):
    model = keras_folder.new_model("bls2017", num_filters=4, latent_depth=2)
    first = model.bottleneck.prior.base._matrices[0]
    first.assign(first - 3.8)  # Its tails are now about 2,500 from zero.
    keras_folder.save(tmp_path, model, Purpose(lmbda=0.01))
    coder, latent = keras_folder.load(tmp_path).coder, np.float32([[[[-3000, 7], [1024, 2500]]]])
    decoded, sound = coder.decode(coder.encode(latent, None), tf.constant([1, 2]), None)
    assert sound and np.array_equal(decoded, latent)


def test_the_transforms_look_no_further_than_their_reach(trained):
    model, images = keras_folder.load(trained).model, np.float32(support.photo(32, 400)[None])
    latent, core = model.analyse(images), slice(10, 15)
    first, end = core.start - model.reach, core.stop + model.reach
    part = model.analyse(images[:, :, 16 * first : 16 * end])
    assert np.allclose(part[:, :, model.reach : -model.reach], latent[:, :, core], atol=1e-3)
    part, whole = model.synthesise(latent[:, :, first:end], None), model.synthesise(latent, None)
    assert np.allclose(part[:, :, 16 * model.reach : -16 * model.reach], whole[:, :, 160:240], atol=1e-2)


def test_it_codes_real_files_of_any_size(trained):
    photo = support.photo(75, 133)
    decoded = tfrdc.decompress(tfrdc.compress(photo, model=trained, single_pass=True), model=trained)
    assert decoded.shape == photo.shape and support.psnr(decoded, photo) > support.psnr(0, photo) + 3


@pytest.mark.parametrize("trained", ["bmshj2018", "mbt2018_mean"], indirect=True)
def test_other_arithmetic_is_an_error_not_a_wrong_picture(trained, photo):
    stored = keras_folder.load(trained)
    data = tfrdc.compress(photo, model=trained, single_pass=True)
    for variable in stored.model.bottleneck.predictor.stages[-1].variables:
        variable.assign_add(0.3 * tf.ones_like(variable))
    with pytest.raises(tfrdc.Error, match="float arithmetic differs"):
        decoding.decode(TensorFlowEngine(stored), coded_file.read(data))
