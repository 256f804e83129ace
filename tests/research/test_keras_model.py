"""The models of `research.build`, through `fit`, real files and model folders."""

import json
import pickle

import numpy as np
import pytest

import tfrdc
from tests import support
from tfrdc import research

pytest.importorskip("tensorflow_compression")
import tensorflow as tf

layers = tf.keras.layers
PATCHES = support.photo(160, 32).reshape(5, 32, 32, 3)
PHOTO = support.photo(70, 90)


def batches():
    """The last is smaller."""
    return tf.data.Dataset.from_tensor_slices(PATCHES).batch(3)


def with_own_layers(architecture="bls2017", hidden=4):
    analysis = tf.keras.Sequential([layers.Conv2D(hidden, 4, 4), layers.BatchNormalization(), layers.Conv2D(6, 4, 4)])
    latent = tf.keras.Input([None, None, 6])
    synthesis = tf.keras.Model(latent, layers.Conv2DTranspose(3, 16, 16)(latent))
    return research.build(architecture, num_filters=4, analysis=analysis, synthesis=synthesis)


def test_fit_moves_p_and_logs_the_rate_and_the_psnr(eagerly):
    model, loss = with_own_layers(), research.TargetRateLoss(0.5, "best_strategy", steps=4)
    model.compile("adam", loss=loss)
    logs = model.fit(batches(), epochs=2, verbose=0).history
    assert list(logs) == ["loss", "bpp", "noisy_bpp", "psnr", "rate_param", "beta"]
    assert loss.step == 4 and logs["rate_param"][0] > 1 > logs["rate_param"][1]
    scores, estimate = model.evaluate(batches(), verbose=0, return_dict=True), model(PATCHES)
    pictures = np.uint8(np.round(np.clip(estimate.reconstruction, 0, 255)))
    assert scores["bpp"] == pytest.approx(np.mean(estimate.rounded_rate), 1e-4) and loss.step == 4
    assert scores["psnr"] == pytest.approx(np.mean(list(map(support.psnr, pictures, PATCHES))), 1e-4)


@pytest.mark.parametrize(
    ("architecture", "arguments", "words"),
    [
        ("compact2", {}, "research.train"),
        ("residual", {"gdn_alpha": 2}, "no GDN"),
        ("bls2017", {"num_filters": 2.5}, "whole number"),
        ("bls2017", {"analysis": np.mean}, "Keras layer"),
        ("bls2017", {"analysis": layers.AveragePooling2D(8)}, "factor of 16"),
        ("bls2017", {"analysis": layers.AveragePooling2D(16), "latent_depth": 2}, "gives 3 channels"),
        ("bls2017", {"synthesis": layers.UpSampling2D(16)}, "3 channels, not 2"),
        ("bls2017", {"analysis": layers.Reshape((2, 3, 768))}, "any size"),
    ],
)
def test_bad_arguments_are_named(architecture, arguments, words):
    with pytest.raises(tfrdc.Error, match=words):
        research.build(architecture, **{"num_filters": 2, **arguments})


def test_bad_losses_and_data_are_named(eagerly):
    model = with_own_layers()
    for loss in (None, "mse", tf.keras.losses.MeanSquaredError()):
        with pytest.raises(tfrdc.Error, match="a loss of distortion and rate"):
            model.compile("adam", loss=loss)
    model.compile("adam", loss=research.RateDistortionLoss(0.01))
    for data, words in ((PATCHES / 255, "0-255 scale"), (PATCHES[0], "batch of RGB images")):
        with pytest.raises(tfrdc.Error, match=words):
            model.train_on_batch(data)


def test_keras_checkpoints_keep_the_losss_state(eagerly, tmp_path):
    models = with_own_layers(), with_own_layers()
    for model in models:
        model.compile("sgd", loss=research.TargetRateLoss(0.5, steps=9))
    models[0].loss.update([0.9], [0.6])
    models[0].save_weights(tmp_path / "checkpoint")
    models[1].load_weights(tmp_path / "checkpoint")
    assert models[1].loss.state_dict() == models[0].loss.state_dict() and models[1].loss.step == 1


@pytest.mark.slow
def test_own_layers_give_real_files_and_a_folder_without_code(tmp_path):
    model = with_own_layers("mbt2018_mean")
    model.compile("adam", loss=research.RateDistortionLoss(0.01))
    model.fit(batches(), verbose=0)
    data, codec = tfrdc.compress(PHOTO, model=model, max_bytes=400), tfrdc.load_model(model)
    pixels = tfrdc.decompress(data, model=model)
    assert len(data) <= 400 and pixels.shape == PHOTO.shape and codec.name.encode() in data
    assert research.inspect(PHOTO, model=model, single_pass=True).latent.shape == (5, 6, 6)
    model.save(tmp_path / "m")
    assert json.loads((tmp_path / "m" / "model.json").read_text())["architecture"] == "custom"
    with pytest.raises(tfrdc.Error, match="a folder holds no code"):
        tfrdc.load_model(tmp_path / "m")
    with pytest.raises(tfrdc.Error, match="in memory only"):
        pickle.dumps(codec)

    other = with_own_layers("mbt2018_mean", hidden=5)
    for use in (other.load_weights, other.save):
        with pytest.raises(tfrdc.Error, match="other layers"):
            use(tmp_path / "m")
    again = with_own_layers("mbt2018_mean")
    again.load_weights(tmp_path / "m")
    assert all(map(np.array_equal, again.get_weights(), model.get_weights()[: len(again.weights)]))
    assert np.array_equal(tfrdc.decompress(data, model=again), pixels)

    model.fit(batches(), verbose=0)
    with pytest.raises(tfrdc.Error, match="have changed since load_model"):
        tfrdc.compress(PHOTO, model=codec)
    with pytest.raises(tfrdc.Error, match=codec.name):
        tfrdc.decompress(data, model=model)


@pytest.mark.slow
def test_a_baseline_trades_weights_with_the_commands_folders(baseline, tmp_path):
    model = research.build("bls2017", num_filters=16)
    model.load_weights(baseline)
    data = tfrdc.compress(PHOTO, model=model, single_pass=True)
    assert data == tfrdc.compress(PHOTO, model=baseline, single_pass=True)
    with pytest.raises(tfrdc.Error, match="training run"):
        model.save(baseline)
    with pytest.raises(tfrdc.Error, match="gdn_alpha is 1"):
        research.build("bls2017", num_filters=16, gdn_alpha=2).load_weights(baseline)
    model.save(tmp_path)
    assert tfrdc.load_model(tmp_path).name == tfrdc.load_model(baseline).name


@pytest.mark.slow
def test_the_search_runs_in_a_fit_that_xla_compiles():
    model = with_own_layers()
    loss = research.TargetRateLoss(0.5, "search", steps=12, measure=lambda: model(PATCHES).rounded_rate)
    model.compile("adam", loss=loss, jit_compile=True)
    logs = model.fit(batches().take(1).repeat(2), epochs=3, verbose=0).history
    assert loss.search_rounds and logs["rate_param"][0] == 0.5 != logs["rate_param"][-1]


def test_an_image_of_any_size_is_charged_for_its_own_pixels(eagerly):
    model, image = with_own_layers(), PHOTO[None, :20, :30]
    cut, whole = model(image), model(np.pad(image, [(0, 0), (0, 12), (0, 2), (0, 0)], "edge"))
    assert np.allclose(cut.reconstruction, whole.reconstruction[:, :20, :30], atol=1e-3)
    assert float(cut.rounded_rate[0]) * 20 * 30 == pytest.approx(float(whole.rounded_rate[0]) * 32 * 32)
