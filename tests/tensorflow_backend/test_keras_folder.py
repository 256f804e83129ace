import hashlib
import json
import pickle
import re
import shutil

import numpy as np
import pytest

import tfrdc
from tfrdc.models.base import VariableRateModel
from tfrdc.storage import archives, model_folder
from tfrdc.storage.model_folder import Purpose
from tfrdc.tensorflow_backend import keras_folder
from tfrdc.zoo import bundled
from tfrdc.zoo.architectures import ARCHITECTURES


@pytest.fixture
def copy(baseline, tmp_path):
    return shutil.copytree(baseline, tmp_path / "copy")


def train_a_little(path, finished):
    model = keras_folder.blank(path)
    keras_folder.save(path, model, Purpose(lmbda=0.01), finished)


@pytest.mark.parametrize("name", ARCHITECTURES)
def test_the_table_of_architectures_tells_the_truth(name):
    model = keras_folder.new_model(name, num_filters=32)
    assert model.architecture == name and isinstance(model, VariableRateModel) == ARCHITECTURES[name].all_rates
    assert ("gdn_alpha" in model.config) == ARCHITECTURES[name].choice_of_gdn


def test_the_name_follows_the_weights_not_the_place(baseline, copy):
    name = keras_folder.load(baseline).name
    assert name.startswith("bls2017-") and keras_folder.load(copy).name == name
    train_a_little(copy, finished=True)
    assert keras_folder.load(copy).name != name


def test_the_bundled_weights_never_change():
    """Users' files need these very weights. Better ones go into a folder of their own, under a new name."""
    digest = hashlib.sha256((bundled.DATA / "models" / "compact-v1" / model_folder.WEIGHTS).read_bytes()).hexdigest()
    assert digest == "e754fbe74269182b93b10d673d5d59b4d95ec1688b1e525ac2030678b0ec3fa8"


def test_only_the_bundled_weights_bear_their_name(tmp_path, photo):
    copy = shutil.copytree(bundled.model("compact-v1"), tmp_path / "compact-v1")
    assert keras_folder.load(copy).name == "compact-v1"
    data = tfrdc.compress(photo, lmbda=0.01, model="compact-v1")
    train_a_little(copy, finished=True)
    assert re.fullmatch("compact-[0-9a-f]{8}", keras_folder.load(copy).name)
    assert np.array_equal(tfrdc.decompress(data, model=copy), tfrdc.decompress(data))


def test_files_outlive_the_weights_that_training_replaces(copy, photo):
    """Both those of a finished run that goes on, and those that were used in the middle of a run."""
    made = []
    for _ in range(2):
        data = tfrdc.compress(photo, model=copy)
        made.append((data, tfrdc.decompress(data, model=copy)))
        train_a_little(copy, finished=False)
    train_a_little(copy, finished=True)
    assert len(list((copy / model_folder.EARLIER).iterdir())) == 2
    for data, pixels in made:
        assert np.array_equal(tfrdc.decompress(data, model=copy), pixels)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2}, "needs a later tfrdc"),
        ({"architecture": "other"}, "does not know the architecture 'other'"),
        ({"config": {"num_filters": 8}}, "does not fit"),
        ({"config": {"colour": 8}}, "damaged"),
        ({"lmbda": "much"}, "damaged"),
    ],
)
def test_a_bad_description_is_refused(copy, change, words):
    path = copy / model_folder.DESCRIPTION
    path.write_text(json.dumps({**json.loads(path.read_text()), **change}))
    with pytest.raises(tfrdc.Error, match=words):
        tfrdc.load_model(copy)


@pytest.mark.parametrize("name", [model_folder.DESCRIPTION, model_folder.WEIGHTS])
def test_a_cut_or_missing_file_is_named(copy, name):
    (copy / name).write_bytes((copy / name).read_bytes()[:40])
    with pytest.raises(tfrdc.Error, match=f"{name}: damaged"):
        tfrdc.load_model(copy)
    (copy / name).unlink()
    with pytest.raises(tfrdc.Error, match=name):
        tfrdc.load_model(copy)


def test_loading_runs_no_code(copy, tmp_path):
    class Touch:
        def __reduce__(self):
            return open, (str(tmp_path / "touched"), "w")

    for write in (
        lambda path: path.write_bytes(pickle.dumps(Touch())),
        lambda path: archives.write_arrays(path, {"spread": np.array([Touch()])}),
    ):
        write(copy / model_folder.WEIGHTS)
        with pytest.raises(tfrdc.Error, match="plain arrays"):
            tfrdc.load_model(copy)
    assert not (tmp_path / "touched").exists()
