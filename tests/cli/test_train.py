import os
import re
import shlex
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import tfrdc
from tests import support
from tests.support import assert_refused, run
from tests.training import small
from tfrdc.metrics import ssimulacra2
from tfrdc.storage import archives
from tfrdc.zoo import bundled


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.slow
def test_a_target_rate_fine_tunes_the_bundled_model_and_prints_a_command_that_works():
    result = run("tfrdc_train", "--target_rate=0.3", "--steps=3", "--patch_size=64")
    assert result.returncode == 0, result.stderr
    assert "--train_glob" in result.stdout and re.search(r"\d of 4 \(\d+%\) within ±15% of 0.3", result.stdout)
    spreads = re.findall(
        r"  (rate now|at one fixed λ|before this run).*mean (\S+) bpp, standard deviation (\S+),", result.stdout
    )
    (now, spread), (fixed, fixed_spread), (before, _) = [map(float, each[1:]) for each in spreads]
    assert [now, fixed, before] == pytest.approx([0.3] * 3, 0.15) and spread < fixed_spread / 3
    assert all(re.match(r"\d+%: step .*bpp, PSNR .* left", line) for line in result.stderr.strip().splitlines())
    assert "trains on the" in result.stdout.splitlines()[0] and "4 images that this run trained on" in result.stdout
    assert f"the rate head of {bundled.MODELS[0]} on 4 sample photos, with --distortion=perceptual" in result.stdout
    unseen = support.page(192, 256) // 4 + support.photo(192, 256)[::-1] // 2
    ours, default = (
        ssimulacra2.score(unseen, tfrdc.decompress(tfrdc.compress(unseen, model=model, target_rate=0.6), model=model))
        for model in ("tfrdc-0.3bpp", None)
    )
    assert ours == pytest.approx(default, abs=0.5)
    assert sum(path.stat().st_size for path in Path("tfrdc-0.3bpp").rglob("*")) < 12e6
    used = run(*shlex.split(result.stdout.splitlines()[-1]))
    assert 0.297 <= float(re.search(r"(\S+) bpp", used.stdout)[1]) <= 0.3
    assert re.fullmatch("compact3-[0-9a-f]{8}", tfrdc.load_model("tfrdc-0.3bpp").name)
    tags = EventAccumulator("tfrdc-0.3bpp/logs").Reload().Tags()["tensors"]
    assert {"loss", "bpp", "psnr", "learning_rate", "original_and_reconstruction"} <= set(tags)


def saved_step():
    return int(np.load("m/checkpoint.npz")["step"]) if os.path.exists("m/checkpoint.npz") else -1


@pytest.mark.slow
def test_a_run_survives_a_kill_and_ctrl_c_and_bad_files(here, photo):
    os.mkdir("photos")
    Image.fromarray(photo).save("photos/good.png")
    Image.fromarray(photo[:9, :20, 0]).save("photos/small.png")
    (here / "photos/corrupt.png").write_bytes(support.encoded(photo)[:999])
    (here / "flags").write_text(
        f"--lmbda=0.01 {small.FLAGS} --patch_size=32 --train_glob=photos/* --model_dir=m --steps=100000".replace(
            " ", "\n"
        )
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
    assert checkpoint["optimizer/steps"] == checkpoint["step"] == checkpoint["curves/step"][-1]
    assert np.all(np.diff(checkpoint["curves/step"]) > 0)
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
    ("--lmbda=1 --trainable=rate_head --architecture=compact", "is for a trained model"),
    ("--lmbda=1 --sample_range=5", "LOW,HIGH"),
    ("--lmbda=1 --init_from=gone", "gone: no such folder"),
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
