"""A file decodes alike on any machine, and in every later release."""

import json
import shutil

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tests.pinned import runs
from tests.support import PINNED, assert_alike
from tfrdc.storage import archives
from tfrdc.zoo import bundled


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The pinned files, and for each model two tiles of photos at their own sharpness, each beside its pixels."""
    names, folder = ("astronaut.png", "coffee.png", "chelsea.png", "rocket.jpg"), tmp_path_factory.mktemp("files")
    large = np.vstack([np.hstack([support.photo(375, 500, name) for name in np.roll(names, row)]) for row in range(2)])
    for model in bundled.MODELS:
        data = tfrdc.compress(large[100:500, :1300], lmbda=0.05, model=model)
        (folder / f"{model}.tfci").write_bytes(data)
        Image.fromarray(tfrdc.decompress(data)).save(folder / f"{model}.png", compress_level=1)
    return [*folder.glob("*.tfci"), *PINNED.glob("*.tfci")]


def assert_decoded_alike(files, folder):
    for file in files:
        assert_alike(Image.open(folder / f"{file.stem}.png"), Image.open(file.with_suffix(".png")))


@pytest.mark.slow
def test_the_runtime_on_three_threads_gives_the_same_pictures(files, tmp_path):
    result = support.run("tfrdc", "decompress", *files, "--output_dir", tmp_path, env={"OMP_NUM_THREADS": "3"})
    assert result.returncode == 0, result.stderr
    assert_decoded_alike(files, tmp_path)


# A folder without its runtime.npz runs on TensorFlow.
ON_TENSORFLOW = """
import pathlib, sys, tfrdc
from PIL import Image
from tfrdc.bitstream import container
for file in map(pathlib.Path, sys.argv[1:]):
    data = file.read_bytes()
    model = pathlib.Path(container.read(data)[0].model)
    Image.fromarray(tfrdc.decompress(data, model=model)).save(f"{file.stem}.png", compress_level=1)
assert "onnxruntime" not in sys.modules
"""


@pytest.mark.slow
@support.needs_tensorflow
@pytest.mark.parametrize(
    "machine",
    [{"TF_ENABLE_ONEDNN_OPTS": "0"}, {"ONEDNN_MAX_CPU_ISA": "SSE41", "TF_NUM_INTRAOP_THREADS": "3"}],
    ids=["without oneDNN", "SSE4.1 on three threads"],
)
def test_tensorflows_other_arithmetic_gives_the_same_pictures(files, machine, tmp_path):
    for model in bundled.MODELS:
        support.without_conversion(bundled.model(model), tmp_path / model)
    result = support.run("python", "-c", ON_TENSORFLOW, *files, cwd=tmp_path, env=machine)
    assert result.returncode == 0, result.stderr
    assert_decoded_alike(files, tmp_path)


@pytest.mark.parametrize(
    "name",
    [
        *("coarse", "fine", "grey", "mask", "soft_alpha", "tiles", "metadata", "exact", "palette", "shrunk"),
        *("v2_coarse", "v2_fine", "v2_tiles", "v2_psnr_coarse", "v2_psnr_fine", "v2_psnr_tiles"),
        *("regions", "v2_regions", "v2_regions_shrunk", "v2_progressive", "v2_progressive_mask"),
        *("v3_coarse", "v3_fine", "v3_regions", "v3_progressive"),
    ],
)
def test_a_pinned_file_gives_its_pinned_pixels(name):
    assert_alike(tfrdc.decompress((PINNED / f"{name}.tfci").read_bytes()), Image.open(PINNED / f"{name}.png"))


@support.needs_tfc
def test_a_pinned_model_folder_codes_and_resumes(tmp_path):
    folder = shutil.copytree(PINNED / "bls2017" / "model", tmp_path / "model")
    flags, watcher = json.loads((folder / "training.json").read_text()), support.Watcher()
    del flags["format"]
    support.train(folder, watcher, **flags, steps=22)
    assert watcher.steps == [21, 22]
    for name in ("file", "lossy"):
        decoded = tfrdc.decompress((PINNED / "bls2017" / f"{name}.tfci").read_bytes(), model=folder)
        assert_alike(decoded, Image.open(PINNED / "bls2017" / f"{name}.png"))


def assert_decodes_its_file(folder):
    decoded = tfrdc.decompress(folder.with_suffix(".tfci").read_bytes(), model=folder)
    assert_alike(decoded, Image.open(folder.with_suffix(".png")))


@pytest.mark.parametrize("name", ["compact", "compact2"])
def test_a_compact_folder_of_a_release_decodes_without_tensorflow(name, tmp_path):
    assert_decodes_its_file(runs.unpack(name, tmp_path))


@pytest.mark.slow
@support.needs_tensorflow
@pytest.mark.parametrize("name", runs.FLAGS)
def test_a_run_that_a_release_began_codes_and_resumes(name, tmp_path):
    folder, watcher, photo = runs.unpack(name, tmp_path), support.Watcher(), support.photo(45, 67)
    assert_decodes_its_file(folder)
    before = archives.read_arrays(folder / "weights.npz")
    support.train(folder, watcher, **runs.FLAGS[name])
    assert watcher.steps == list(range(runs.STOPPED_AT + 1, runs.STEPS + 1))

    after = archives.read_arrays(folder / "weights.npz")
    moves = [np.abs(after[key] - before[key]).mean() for key in before if before[key].dtype.kind == "f"]
    assert 0 < max(moves) < 0.05
    assert_decodes_its_file(folder)
    data = tfrdc.compress(photo, model=folder, target_rate=0.5, single_pass=True)
    assert tfrdc.decompress(data, model=folder).shape == photo.shape
