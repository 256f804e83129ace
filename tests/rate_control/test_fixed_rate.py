"""Input scaling, weight interpolation and ModNet."""

import shutil

import numpy as np
import pytest
import tensorflow as tf
from PIL import Image

import tfrdc
from tests import support
from tfrdc.bitstream.methods import STEPS_PER_OCTAVE, UNSCALED
from tfrdc.codec import inspection
from tfrdc.codec.fitting.budget import LARGEST
from tfrdc.codec.fitting.draft import Draft
from tfrdc.codec.fitting.original import Original
from tfrdc.codec.goal import Goal
from tfrdc.images.picture import Picture
from tfrdc.models import weights
from tfrdc.rate_control import interpolation, rate_model
from tfrdc.rate_control.rate_model import RateModel
from tfrdc.storage.model_folder import Purpose
from tfrdc.tensorflow_backend import keras_folder
from tfrdc.training.data import sources
from tfrdc.training.records import calibration

PHOTO = support.photo(208, 304)


def test_a_fixed_rate_model_gets_the_byte_ceiling(baseline):
    photo = support.photo(300, 400)
    unscaled = tfrdc.compress(photo, model=baseline)
    assert "input scale 1)" in inspection.inspect(unscaled).setting
    budget = int(0.96 * len(unscaled))
    data = tfrdc.compress(photo, model=baseline, max_bytes=budget)
    assert 0.99 * budget <= len(data) <= budget
    assert tfrdc.decompress(data, model=baseline).mean() == pytest.approx(photo.mean(), abs=15)


def test_a_single_pass_is_unscaled(baseline, photo):
    with pytest.warns(UserWarning, match="whatever the target"):
        data = tfrdc.compress(photo, model=baseline, target_rate=0.01, single_pass=True)
    assert data == tfrdc.compress(photo, model=baseline)


