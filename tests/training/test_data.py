import itertools
import os

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tfrdc.training.data import patches, sources
from tfrdc.training.schedule import Schedule


def test_a_glob_a_folder_and_a_name_with_brackets(tmp_path):
    (tmp_path / "a [1]" / "b").mkdir(parents=True)
    paths = [tmp_path / "a [1]" / "b" / "x.png", tmp_path / "a [1]" / "y.png"]
    for path in paths:
        path.touch()
    assert sources.find(f"{tmp_path}/**/*.png") == sources.find(f"{tmp_path}/a [1]") == list(map(str, paths))
    assert sources.find(str(paths[1])) == [str(paths[1])]


def test_a_small_image_is_mirrored_out():
    image = np.arange(18, dtype=np.uint8).reshape(2, 3, 3)
    (patch,) = patches.crops([image], 16, False, np.random.default_rng(0))
    assert patch.shape == (16, 16, 3) and np.array_equal(patch[2:4, 3:6], image[::-1, ::-1])


@pytest.mark.slow
def test_the_seed_settles_the_batches(photo):
    def first_batch(seed):
        source = patches.crops(itertools.repeat(photo), 32, True, np.random.default_rng(seed))
        return patches.Batches(source, 32, 4, seed).take().numpy()

    assert np.array_equal(first_batch(1), first_batch(1)) and not np.array_equal(first_batch(1), first_batch(2))


@pytest.mark.parametrize(("augment", "share"), [(False, 1), (True, 0.2)])
def test_augmenting_keeps_fewer_of_the_smooth_patches(augment, share):
    rng = np.random.default_rng(0)
    smooth, busy = np.full((32, 32, 3), 90, np.uint8), rng.integers(0, 256, (32, 32, 3), np.uint8)
    kept = [len(list(patches.crops([image] * 400, 32, augment, rng))) for image in (smooth, busy)]
    assert kept[0] / kept[1] == pytest.approx(share, abs=0.06)


def test_only_a_bounded_part_of_a_large_set_is_read(photo):
    counter = itertools.count()
    source = patches.crops((photo[:16, :16] for _ in counter), 16, False, np.random.default_rng(0))
    assert patches.Batches(source, 16, 4, 0).take().shape == (4, 16, 16, 3)
    assert next(counter) < 2100


def test_images_that_vanish_are_an_error_not_a_hang(tmp_path, photo):
    Image.fromarray(photo).save(tmp_path / "a.png")
    files, rng = sources.Files(sources.find(str(tmp_path))), np.random.default_rng(0)
    os.remove(tmp_path / "a.png")
    with pytest.raises(tfrdc.Error, match="No such file"):
        patches.Batches(patches.crops(files.shuffled(rng), 32, False, rng), 32, 2, 0).take()


def test_the_learning_rate_rises_holds_and_falls_to_zero():
    shares = [Schedule(1000, None, step=step).rate_share for step in (0, 59, 300, 650, 1000)]
    assert shares == pytest.approx([1 / 60, 1, 1, 0.5, 0])
    assert Schedule(None, 100.0, step=500, seconds=65).rate_share == pytest.approx(0.5)
