"""`research.inspect` and `tfrdc inspect`."""

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tests.support import PINNED
from tfrdc.codec import coded_file
from tfrdc.research.inspection import inspect
from tfrdc.zoo import bundled


def assert_adds_up(found, spare_bytes=2):
    """To the streams as the file has them, of which each ends with a byte or two that no symbol accounts for."""
    streams = coded_file.read(found.data).sections.colour
    total = (found.bits.sum(dtype=float) + found.side_bits.sum(dtype=float)) / 8
    assert found.stream_bytes == sum(map(len, streams)) == pytest.approx(total, abs=spare_bytes * len(streams))
    assert found.bits_by_position().sum() / 8 == pytest.approx(total, rel=1e-4)
    assert found.latent.shape == found.bits.shape and found.bits.min() >= 0


def half_flat():
    """A photo on the left, and flat grey on the right."""
    return np.hstack([support.photo(96, 112), np.full((96, 112, 3), 128, np.uint8)])


@pytest.mark.parametrize("model", ["compact-v2", "compact-v1"])
def test_the_bits_lie_where_the_detail_is(model):
    found = inspect(half_flat(), model=model, lmbda=0.05)
    assert found.data == tfrdc.compress(half_flat(), model=model, lmbda=0.05)
    assert np.array_equal(found.decoded, tfrdc.decompress(found.data))
    assert (found.bits.shape, found.side_bits.shape, found.coded_size) == ((6, 14, 448), (3, 7, 32), (96, 224))
    assert_adds_up(found)
    assert found.bits[:, :7].sum() > 20 * found.bits[:, 8:].sum()


def test_each_values_bits_are_in_its_own_place(photo):
    """In the last channels, most values are predicted to be near zero, and only a large one is dear."""
    found = inspect(photo, lmbda=0.02)
    bits, sizes = found.bits[..., 144:].ravel(), np.abs(found.latent[..., 144:]).ravel()
    assert np.mean(bits[np.argsort(sizes)[-20:]]) > 3 > 15 * np.mean(bits)


@pytest.mark.parametrize("name", ["v2_tiles", "v2_regions_shrunk", "v2_progressive_mask", "grey", "soft_alpha"])
def test_a_stored_file_is_inspected_as_it_is(name):
    found = inspect(PINNED / f"{name}.tfci")
    support.assert_alike(found.decoded, Image.open(PINNED / f"{name}.png"))
    assert found.bits.shape[:2] == tuple(-(-side // 16) for side in found.coded_size)
    assert_adds_up(found)


@pytest.mark.parametrize("side", [16, 32, 48])
def test_escapes_and_the_smallest_latents_add_up(side):
    noise = np.random.default_rng(0).integers(0, 2, (side, side, 3), np.uint8) * 255
    found = inspect(noise, lmbda=60)
    assert found.bits.max() > 16 and found.side_bits.shape == (-(-side // 32), -(-side // 32), 32)
    assert_adds_up(found)


def test_a_file_without_a_latent_and_a_target_for_a_file_are_refused():
    for name, words in (("exact", "kept exactly"), ("palette", "as a palette")):
        with pytest.raises(tfrdc.Error, match=f"{name}.tfci: .*{words}"):
            inspect(PINNED / f"{name}.tfci")
    with pytest.raises(tfrdc.Error, match="lmbda cannot be given"):
        inspect((PINNED / "fine.tfci").read_bytes(), lmbda=0.1)


@support.needs_tensorflow
def test_a_factorized_model_has_no_side_information():
    found = inspect(PINNED / "bls2017/lossy.tfci", model=PINNED / "bls2017/model")
    assert found.side_bits.size == 0 and np.array_equal(found.latent, np.rint(found.latent))
    assert_adds_up(found)


@pytest.mark.slow
@support.needs_tensorflow
def test_a_hyperprior_adds_up_with_values_outside_its_tables(photo, tmp_path):
    from tfrdc.storage.model_folder import Purpose
    from tfrdc.tensorflow_backend import keras_folder

    model = keras_folder.new_model("mbt2018_mean", num_filters=8)
    model.analysis.stages[-1].scale(outputs=300)
    keras_folder.save(tmp_path, model, Purpose(lmbda=0.01))
    found = inspect(photo, model=tmp_path)
    assert found.bits.max() > 16 and found.side_bits.shape == (3, 4, 8)
    assert_adds_up(found, spare_bytes=4)


@pytest.mark.slow
def test_mixed_weights_add_up(chain, photo):
    assert_adds_up(inspect(photo, model=chain, lmbda=0.002))


@pytest.mark.slow
@support.needs_tensorflow
def test_a_compact_model_on_tensorflow_gives_the_runtimes_bits(tmp_path, eagerly):
    folder = support.without_conversion(bundled.model("compact-v1"), tmp_path / "model")
    found, expected = (inspect(PINNED / "regions.tfci", model=model) for model in (folder, None))
    assert np.array_equal(found.bits, expected.bits) and np.array_equal(found.side_bits, expected.side_bits)


def test_the_command_draws_without_tensorflow_and_replaces_only_its_own(tmp_path):
    Image.fromarray(half_flat()).save(tmp_path / "a.png")
    Image.fromarray(half_flat()).save(tmp_path / "b.png")
    original = (tmp_path / "b.png").read_bytes()
    mistakes = [
        ("inspect a.png b.png", "give --overwrite"),
        ("inspect a.png a.png --overwrite", "would replace its input"),
        ("inspect a.png map.jpg", ".png file to draw"),
        ("inspect missing.png map.png", "missing.png"),
    ]
    support.assert_all_refused("tfrdc.cli.main", mistakes, tmp_path)
    assert (tmp_path / "b.png").read_bytes() == original
    options = {"cwd": tmp_path, "env": {"PYTHONPATH": str(tmp_path)}}  # There, importing TensorFlow fails.
    for source in (PINNED / "fine.tfci",), ("a.png", "--max_bytes=1kB"):
        result = support.run("tfrdc", "inspect", *source, "map.png", **options)
        assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.startswith(f"{len(tfrdc.compress(half_flat(), max_bytes=1000))} bytes")
    drawn = np.asarray(Image.open(tmp_path / "map.png").convert("RGB"), float)
    band = drawn[len(drawn) // 4 : len(drawn) // 2, :, 0]
    assert band[:, 100:400].mean() > band[:, 600:850].mean() + 30  # The dear half is red or yellow, and the other dark.
