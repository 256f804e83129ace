import itertools
import socket

import numpy as np
import pytest
import tensorflow_datasets as tfds

import tfrdc
from tests import support
from tests.training import small
from tfrdc.training.data import sources, tfds_images
from tfrdc.training.settings import Settings

PHOTOS = [support.photo(40 + number, 50) for number in range(7)]


def build(folder, name, features, **splits):
    def examples(self, rows):
        yield from enumerate(rows)

    members = {
        "VERSION": tfds.core.Version("1.0.0"),
        "_info": lambda self: tfds.core.DatasetInfo(builder=self, features=tfds.features.FeaturesDict(features)),
        "_split_generators": lambda self, _: {split: examples(self, rows) for split, rows in splits.items()},
        "_generate_examples": examples,
        "__module__": __name__,
    }
    with tfds.core.registered.skip_registration():  # So that it is found by its files alone, as a user's set is.
        builder = type(tfds.core.GeneratorBasedBuilder)(name, (tfds.core.GeneratorBasedBuilder,), members)
    builder.code_path = None
    builder(data_dir=folder).download_and_prepare()


@pytest.fixture(scope="module")
def data_dir(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tfds")
    features = {"label": np.int64, "scene": {"photo": tfds.features.Image()}}
    rows = [{"label": 0, "scene": {"photo": photo}} for photo in PHOTOS]
    build(folder, "Photos", features, train=rows[:5], validation=rows[5:])
    build(folder, "Numbers", {"label": np.int64}, train=[{"label": 1}])
    depth = tfds.features.Image(shape=(None, None, 1), dtype=np.float32)
    build(folder, "Floats", {"image": depth}, train=[{"image": np.float32(PHOTOS[0][..., :1] / 255)}])
    return str(folder)


def test_float_images_are_read_as_their_values(data_dir):
    (pixels,) = tfds_images.splits("floats", data_dir)[0].read()
    assert np.array_equal(pixels, PHOTOS[0][..., [0, 0, 0]])


@pytest.mark.parametrize(
    ("wanted", "others"),
    [
        ("photo", {"annotation": {"image": 3}, "depth": 1}),
        ("image_left", {"disparity_map": 1, "a_segmentation": 3, "image_mask": 3}),
        ("scene", {"lr": 3, "a": 1}),
        ("image", {"full_photo": 3}),
    ],
)
def test_of_several_image_features_the_photo_is_taken(wanted, others):
    def feature(channels):
        if isinstance(channels, dict):
            return tfds.features.FeaturesDict({key: feature(value) for key, value in channels.items()})
        return tfds.features.Image(shape=(None, None, channels))

    assert tfds_images._main_image(feature({**others, wanted: 3}))[0] == (wanted,)


@pytest.mark.parametrize("held", [3, 64], ids=["streamed", "held"])
def test_the_images_come_whole_and_in_a_new_order_each_time(data_dir, monkeypatch, held):
    monkeypatch.setattr(tfds_images, "_HELD_FILES", held)
    training, validation = tfds_images.splits("photos", data_dir)
    assert all(np.array_equal(pixels, PHOTOS[len(pixels) - 40]) for pixels in validation.read())
    heights = [len(pixels) for pixels in itertools.islice(training.shuffled(np.random.default_rng(0)), 10)]
    assert sorted(heights[:5]) == sorted(heights[5:]) == [40, 41, 42, 43, 44] and heights[:5] != heights[5:]


def test_several_sets_are_shuffled_together(data_dir):
    images = sources.open_all(Settings(lmbda=1, dataset="floats, photos", data_dir=data_dir))
    passes = itertools.islice(images.training.shuffled(np.random.default_rng(0)), 60)
    is_grey = np.reshape([np.ptp(pixels, 2).max() == 0 for pixels in passes], (10, 6))
    assert is_grey.sum(1).tolist() == [1] * 10 and len(set(is_grey.argmax(1))) > 2


def test_a_sets_own_arguments_are_not_taken_for_other_sets():
    assert Settings(lmbda=1, dataset="a/x=1,y=2,b/c:1.0.0,d/z=3").datasets == ["a/x=1,y=2", "b/c:1.0.0", "d/z=3"]


@pytest.mark.slow
def test_the_command_trains_on_sets_and_validates_on_their_splits(data_dir, tmp_path):
    flags = f"--dataset=floats,photos {small.FLAGS} --target_rate=1 --patch_size=32 --steps=2"
    result = support.run("tfrdc_train", *flags.split(), f"--data_dir={data_dir}", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "on 6 images of floats,photos" in result.stdout and "Coded 2 validation images" in result.stdout


@pytest.mark.parametrize(
    ("name", "words"), [("numbers", "no image feature"), ("clik", "did you mean clic.*--train_glob")]
)
def test_an_unusable_set_is_refused(data_dir, name, words):
    with pytest.raises(tfrdc.Error, match=f"--dataset={name}: .*{words}"):
        tfds_images.splits(name, data_dir)


@pytest.mark.parametrize("listens", [False, True], ids=["refused", "silent"])
def test_without_a_network_it_says_so(tmp_path, monkeypatch, listens):
    """A proxy on loopback that leads nowhere stands for the missing network."""
    monkeypatch.setattr(tfds_images, "_PATIENCE_SECONDS", 0.2)
    with socket.socket() as proxy:
        proxy.bind(("127.0.0.1", 0))
        if listens:
            proxy.listen()
        for name in ("http_proxy", "https_proxy"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{proxy.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "")
        with pytest.raises(tfrdc.Error, match=r"no network.*--train_glob"):
            tfds_images.splits("clic", str(tmp_path))
    assert list(tmp_path.iterdir()) == []
