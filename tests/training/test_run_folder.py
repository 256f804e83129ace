"""Which model a run starts from, what it trains, and that a run which resumes keeps both."""

import json
import shutil

import pytest

import tfrdc
from tests import support
from tfrdc.storage import model_folder
from tfrdc.training import flag_rules
from tfrdc.training.records import run_folder
from tfrdc.zoo import bundled

DEFAULT, FOR_PSNR = bundled.MODELS[0], bundled.FOR_TUNE["psnr"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def settled(**flags):
    return run_folder.settled(flag_rules.parsed(**{"target_rate": 0.5, "model_dir": "m", **flags}))


def choices(**flags):
    settings = settled(**flags)
    return settings.parent.name if settings.fine_tunes else None, settings.distortion, settings.trainable


def begin(**flags):
    with run_folder.claim(settled(**flags)):
        pass


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ({}, (DEFAULT, "perceptual", "rate_head")),
        ({"trainable": "all"}, (DEFAULT, "perceptual", "all")),
        ({"train_glob": "photos"}, (DEFAULT, "perceptual", "all")),
        ({"dataset": "clic"}, (DEFAULT, "perceptual", "all")),
        ({"distortion": "mse"}, (FOR_PSNR, "mse", "rate_head")),
        ({"distortion": "ms_ssim"}, (DEFAULT, "ms_ssim", "all")),
        ({"init_from": "compact-v1"}, ("compact-v1", "mse", "rate_head")),
        ({"init_from": "compact-v1", "distortion": "perceptual"}, ("compact-v1", "perceptual", "all")),
        ({"init_from": "compact-v1", "architecture": "compact2"}, ("compact-v1", "mse", "all")),
        ({"init_from": support.PINNED / "bls2017" / "model"}, ("model", "mse", "all")),
        ({"architecture": "compact"}, (None, "mse", "all")),
        ({"target_rate": None, "lmbda": 0.01}, (DEFAULT, "perceptual", "all")),
        (
            {"target_rate": None, "lmbda_range": (0.01, 1), "init_from": "compact-v2"},
            ("compact-v2", "perceptual", "all"),
        ),
    ],
)
def test_the_start_the_distortion_and_what_is_trained(flags, expected):
    assert choices(**flags) == expected


@pytest.mark.parametrize(
    ("distortion", "given", "start"), [("mse", None, "compact-v2-psnr"), ("perceptual", "perceptual", "compact-v2")]
)
def test_a_run_of_an_earlier_release_resumes_as_it_began(tmp_path, distortion, given, start):
    (tmp_path / "m").mkdir()
    stored = {"format": 1, "target_rate": 0.5, "objective": "adaptive_beta", "distortion": distortion}
    (tmp_path / "m" / "training.json").write_text(json.dumps(stored))
    assert choices(distortion=given) == (start, distortion, "all")
    with pytest.raises(tfrdc.Error, match="--trainable=all, where this run has --trainable=rate_head"):
        settled(distortion=distortion, trainable="rate_head")


def test_a_run_keeps_its_defaults_when_they_change(monkeypatch):
    begin()
    monkeypatch.setattr(bundled, "MODELS", ("compact-v1",))
    assert choices() == choices(distortion="perceptual") == (DEFAULT, "perceptual", "rate_head")


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ({"distortion": "mse"}, {}, "--distortion=mse, where this run has --distortion=perceptual"),
        ({"trainable": "all"}, {}, "--trainable=all, where"),
        ({}, {"rate_error": "batch"}, "--rate_error=image, where this run has --rate_error=batch"),
        ({}, {"sample_range": "0,4095"}, "no --sample_range, where"),
    ],
)
def test_another_run_is_refused(first, second, words):
    begin(**first)
    with pytest.raises(tfrdc.Error, match=words):
        settled(**second)


def test_one_run_at_a_time():
    with run_folder.claim(settled()), pytest.raises(tfrdc.Error, match="another run is training"):
        begin()
    begin(steps=5, jit_compile=True)


def test_a_model_whose_checkpoint_was_deleted_is_not_trained_over():
    begin()
    shutil.copy(bundled.model() / model_folder.WEIGHTS, "m")
    with pytest.raises(tfrdc.Error, match=r"holds a trained model.*--init_from=m"):
        settled()
