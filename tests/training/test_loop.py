import json
import signal

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tests.training import small
from tfrdc.storage import archives
from tfrdc.training import loop
from tfrdc.zoo import bundled


def test_a_baseline_learns(baseline, photo):
    decoded = tfrdc.decompress(tfrdc.compress(photo, model=baseline), model=baseline)
    assert support.psnr(decoded, photo) > support.psnr(photo.mean((0, 1)), photo) + 3


@pytest.mark.slow
def test_compact_trains_from_nothing_for_all_rates(tmp_path, photo):
    support.train(tmp_path, architecture="compact", num_filters=64, lmbda_range=(1e-3, 0.1), steps=3, augment=True)
    data = tfrdc.compress(photo, model=tmp_path, max_bytes=2500)
    assert 2475 <= len(data) <= 2500 and support.psnr(tfrdc.decompress(data, model=tmp_path), photo) > 24


@pytest.mark.slow
def test_max_minutes_pauses_and_the_run_goes_on_from_there(tmp_path):
    flags, watcher = {**small.MODEL, "target_rate": 0.5, "steps": 4}, support.Watcher()
    assert support.train(tmp_path, watcher, **flags, max_minutes=1e-9) is loop.Ending.OUT_OF_TIME
    paused = archives.read_arrays(tmp_path / "checkpoint.npz")
    assert paused["objective/parameter"] != 0.5
    assert support.train(tmp_path, watcher, **flags) is loop.Ending.FINISHED
    assert watcher.steps == [1, 2, 3, 4]
    name = tfrdc.load_model(tmp_path).name
    assert support.train(tmp_path, watcher, **flags) is loop.Ending.FINISHED
    assert "already finished" in watcher.lines[-1] and tfrdc.load_model(tmp_path).name == name


@pytest.mark.slow
def test_the_rate_head_alone_is_trained_and_resumed(tmp_path):
    flags = {"init_from": "compact-v1", "target_rate": 0.5}
    support.train(tmp_path, **flags, steps=1)
    support.train(tmp_path, **flags, steps=2)
    old, new = (archives.read_arrays(folder / "weights.npz") for folder in (bundled.model("compact-v1"), tmp_path))
    learned = [name for name in old if not name.startswith("tables/")]  # Every save makes the coder's tables anew.
    assert {name.partition("/")[0] for name in learned if not np.array_equal(old[name], new[name])} == {"rate_head"}
    assert archives.read_arrays(tmp_path / "checkpoint.npz")["optimizer/steps"] == 2
    assert (tmp_path / "checkpoint.npz").stat().st_size < 100_000


@support.needs_tfc
def test_a_loss_that_is_not_finite_reaches_no_file(tmp_path, photo):
    with pytest.raises(tfrdc.Error, match="not finite"):
        support.train(tmp_path, architecture="bls2017", num_filters=4, lmbda=0.01, steps=50, learning_rate=1e30)
    checkpoint = archives.read_arrays(tmp_path / "checkpoint.npz")
    assert checkpoint["step"] == 0 and all(np.isfinite(array).all() for array in checkpoint.values())
    assert tfrdc.compress(photo, model=tmp_path)


@pytest.mark.slow
def test_init_from_starts_from_those_weights(baseline, tmp_path):
    support.train(tmp_path, init_from=str(baseline), target_rate=0.2, steps=1, learning_rate=1e-7)
    old, new = (archives.read_arrays(folder / "weights.npz") for folder in (baseline, tmp_path))
    name = "analysis/stages/0/kernel_parameter/real"
    assert np.allclose(old[name], new[name], atol=1e-6) and not np.array_equal(old[name], new[name])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"lmbda": 1, "num_filters": 8}, "it has --num_filters=16, not 8"),
        ({"lmbda": 1, "latent_depth": 32}, "it has --latent_depth=16, not 32"),
        ({"lmbda": 1, "architecture": "compact"}, "it has --architecture=bls2017"),
        ({"lmbda_range": (0.1, 1)}, "is for compact"),
    ],
)
def test_init_from_must_fit_the_flags(baseline, tmp_path, flags, words):
    with pytest.raises(tfrdc.Error, match=words):
        support.train(tmp_path / "m", init_from=str(baseline), **flags)
    assert not (tmp_path / "m").exists()


@pytest.mark.slow
def test_a_search_is_shown_and_saved_and_resumes_between_its_rounds(baseline, tmp_path):
    Image.fromarray(support.photo(40, 70)).save(tmp_path / "v.png")
    flags = {"init_from": str(baseline), "validation_glob": str(tmp_path / "v.png"), "target_rate": 0.2, "steps": 100}
    flags.update(objective="search", beta_step=700)

    class Stopper(support.Watcher):
        def say(self, line):
            super().say(line)
            if line.startswith("Round 2:"):
                signal.raise_signal(signal.SIGINT)

    watcher = Stopper()
    assert support.train(tmp_path / "m", watcher, **flags) is loop.Ending.INTERRUPTED
    assert support.train(tmp_path / "m", watcher, **flags) is loop.Ending.FINISHED
    shown = [line for line in watcher.lines if line.startswith("Round")]
    saved = json.loads((tmp_path / "m" / "search.json").read_text())
    assert len(shown) == len(saved["rounds"]) > 2 and shown[0].startswith("Round 1: P 0.2000, β 1,")
    for line, each, following in zip(shown, saved["rounds"], saved["rounds"][1:]):
        assert f"mean {each['mean']:.4f}" in line
        assert following["rate_param"] == pytest.approx(max(each["rate_param"] - each["mean"] + 0.2, 0.1), abs=1e-5)
    assert f"training on with P {saved['rate_param']:.4f}" in watcher.lines[-1]