def test_a_model_that_resists_scaling_is_made_to_fit_by_its_rounding(rate_holder, photo):
    own = tfrdc.compress(photo, model=rate_holder, single_pass=True)
    most = int(0.93 * len(own))
    data = tfrdc.compress(photo, model=rate_holder, max_bytes=most)
    assert 0 <= most - len(data) <= max(20, most // 100)
    assert support.psnr(*(tfrdc.decompress(each, model=rate_holder) for each in (data, own))) > 25


@pytest.fixture(scope="module")
def for_one_rate(tmp_path_factory):
    """Block PCA, in a folder that states a target rate."""
    folder = tmp_path_factory.mktemp("for_one_rate")
    model = keras_folder.new_model("bls2017", num_filters=16, latent_depth=48)
    model.start_as_pca(tf.constant(support.photo(400, 592)[None], tf.float32), 0.01)
    keras_folder.save(folder, model, Purpose(target_rate=0.5))
    return folder


def test_a_model_for_one_rate_shrinks_a_picture_that_it_would_have_to_scale_far_down(for_one_rate, photo):
    draft = Draft(tfrdc.load_model(for_one_rate).engine, Original(Picture(photo)), LARGEST)
    scaled = draft.write(UNSCALED - 3 * STEPS_PER_OCTAVE).data
    assert 8 * len(scaled) / photo[..., 0].size > 0.2, "the search must start at the whole size"
    data = tfrdc.compress(photo, model=for_one_rate, max_bytes=len(scaled))
    found, known = (support.psnr(tfrdc.decompress(each, model=for_one_rate), photo) for each in (data, scaled))
    assert "of the size" in inspection.inspect(data).setting and found > known + 1


def test_the_note_on_an_unfilled_budget_says_that_the_picture_was_shrunk(for_one_rate):
    photo = support.photo(200, 300)
    whole = tfrdc.compress(photo, model=for_one_rate, single_pass=True)
    with pytest.warns(UserWarning, match="the picture is shrunk.*best quality at that size"):
        data = tfrdc.compress(photo, model=for_one_rate, max_bytes=len(whole) // 2)
    assert "1/2 of the size" in inspection.inspect(data).setting


def test_a_shrunk_picture_that_cannot_fill_the_budget_does_not_displace_a_better_whole_one(baseline):
    photo = support.photo(600, 900)  # Large enough for a trial on crops.
    whole = tfrdc.compress(photo, model=baseline, single_pass=True)
    assert 8 * len(whole) / (600 * 900) < 0.2, "the search must start at half the size"
    data = tfrdc.compress(photo, model=baseline, max_bytes=len(whole))
    found, known = (support.psnr(tfrdc.decompress(each, model=baseline), photo) for each in (data, whole))
    assert found > known - 0.1


def test_it_takes_no_lambda(baseline, photo):
    with pytest.raises(tfrdc.Error, match="the one λ that it was trained with"):
        tfrdc.compress(photo, model=baseline, lmbda=0.01)


@pytest.fixture(scope="module")
def masked(baseline):
    path = baseline.with_name("masked")
    flags = {
        "rate_control": "modnet",
        "lmbda_range": (1e-4, 0.01),
        "batch_size": 4,
        "patch_size": 64,
        "learning_rate": 3e-3,
    }
    support.train(path, init_from=str(baseline), steps=100, **flags)
    return path


@pytest.mark.slow
@pytest.mark.parametrize(("method", "share"), [("chain", 0.7), ("masked", 0.97)])
def test_one_model_meets_every_kind_of_goal(method, share, request):
    """A mask saves little here, since a zero is not cheap under the wide prior of so young a model."""
    model = request.getfixturevalue(method)
    coarse, fine = (tfrdc.compress(PHOTO, model=model, lmbda=lmbda) for lmbda in (1e-4, 0.01))
    low, high = (support.psnr(tfrdc.decompress(data, model=model), PHOTO) for data in (coarse, fine))
    assert len(coarse) < share * len(fine) and low < high
    budget = (len(coarse) + len(fine)) // 2
    assert budget - 20 <= len(tfrdc.compress(PHOTO, model=model, max_bytes=budget)) <= budget
    data = tfrdc.compress(PHOTO, model=model, target_psnr=(low + high) / 2)
    assert support.psnr(tfrdc.decompress(data, model=model), PHOTO) >= (low + high) / 2 and len(data) < len(fine)
    with pytest.raises(tfrdc.Error, match=r"runs from 0.0001 to 0.01"):
        tfrdc.compress(PHOTO, model=model, lmbda=1)


@pytest.mark.slow
def test_a_fresh_process_decodes_between_two_anchors(chain, tmp_path):
    data = tfrdc.compress(PHOTO, model=chain, lmbda=0.004)
    assert "mixed at anchor 1.333" in inspection.inspect(data).setting
    (tmp_path / "a.tfci").write_bytes(data)
    assert support.run("tfrdc", "decompress", tmp_path / "a.tfci", f"--model={chain}").returncode == 0
    assert np.abs(np.asarray(Image.open(tmp_path / "a.png"), int) - tfrdc.decompress(data, model=chain)).max() <= 1


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ["bls2017", "mbt2018_mean"])
def test_mixing_is_a_model_with_all_its_weights_mixed(architecture, tmp_path):
    """The entropy model's too, and so its tables."""
    model, plain = (keras_folder.new_model(architecture, num_filters=4) for _ in range(2))
    rng, first = np.random.default_rng(0), weights.to_arrays(model)
    upper, lower = ({name: value + rng.normal(0, 0.1, value.shape) for name, value in first.items()} for _ in range(2))
    weights.from_arrays(model, upper)
    plug_in = interpolation.Anchors(model, 1, 5, 2)
    weights.from_arrays(model, lower)
    model.plug_in = plug_in
    weights.from_arrays(plain, {name: 0.75 * lower[name] + 0.25 * upper[name] for name in first})
    keras_folder.save(tmp_path / "chain", model, Purpose())
    keras_folder.save(tmp_path / "plain", plain, Purpose(lmbda=2))
    streams, pictures = [], []
    for name, goal in (("chain", Goal(lmbda=2)), ("plain", Goal())):
        codec = tfrdc.load_model(tmp_path / name)
        data = codec.encode(Picture(PHOTO[:64, :64]), goal).data
        pictures.append(codec.decode(data).pixels.astype(int))
        streams.append(data[-24:-4])
    assert streams[0] == streams[1] and np.abs(pictures[0] - pictures[1]).max() <= 1 and pictures[0].std() > 1


@pytest.mark.slow
def test_each_anchor_is_kept_as_its_stage_left_it(chain, baseline):
    model, start = keras_folder.load(chain).model, weights.to_arrays(keras_folder.load(baseline).model)
    name, kernel = "analysis/stages/4/kernel_parameter/real", model.analysis.stages[4].kernel_parameter.real
    mixed = [model.plug_in.mix(tf.constant(anchor * interpolation.STEPS))[kernel.ref()] for anchor in (2, 1, 0)]
    distances = [np.linalg.norm(each - start[name]) for each in mixed]
    assert 0 < distances[0] < distances[1] < distances[2] and np.array_equal(mixed[2], kernel)


@pytest.mark.slow
def test_the_frozen_model_alone_decodes_a_modnets_files_and_the_other_way_round(masked, baseline):
    with_alpha = np.dstack([PHOTO, PHOTO[::-1, :, 1]])
    for image, writer, goal in ((PHOTO, masked, {"lmbda": 0.001}), (with_alpha, masked, {}), (PHOTO, baseline, {})):
        data = tfrdc.compress(image, model=writer, **goal)
        assert np.array_equal(tfrdc.decompress(data, model=baseline), tfrdc.decompress(data, model=masked))
    best = tfrdc.compress(PHOTO, model=masked, target_rate=8)
    assert np.array_equal(tfrdc.decompress(best, model=baseline), tfrdc.decompress(data, model=baseline))


@pytest.mark.slow
def test_a_modnet_codes_with_the_mask_that_it_trained_with(masked):
    trained = keras_folder.load(masked).model(PHOTO[None].astype(np.float32), np.log2([1e-4], dtype=np.float32))
    decoded = tfrdc.decompress(tfrdc.compress(PHOTO, model=masked, lmbda=1e-4), model=masked)
    assert np.abs(decoded - np.clip(trained.reconstruction[0], 0, 255)).mean() < 0.3


@pytest.mark.slow
def test_a_modnet_that_is_loaded_and_saved_writes_the_same_files(masked, tmp_path):
    stored = keras_folder.load(masked)
    keras_folder.save(tmp_path, stored.model, stored.purpose)
    assert tfrdc.compress(PHOTO, model=tmp_path, lmbda=1e-3) == tfrdc.compress(PHOTO, model=masked, lmbda=1e-3)


@pytest.mark.slow
def test_a_modnets_single_pass_stays_within_its_training(masked):
    coarsest = tfrdc.compress(PHOTO, model=masked, lmbda=1e-4)
    assert tfrdc.compress(PHOTO, model=masked, target_rate=0.01, single_pass=True) == coarsest


@pytest.mark.parametrize("curve", [RateModel.rate, RateModel.distortion])
def test_a_fit_finds_known_parameters(curve):
    known, lmbdas = RateModel(0.004, 2.5), np.geomspace(1e-3, 0.1, 5)
    assert rate_model.fit(curve, lmbdas, curve(known, lmbdas)) == pytest.approx(known, 1e-3)


def test_the_two_curves_have_lambda_as_their_slope():
    model, near = RateModel(0.004, 2.5), np.array([0.01, 0.0100001])
    assert -np.diff(model.rate(near)) / np.diff(model.distortion(near)) == pytest.approx(0.01, 1e-3)
    assert float(model.lmbda(model.rate(near)[0])) == pytest.approx(0.01)


@pytest.mark.slow
def test_the_fitted_model_aims_a_single_pass(chain, tmp_path):
    copy = shutil.copytree(chain, tmp_path / "copy")
    Image.fromarray(PHOTO).save(tmp_path / "a.png")
    lines = calibration.calibrate(copy, sources.Files([str(tmp_path / "a.png")]))
    assert "R-λ model: α" in lines[1] and "D-λ model: α" in lines[2]
    assert tfrdc.load_model(copy).name == tfrdc.load_model(chain).name
    size = len(tfrdc.compress(PHOTO, model=chain, lmbda=0.001))
    fitted, unfitted = (
        len(tfrdc.compress(PHOTO, model=model, target_rate=8 * size / PHOTO[..., 0].size, single_pass=True))
        for model in (copy, chain)
    )
    assert abs(fitted - size) < min(0.1 * size, abs(unfitted - size))
