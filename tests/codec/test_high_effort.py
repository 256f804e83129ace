import numpy as np
import pytest
import tensorflow as tf
from PIL import Image

import tfrdc
from tests import support
from tfrdc.codec import inspection
from tfrdc.metrics import ssimulacra2
from tfrdc.models.compact import refinement

pytestmark = pytest.mark.slow

PHOTO = support.photo(90, 140)


def both(image, tune="psnr", **goal):
    goal["tune"] = tune
    return tfrdc.compress(image, **goal), tfrdc.compress(image, effort="high", **goal)


def quality(data, image=PHOTO):
    return support.psnr(tfrdc.decompress(data), image)


def test_a_better_picture_fills_the_same_budget_and_is_the_same_each_time():
    default, high = both(PHOTO, max_bytes=2200)
    assert 0.99 * 2200 <= len(high) <= 2200
    assert quality(high) > quality(default) + 0.3
    assert tfrdc.compress(PHOTO, max_bytes=2200, effort="high", tune="psnr") == high


def test_without_a_budget_the_file_does_not_grow():
    default, high = both(PHOTO, lmbda=0.01)
    assert len(high) <= len(default) and quality(high) > quality(default) + 0.15


def test_it_minimises_the_distortion_that_the_model_was_trained_on():
    """A refinement on the squared error would be dropped here, and gain nothing."""
    photo = support.photo(160, 192)
    files = both(photo, "perceptual", max_bytes=1800)
    default, high = (ssimulacra2.score(photo, tfrdc.decompress(file)) for file in files)
    assert high > default + 3


def test_a_psnr_is_reached_in_fewer_bytes():
    default, high = both(PHOTO, target_psnr=32)
    assert quality(high) >= 32 and len(high) < 0.98 * len(default)


def test_every_tile_gains():
    strip = np.tile(support.photo(32, 272), (1, 4, 1))
    errors = [(tfrdc.decompress(data) - strip.astype(float)) ** 2 for data in both(strip, target_rate=1)]
    for columns in (slice(0, 1024), slice(1008, 1040), slice(1024, None)):
        assert errors[1][:, columns].mean() < errors[0][:, columns].mean()


def test_grey_gains_and_keeps_its_alpha_and_metadata():
    image = Image.fromarray(PHOTO).convert("L")
    grey, mask = np.array(image), np.where(np.arange(140) < 100, 255, 0).astype(np.uint8) * np.ones((90, 1), np.uint8)
    image.putalpha(Image.fromarray(mask))
    files = both(support.encoded(image, exif=support.exif()), max_bytes=1500, keep_metadata=True)
    default, high = map(tfrdc.decompress, files)
    assert support.psnr(high[:, :100, 0], grey[:, :100]) > support.psnr(default[:, :100, 0], grey[:, :100])
    np.testing.assert_array_equal(high[..., 1], mask)
    assert b"Pinhole" in inspection.inspect(files[1]).exif


def test_a_refinement_that_does_harm_is_dropped(monkeypatch):
    monkeypatch.setattr(
        refinement.Refiner, "refine", lambda self, tile, growth, tick: tf.reverse(tile.source.latent, [1])
    )
    for goal in ({"max_bytes": 2200}, {"target_psnr": 32}):
        default, high = both(PHOTO, **goal)
        assert high == default


def test_a_blank_picture_is_no_worse():
    blank = np.full((33, 47, 3), 255, np.uint8)
    default, high = both(blank, lmbda=0.01)
    assert len(high) <= len(default) and quality(high, blank) >= quality(default, blank)


def test_a_baseline_says_that_it_has_no_high_effort(baseline):
    with pytest.warns(UserWarning, match="only a compact model"):
        default, high = both(PHOTO, model=baseline)
    assert high == default


def test_the_command_takes_an_effort(tmp_path):
    Image.fromarray(PHOTO).save(tmp_path / "a.png")
    result = support.run(
        "tfrdc", "compress", "a.png", "--max_bytes=2200", "--effort=high", "--model=compact-v1", cwd=tmp_path
    )
    assert result.returncode == 0
    assert (
        quality((tmp_path / "a.tfci").read_bytes())
        > quality(tfrdc.compress(PHOTO, max_bytes=2200, model="compact-v1")) + 0.3
    )


def test_annealing_ends_as_rounding():
    x = tf.constant(np.linspace(-3, 3, 1000), tf.float32)
    np.testing.assert_allclose(refinement.annealed_round(x, 1e-6, [0, 0]), np.round(x), atol=1e-6)
    assert np.mean(np.abs(refinement.annealed_round(x, 0.5, [0, 0]) - np.round(x)) > 0.1) > 0.3
