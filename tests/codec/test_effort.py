import json
import shutil

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tfrdc.codec import coded_file, inspection
from tfrdc.images.picture import Picture
from tfrdc.metrics import ssimulacra2
from tfrdc.metrics.catalogue import MS_SSIM
from tfrdc.runtime.refinement import annealing, distortion
from tfrdc.zoo import bundled

PHOTO = support.photo(90, 140)


def both(image, tune="psnr", **goal):
    goal["tune"] = tune
    return tfrdc.compress(image, **goal), tfrdc.compress(image, effort="medium", **goal)


def quality(data, image=PHOTO):
    return support.psnr(tfrdc.decompress(data), image)


def test_a_better_picture_fills_the_same_budget_and_is_the_same_each_time():
    default, refined = both(PHOTO, max_bytes=2200)
    assert 0.99 * 2200 <= len(refined) <= 2200
    assert quality(refined) > quality(default) + 0.3
    assert tfrdc.compress(PHOTO, max_bytes=2200, effort="medium", tune="psnr") == refined


def test_without_a_budget_the_file_does_not_grow():
    default, refined = both(PHOTO, lmbda=0.01)
    assert len(refined) <= len(default) and quality(refined) > quality(default) + 0.15


def test_it_minimises_the_distortion_that_the_model_was_trained_on():
    """A refinement on the squared error would be dropped here, and gain nothing."""
    photo = support.photo(160, 192)
    files = both(photo, "perceptual", max_bytes=1800)
    default, refined = (ssimulacra2.score(photo, tfrdc.decompress(file)) for file in files)
    assert refined > default + 3


def test_a_psnr_is_reached_in_fewer_bytes():
    default, refined = both(PHOTO, target_psnr=32)
    assert quality(refined) >= 32 and len(refined) < 0.98 * len(default)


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
    default, refined = map(tfrdc.decompress, files)
    assert support.psnr(refined[:, :100, 0], grey[:, :100]) > support.psnr(default[:, :100, 0], grey[:, :100])
    np.testing.assert_array_equal(refined[..., 1], mask)
    assert b"Pinhole" in inspection.inspect(files[1]).exif


def test_a_refinement_that_does_harm_is_dropped(monkeypatch):
    monkeypatch.setattr(annealing.Adam, "direction", lambda self, gradient: -2 * np.sign(gradient))
    for goal in ({"max_bytes": 2200}, {"target_psnr": 32}):
        default, refined = both(PHOTO, **goal)
        assert refined == default


def test_a_blank_picture_is_no_worse():
    blank = np.full((33, 47, 3), 255, np.uint8)
    default, refined = both(blank, lmbda=0.01)
    assert len(refined) <= len(default) and quality(refined, blank) >= quality(default, blank)


@pytest.mark.slow
def test_a_baseline_says_that_it_has_no_higher_effort(baseline):
    with pytest.warns(UserWarning, match="the default's file"):
        default, refined = both(PHOTO, model=baseline)
    assert refined == default


def test_the_command_takes_an_effort(tmp_path):
    Image.fromarray(PHOTO).save(tmp_path / "a.png")
    result = support.run(
        "tfrdc", "compress", "a.png", "--max_bytes=2200", "--effort=medium", "--model=compact-v1", cwd=tmp_path
    )
    assert result.returncode == 0
    assert (
        quality((tmp_path / "a.tfci").read_bytes())
        > quality(tfrdc.compress(PHOTO, max_bytes=2200, model="compact-v1")) + 0.3
    )


def test_high_gains_more_than_medium():
    medium, high = (tfrdc.compress(PHOTO, max_bytes=1500, tune="psnr", effort=each) for each in ("medium", "high"))
    assert len(high) <= 1500 and quality(high) > quality(medium) + 0.02


def test_the_pieces_that_bound_the_memory_leave_the_gain(monkeypatch):
    default, whole = both(PHOTO, max_bytes=2200)
    monkeypatch.setattr(distortion, "_PIECE_ROWS", 3)
    monkeypatch.setattr(distortion, "_PIECE_COLUMNS", 5)
    in_pieces = tfrdc.compress(PHOTO, max_bytes=2200, tune="psnr", effort="medium")
    assert quality(in_pieces) - quality(default) > 0.85 * (quality(whole) - quality(default)) > 0


def test_a_region_gains_and_keeps_its_map():
    photo, inside = support.photo(128, 192), np.s_[32:96, 64:128]
    default, refined = both(photo, max_bytes=1200, regions=[(64, 32, 64, 64)])
    assert 0.99 * 1200 <= len(refined) <= 1200 and coded_file.read(refined).header.regions
    before, after = (support.psnr(tfrdc.decompress(data)[inside], photo[inside]) for data in (default, refined))
    assert after > before + 0.15


def test_a_total_is_met_with_better_pictures():
    photos = [PHOTO, support.photo(64, 96)]
    default, refined = (
        tfrdc.compress_all(photos, total_bytes=2500, tune="psnr", effort=each) for each in ("default", "medium")
    )
    assert 0.99 * 2500 <= sum(map(len, refined)) <= 2500
    assert sum(map(quality, refined, photos)) > sum(map(quality, default, photos)) + 0.3


def test_a_quality_is_reached_in_fewer_bytes():
    photo = support.photo(128, 160)
    default, refined = both(photo, "perceptual", target_quality=65)
    assert ssimulacra2.score(photo, tfrdc.decompress(refined)) >= 65 and len(refined) < 0.95 * len(default)


def test_a_folder_without_the_graphs_for_refining_gives_the_defaults_file(tmp_path):
    folder = shutil.copytree(bundled.model("compact-v1"), tmp_path / "model")
    shutil.copy(support.PINNED / "runtime-0.2.0.npz", folder / "runtime.npz")
    with pytest.warns(UserWarning, match="the default's file"):
        default, refined = both(PHOTO, None, max_bytes=2200, model=folder)
    assert refined == default


def test_a_model_that_was_trained_on_ms_ssim_gains_by_it(tmp_path):
    description = shutil.copytree(bundled.model("compact-v1"), tmp_path / "model") / "model.json"
    description.write_text(json.dumps({**json.loads(description.read_text()), "distortion": "ms_ssim"}))
    files = both(PHOTO, None, max_bytes=1200, model=description.parent)
    pictures = (Picture(tfrdc.decompress(data, model=description.parent)) for data in files)
    default, refined = (1 - MS_SSIM.measure(Picture(PHOTO), picture) for picture in pictures)
    assert refined < 0.93 * default


def test_annealing_ends_as_rounding():
    x = np.linspace(-3, 3, 1000, dtype=np.float32)
    noise = annealing.logistic_noise(np.random.default_rng(0), x.shape)
    np.testing.assert_allclose(annealing.soft_round(x, noise, 1e-6)[0], np.round(x), atol=1e-6)
    assert np.mean(np.abs(annealing.soft_round(x, noise, 0.5)[0] - np.round(x)) > 0.1) > 0.3
