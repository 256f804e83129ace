"""`tfrdc_train` as a function."""

import csv
import random
import signal
from concurrent import futures

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tests.training import small
from tfrdc.training import run, watcher
from tfrdc.training.data import sources
from tfrdc.training.records import curves
from tfrdc.training.settings import Settings


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"target_rat": 1}, "did you mean target_rate"),
        ({"left_out": ()}, "takes no left_out"),
        ({"target_rate": "0.5"}, "--target_rate must be a number, not '0.5'"),
        ({"lmbda": 1, "steps": 1.5}, "--steps must be a whole number"),
        ({"lmbda": 1, "steps": True}, "--steps must be a whole number"),
        ({"lmbda": 1, "augment": "no"}, "True or False"),
        ({"lmbda": 1, "architecture": "vae"}, "one of compact, "),
        ({"lmbda_range": 0.1}, "LOW,HIGH"),
        ({"lmbda": 1, "sample_range": (9, 1)}, "LOW < HIGH"),
    ],
)
def test_a_wrong_keyword_is_refused(flags, words):
    with pytest.raises(tfrdc.Error, match=words):
        run.train(**flags)


@pytest.fixture
def deep_photos(tmp_path):
    """Twelve bits in 16-bit files."""
    (tmp_path / "deep").mkdir()
    for number, gain in enumerate((14, 15, 16)):
        grey = support.photo(48, 64)[..., 1].astype(np.uint16)
        Image.fromarray(grey * gain).save(tmp_path / "deep" / f"{number}.png")
    return tmp_path / "deep"


def test_a_sample_range_gives_all_files_one_scale(deep_photos):
    found = sources.open_all(Settings(lmbda=1, train_glob=str(deep_photos), sample_range=(0, 4080)))
    for pixels, gain in zip(found.training.read(), (14, 15, 16)):
        assert np.abs(pixels[..., 0] - support.photo(48, 64)[..., 1] / 16 * gain).max() <= 1


@pytest.mark.slow
def test_it_trains_on_any_thread_and_resumes_after_ctrl_c(tmp_path, deep_photos, capsys, monkeypatch):
    flags = {**small.MODEL, "target_rate": np.float32(1), "patch_size": 32, "batch_size": np.int64(2)}
    flags.update(train_glob=deep_photos, validation_glob=deep_photos, model_dir=tmp_path / "m")
    own_handler = signal.getsignal(signal.SIGINT)  # A shell starts a background job with that signal ignored.
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            watcher.Lines, "progress", lambda _, now, *__: now.step == 1 and signal.raise_signal(signal.SIGINT)
        )
        run.train(**flags, steps=5)
    assert signal.getsignal(signal.SIGINT) is own_handler
    capsys.readouterr()

    state = random.getstate()
    with futures.ThreadPoolExecutor(1) as pool:
        folder, found = pool.submit(run.train, **flags, steps=5).result()
    printed = capsys.readouterr().out
    assert random.getstate() == state
    assert printed.startswith("TensorFlow ") and "from step 2." in printed and "Coded 3 validation" in printed
    assert printed.count("note: ") == printed.count(f"note: {deep_photos}") == 1
    assert folder == tmp_path / "m" and found["step"].tolist() == [1, 2, 3, 4, 5]
    assert found["rate_param"].shape == (5,) and np.all(found["bpp"] > 0)
    with (folder / "curves.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert {name: [float(row[name]) for row in rows] for name in rows[0]} == {
        name: pytest.approx(column) for name, column in found.items()
    }


def test_a_curve_that_begins_late_is_filled_up():
    table = curves.Curves({"step": np.array([10]), "old": np.array([0.5])})
    table.add({"step": 12_345_678, "new": 0.25})
    assert table.to_csv() == b"step,old,new\n10,0.5,nan\n12345678,nan,0.25\n"
