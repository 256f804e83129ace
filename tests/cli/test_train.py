import os
import re
import shlex
import signal
import subprocess
import time

import numpy as np
import pytest
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import tfrdc
from tests import support
from tests.support import assert_refused, run
from tfrdc.storage import archives
from tfrdc.training.settings import Settings


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.slow
def test_a_target_rate_fine_tunes_the_bundled_model_and_prints_a_command_that_works():
    result = run("tfrdc_train", "--target_rate=0.3", "--steps=3", "--patch_size=64")
    assert result.returncode == 0, result.stderr
    assert "--train_glob" in result.stdout and re.search(r"\d of 4 \(\d+%\) within ±15% of 0.3", result.stdout)
    assert float(re.search(r"mean (\S+) bpp", result.stdout)[1]) == pytest.approx(0.3, 0.15)
    assert all(re.match(r"\d+%: step .*bpp, PSNR .* left", line) for line in result.stderr.strip().splitlines())
    assert "Fine-tuning compact-v2-psnr" in result.stdout and "4 images that this run trained on" in result.stdout
    assert "the default model, compact-v2" in result.stdout and "add --distortion=perceptual" in result.stdout
    used = run(*shlex.split(result.stdout.splitlines()[-1]))
    assert 0.297 <= float(re.search(r"(\S+) bpp", used.stdout)[1]) <= 0.3
    assert re.fullmatch("compact2-[0-9a-f]{8}", tfrdc.load_model("tfrdc-0.3bpp").name)
    tags = EventAccumulator("tfrdc-0.3bpp/logs").Reload().Tags()["tensors"]
    assert {"loss", "bpp", "psnr", "learning_rate", "original_and_reconstruction"} <= set(tags)


@pytest.mark.parametrize(
    ("flags", "name"),
    [
        ({}, "compact-v2-psnr"),
        ({"distortion": "perceptual"}, "compact-v2"),
        ({"distortion": "ms_ssim"}, "compact-v2"),
        ({"distortion": "perceptual", "init_from": "compact-v1"}, "compact-v1"),
    ],
)
def test_a_run_starts_from_the_bundled_model_for_its_distortion(flags, name):
    assert tfrdc.load_model(Settings(target_rate=0.5, **flags).parent).name == name


@pytest.mark.slow
def test_a_run_that_began_before_its_flag_file_had_a_rate_error_resumes(here):
    support.train("m", architecture="bls2017", num_filters=4, target_rate=0.5, steps=1)
    (here / "flags").write_text("--rate_error=batch")
    flags = "--architecture=bls2017 --num_filters=4 --target_rate=0.5 --patch_size=32 --batch_size=2 --model_dir=m"
    assert_refused(run("tfrdc_train", *flags.split(), "--rate_error=batch"), "other settings")
    result = run("tfrdc_train", *flags.split(), "--flagfile=flags", "--steps=2")
    assert "began with --rate_error=image" in result.stdout and saved_step() == 2


def saved_step():
    return int(np.load("m/checkpoint.npz")["step"]) if os.path.exists("m/checkpoint.npz") else -1


@pytest.mark.slow
def test_a_run_survives_a_kill_and_ctrl_c_and_bad_files(here, photo):
    os.mkdir("photos")
    Image.fromarray(photo).save("photos/good.png")
    Image.fromarray(photo[:9, :20, 0]).save("photos/small.png")
    (here / "photos/corrupt.png").write_bytes(support.encoded(photo)[:999])
    (here / "flags").write_text(
        "--lmbda=0.01\n--architecture=bls2017\n--num_filters=4\n--patch_size=32\n"
        "--train_glob=photos/*\n--model_dir=m\n--steps=100000\n"
    )

    def start():
        return subprocess.Popen(
            [support.SCRIPTS / "python", "-c", support.SAVING_OFTEN + "train.main()", "--flagfile=flags"],
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )

    with start() as process:
        while saved_step() < 1 and process.poll() is None:
            time.sleep(0.2)
        try:
            data = tfrdc.compress(photo, model="m")
            assert_refused(run("tfrdc_train", "--flagfile=flags"), "another run is training")
        finally:
            process.kill()
    killed_at = saved_step()
    with start() as process:
        process.stderr.read(5)  # The first line of progress.
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate()
    assert process.returncode == 130 and "Traceback" not in errors
    assert f"Resuming m from step {killed_at}." in output and saved_step() > killed_at
    assert "Skipped 1 of the 3 training files" in output and "corrupt.png" in output
    checkpoint = archives.read_arrays(here / "m/checkpoint.npz")
    assert checkpoint["optimizer/steps"] == checkpoint["step"]
    assert tfrdc.decompress(data, model="m").shape == photo.shape

    before = {path: path.read_bytes() for path in here.glob("m/*.*")}
    assert_refused(run("tfrdc_train", "--flagfile=flags", "--lmbda=0.02"), "other settings", "--lmbda=0.01")
    assert before == {path: path.read_bytes() for path in here.glob("m/*.*")}


MISTAKES = [
    ("", "exactly one of"),
    ("--target_rate=0.5 --lmbda=1", "exactly one of"),
    ("--target_rate=nan", "above 0"),
    ("--lmbda_range=1,0.1", "LOW,HIGH"),
    ("--lmbda_range=low,high", "LOW,HIGH"),
    ("--lmbda_range=0.1,1 --architecture=bls2017", "is for compact"),
    ("--lmbda=1 --objective=search", "--objective needs --target_rate"),
    ("--target_rate=1 --objective=search --beta=9", "--beta is for --objective=fixed|"),
    ("--target_rate=1 --smoothing=1", "below 1"),
    ("--target_rate=1 --objective=best_strategy --decay_cap=0.5", "at least --target_rate"),
    ("--lmbda=1 --dataset=clic,", "empty name"),
    ("--lmbda=1 --dataset=clic --train_glob=a", "not both"),
    ("--lmbda=1 --data_dir=photos", "give --train_glob"),
    ("--lmbda_range=0.1,1 --rate_control=modnet", "needs --init_from"),
    ("--lmbda_range=0.1,1 --rate_control=interpolation", "is for a baseline"),
    ("--lmbda=1 --architecture=other", "bls2017"),
    ("--lmbda=1 --gdn_alpha=2", "are for bls2017"),
    ("--lmbda=1 --latent_depth=64", "is for a baseline"),
    ("--lmbda=1 --start=pca", "needs --architecture"),
    ("--lmbda=1 --latent_gain=0.5 --architecture=bls2017", "needs --init_from"),
    ("--lmbda=1 --latent_gain=0 --init_from=compact-v1", "--latent_gain must be"),
    ("--lmbda=1 --latent_gain=0.5 --init_from=compact-v1 --architecture=compact2", "follows λ by itself"),
    ("--lmbda=1 --start=random --architecture=compact", "always starts as PCA"),
    ("--lmbda=1 --patch_size=100", "multiple of 16"),
    ("--lmbda=1 --train_glob a.png b.png", "put it in quotes"),
    ("--lmbda=1 --train_glob=*.png", "*.png: no file matches"),
    ("--lmbda=1 --validation_glob=*.png", "*.png: no file matches"),
    ("--lmbda=1 --train_glob=*.py", "usable image"),
    ("--lmbda=1 --model_dir=.", "not empty"),
]


def test_mistakes_are_answered_without_tensorflow(here):
    support.assert_all_refused("tfrdc.cli.train", MISTAKES, here)
    assert os.listdir() == ["tensorflow.py"]
