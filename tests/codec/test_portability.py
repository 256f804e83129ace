"""A file decodes alike on any machine, and in every later release."""

import json
import shutil

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tests.support import PINNED, assert_alike
from tfrdc import bundled
from tfrdc.bitstream import container


@pytest.fixture(scope="module")
def large():
    """Two tiles of photos at their own sharpness."""
    names = ("astronaut.png", "coffee.png", "chelsea.png", "rocket.jpg")
    return np.vstack([np.hstack([support.photo(375, 500, name) for name in np.roll(names, row)]) for row in range(2)])


# A folder without its conversion runs on TensorFlow.
MACHINES = {
    "the runtime on three threads": {"OMP_NUM_THREADS": "3"},
    "TensorFlow without oneDNN": {"TF_ENABLE_ONEDNN_OPTS": "0"},
    "TensorFlow with SSE4.1 on three threads": {"ONEDNN_MAX_CPU_ISA": "SSE41", "TF_NUM_INTRAOP_THREADS": "3"},
}


@pytest.mark.parametrize("model", ["compact-v1", "compact-v2", "compact-v2-psnr"])
@pytest.mark.parametrize("machine", MACHINES)
def test_other_arithmetic_gives_the_same_picture(large, machine, model, tmp_path):
    path, flags = tmp_path / "large.tfci", []
    if "TensorFlow" in machine:
        pytest.importorskip("tensorflow")
        flags = [f"--model={support.without_conversion(bundled.model(model), tmp_path / 'model')}"]
    path.write_bytes(tfrdc.compress(large, lmbda=0.05, model=model))
    small = [file for file in PINNED.glob("*.tfci") if container.read(file.read_bytes())[0].model == model]
    result = support.run("tfrdc", "decompress", path, *small, "--output_dir", tmp_path, *flags, env=MACHINES[machine])
    assert result.returncode == 0, result.stderr
    assert_alike(Image.open(tmp_path / "large.png"), tfrdc.decompress(path.read_bytes()))
    for file in small:
        assert_alike(Image.open(tmp_path / f"{file.stem}.png"), Image.open(file.with_suffix(".png")))


@pytest.mark.parametrize(
    "name",
    [
        *("coarse", "fine", "grey", "mask", "soft_alpha", "tiles", "metadata", "exact", "palette", "shrunk"),
        *("v2_coarse", "v2_fine", "v2_tiles", "v2_psnr_coarse", "v2_psnr_fine", "v2_psnr_tiles"),
    ],
)
def test_a_pinned_file_gives_its_pinned_pixels(name):
    assert_alike(tfrdc.decompress((PINNED / f"{name}.tfci").read_bytes()), Image.open(PINNED / f"{name}.png"))


@support.needs_tensorflow
def test_a_pinned_model_folder_codes_and_resumes(tmp_path):
    folder = shutil.copytree(PINNED / "bls2017" / "model", tmp_path / "model")
    flags, watcher = json.loads((folder / "training.json").read_text()), support.Watcher()
    del flags["format"]
    support.train(folder, watcher, **flags, steps=22)
    assert watcher.steps == [21, 22]
    decoded = tfrdc.decompress((PINNED / "bls2017" / "file.tfci").read_bytes(), model=folder)
    assert_alike(decoded, Image.open(PINNED / "bls2017" / "file.png"))
