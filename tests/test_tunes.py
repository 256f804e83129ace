"""Which bundled model writes a file, and that any of their files opens with no flag."""

import io
import pickle
import shutil

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tfrdc.bitstream import container
from tfrdc.metrics import ssimulacra2
from tfrdc.zoo import bundled


def writer(data):
    return container.read(data)[0].model


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({}, "compact-v3"),
        ({"max_bytes": 2000}, "compact-v3"),
        ({"max_bytes": 2000, "tune": "psnr"}, "compact-v2-psnr"),
        ({"lmbda": 0.01}, "compact-v2-psnr"),
        ({"target_psnr": 30}, "compact-v2-psnr"),
        ({"target_psnr": 30, "tune": "perceptual"}, "compact-v3"),
        ({"lmbda": 0.01, "model": "compact-v2"}, "compact-v2"),
        ({"model": "compact-v1"}, "compact-v1"),
        ({"model": "compact-v1", "tune": "psnr"}, "compact-v1"),
    ],
)
def test_the_goal_chooses_the_model_unless_told_otherwise(photo, options, name):
    assert writer(tfrdc.compress(photo, **options)) == name


def test_the_default_model_follows_the_tune_and_a_named_one_does_not(photo):
    default, named = (pickle.loads(pickle.dumps(tfrdc.load_model(name))) for name in (None, "compact-v3"))
    assert default.name == named.name == "compact-v3"
    assert writer(tfrdc.compress(photo, lmbda=0.01, model=default)) == "compact-v2-psnr"
    assert writer(tfrdc.compress(photo, lmbda=0.01, model=named)) == "compact-v3"


def test_each_tune_wins_by_its_own_measure():
    photo = support.photo(256, 384)
    for_eye, for_psnr = (
        tfrdc.decompress(tfrdc.compress(photo, target_rate=0.5, tune=tune)) for tune in ("perceptual", "psnr")
    )
    assert ssimulacra2.score(photo, for_eye) > ssimulacra2.score(photo, for_psnr) + 3
    assert support.psnr(for_psnr, photo) > support.psnr(for_eye, photo) + 0.2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tune": "ssim"}, "tune must be 'perceptual' or 'psnr', not 'ssim'"),
        ({"tune": ["psnr"]}, "tune must be"),
        ({"tune": "perceptual", "model": "compact-v1"}, "compact-v1 is tuned for 'psnr', not 'perceptual'"),
        ({"tune": "psnr", "model": "compact-v2"}, "compact-v2 is tuned for 'perceptual', not 'psnr'"),
    ],
)
def test_a_tune_that_cannot_be_had_is_refused(photo, options, words):
    with pytest.raises(tfrdc.Error, match=words):
        tfrdc.compress(photo, **options)


@pytest.mark.parametrize("name", bundled.MODELS)
def test_a_bundled_models_file_opens_everywhere(name, photo, tmp_path):
    data = tfrdc.compress(photo, target_rate=1, model=name)
    pixels = tfrdc.decompress(data, model=shutil.copytree(bundled.model(name), tmp_path / "copy"))
    assert writer(data) == name and support.psnr(pixels, photo) > 30
    for model in (None, tfrdc.load_model(), *bundled.MODELS):
        np.testing.assert_array_equal(tfrdc.decompress(data, model=model), pixels)
    np.testing.assert_array_equal(Image.open(io.BytesIO(data)), pixels)
    result = support.run("tfrdc", "decompress", "-", "-", input=data, text=False)
    support.assert_alike(Image.open(io.BytesIO(result.stdout)), pixels)


def test_pillow_and_the_command_take_a_tune(photo, tmp_path):
    assert writer(support.encoded(photo, "TFCI", tune="psnr")) == "compact-v2-psnr"
    result = support.run("tfrdc", "compress", "-", "-", "--tune=psnr", input=support.encoded(photo), text=False)
    assert writer(result.stdout) == "compact-v2-psnr"


def test_the_command_refuses_a_tune_once_for_a_whole_batch(tmp_path):
    flags = ("--tune=psnr", "--model=compact-v2", "--output_dir", tmp_path / "out")
    support.assert_refused(support.run("tfrdc", "compress", *bundled.samples(), *flags), "compact-v2 is tuned for")
    assert list(tmp_path.iterdir()) == []
