import itertools
import os
import signal
import threading

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tfrdc.training.data import batches, collection, patches, sources, workers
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


@pytest.fixture
def files(tmp_path, photo):
    """Three small photos, and a file that is none."""
    for number in range(3):
        Image.fromarray(photo[20 * number :]).save(tmp_path / f"{number}.png")
    (tmp_path / "bad.png").write_text("text")
    return sources.Files(sources.find(str(tmp_path)))


def test_the_seed_settles_the_batches_on_any_number_of_cores(files, monkeypatch):
    monkeypatch.setattr(batches, "_SHUFFLE_PATCHES", 20)
    threads_before = threading.active_count()

    def first_batches(seed, cores):
        images = sources.Files(files.paths)
        with batches.of(images, 48, 4, True, seed, cores) as source:
            taken = np.stack(list(itertools.islice(source, 25)))
        assert list(images.skipped) == files.paths[-1:]
        return taken

    alone = first_batches(1, 1)
    assert alone.shape == (25, 4, 48, 48, 3) and alone.dtype == np.uint8
    assert len({patch.tobytes() for patch in alone.reshape(100, -1)}) > 95
    assert np.array_equal(alone, first_batches(1, 2)) and not np.array_equal(alone, first_batches(2, 1))
    assert threading.active_count() == threads_before


def test_workers_outlive_the_signals_that_stop_a_run():
    assert list(workers.mapped(signal.raise_signal, [signal.SIGINT, signal.SIGTERM], 2)) == [None, None]


def test_a_worker_that_fails_is_an_error_not_a_hang():
    with pytest.raises(ValueError, match="invalid literal"):
        list(workers.mapped(int, ["1", "x"], 2))
    with pytest.raises(tfrdc.Error, match="ended, with status 3"):
        list(workers.mapped(os._exit, [3], 2))


@pytest.mark.parametrize(("augment", "share"), [(False, 1), (True, 0.2)])
def test_augmenting_keeps_fewer_of_the_smooth_patches(augment, share):
    rng = np.random.default_rng(0)
    smooth, busy = np.full((32, 32, 3), 90, np.uint8), rng.integers(0, 256, (32, 32, 3), np.uint8)
    kept = [len(list(patches.crops([image] * 400, 32, augment, rng))) for image in (smooth, busy)]
    assert kept[0] / kept[1] == pytest.approx(share, abs=0.06)


def test_only_a_bounded_part_of_a_large_set_is_read(photo, monkeypatch):
    monkeypatch.setattr(batches, "_SHUFFLE_PATCHES", 50)
    counter, file = itertools.count(), support.encoded(photo[:16, :16])

    class Endless(collection.Images):
        def files(self, rng):
            return ((str(number), file) for number in counter)

    with batches.of(Endless(10**9), 16, 4, False, 0, cores=1) as source:
        assert next(source).shape == (4, 16, 16, 3)
    assert next(counter) < 70


@pytest.mark.parametrize("cores", [1, 2])
def test_images_that_vanish_are_an_error_not_a_hang(files, cores):
    for path in files.paths:
        os.remove(path)
    with pytest.raises(tfrdc.Error, match="No such file"), batches.of(files, 32, 2, False, 0, cores) as source:
        next(source)


def test_the_learning_rate_rises_holds_and_falls_to_zero():
    shares = [Schedule(1000, None, step=step).rate_share for step in (0, 59, 300, 650, 1000)]
    assert shares == pytest.approx([1 / 60, 1, 1, 0.5, 0])
    assert Schedule(None, 100.0, step=500, seconds=65).rate_share == pytest.approx(0.5)
