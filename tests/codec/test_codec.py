import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import tfrdc
from tests import support
from tfrdc.codec.fitting.budget import fill
from tfrdc.codec.fitting.draft import Draft
from tfrdc.codec.fitting.original import Original
from tfrdc.codec.goal import Goal
from tfrdc.codec.planes import exact_plane
from tfrdc.images.picture import Picture
from tfrdc.metrics import ssimulacra2
from tfrdc.training.data import drawings
from tfrdc.zoo import bundled, tunes


def assert_fills(data, budget):
    assert (0.99 * budget if budget >= 2000 else budget - 20) <= len(data) <= budget


@settings(max_examples=25)
@given(st.integers(60, 260), st.integers(60, 260), st.floats(0.25, 4), st.sampled_from(["coffee.png", "rocket.jpg"]))
def test_a_rate_is_filled_and_never_passed(height, width, rate, name):
    data = tfrdc.compress(support.photo(height, width, name), target_rate=rate)
    assert_fills(data, int(rate * height * width / 8))
    assert tfrdc.decompress(data).shape == (height, width, 3)


def test_more_bytes_give_a_better_picture(photo):
    files = {budget: tfrdc.compress(photo, max_bytes=budget) for budget in (120, 500, 1999, 2000, 9000)}
    for budget, data in files.items():
        assert_fills(data, budget)
    psnrs = [support.psnr(tfrdc.decompress(files[budget]), photo) for budget in (120, 500, 2000, 9000)]
    assert np.all(np.diff(psnrs) > 3)


def test_the_lower_ceiling_holds(photo):
    assert_fills(tfrdc.compress(photo, target_rate=1, max_bytes=1000), 1000)
    assert_fills(tfrdc.compress(photo, target_rate=1, max_bytes=10_000), 144 * 208 // 8)


@pytest.mark.parametrize("options", [{"max_bytes": 20}, {"target_rate": 1e-9}])
def test_a_refusal_names_a_size_that_works(photo, options):
    with pytest.raises(tfrdc.Error, match="too small") as refusal:
        tfrdc.compress(photo, **options)
    smallest = int(re.search(r"smallest file for this image is (\d+) bytes", str(refusal.value))[1])
    assert len(tfrdc.compress(photo, max_bytes=smallest)) <= smallest < 120


@pytest.mark.parametrize("tune", tunes.TUNES)
def test_a_budget_past_the_best_quality_is_not_padded(photo, tune):
    best = tfrdc.compress(photo, lmbda=64, tune=tune)
    with pytest.warns(UserWarning, match="best quality"):
        assert tfrdc.compress(photo, max_bytes=len(best) + 1000, tune=tune) == best


@pytest.mark.parametrize("target", [24, 36])
def test_a_psnr_is_reached_with_no_bytes_to_spare(photo, target):
    data = tfrdc.compress(photo, target_psnr=target)
    assert target <= support.psnr(tfrdc.decompress(data), photo) < target + 0.15
    assert support.psnr(tfrdc.decompress(tfrdc.compress(photo, max_bytes=int(0.96 * len(data)))), photo) < target


def test_a_psnr_beyond_the_model_gives_the_exact_file(photo):
    with pytest.warns(UserWarning, match="cannot reach a PSNR of 90 dB"):
        assert np.array_equal(tfrdc.decompress(tfrdc.compress(photo, target_psnr=90)), photo)


@pytest.mark.parametrize("target", [30, 75])
def test_a_quality_is_reached_with_no_bytes_to_spare(photo, target):
    data = tfrdc.compress(photo, target_quality=target)
    smaller = tfrdc.compress(photo, max_bytes=int(0.93 * len(data)))
    reached, short = (ssimulacra2.score(photo, tfrdc.decompress(each)) for each in (data, smaller))
    assert short < target <= reached < target + 1


@pytest.mark.parametrize("goal", [{"target_quality": 70}, {"target_psnr": 33}, {"lmbda": 0.01}])
def test_a_ceiling_wins_over_a_quality_and_else_changes_nothing(photo, goal):
    free = tfrdc.compress(photo, **goal)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert tfrdc.compress(photo, **goal, max_bytes=2 * len(free)) == free
    with pytest.warns(UserWarning, match=f"needs more than the {len(free) // 2} bytes allowed"):
        assert_fills(tfrdc.compress(photo, **goal, max_bytes=len(free) // 2), len(free) // 2)


def test_a_texture_that_repeats_far_apart_is_kept_exactly():
    texture = np.tile(np.random.default_rng(0).integers(256, size=(2, 700, 3), dtype=np.uint8), (100, 1, 1))
    assert np.array_equal(tfrdc.decompress(tfrdc.compress(texture, target_rate=1.5)), texture)


def test_metadata_that_takes_much_of_the_budget_gets_a_note(photo):
    with pytest.warns(UserWarning, match=r"its metadata takes \d+ of the 1500 bytes"):
        tfrdc.compress(
            support.encoded(photo, icc_profile=support.swapped_profile()), max_bytes=1500, keep_metadata=True
        )


def test_the_default_is_half_a_bit_and_no_note(photo):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert tfrdc.compress(photo) == tfrdc.compress(photo, target_rate=0.5)


@pytest.mark.parametrize("size", [(1, 1), (2, 3), (17, 15), (1, 700), (9000, 1), (3, 2500), (64, 64)])
def test_a_tiny_or_thin_image_looks_good_by_default(size):
    photo = support.photo(*size)
    with pytest.warns(UserWarning, match="too small for the default"):
        decoded = tfrdc.decompress(tfrdc.compress(photo))
    assert decoded.shape == photo.shape and support.psnr(decoded, photo) >= 36


@pytest.mark.parametrize("channels", [1, 3, 4])
def test_an_icon_is_exact_by_default(channels):
    icon = np.random.default_rng(0).choice(np.uint8([1, 90, 255]), (24, 24, channels))
    assert np.array_equal(np.atleast_3d(tfrdc.decompress(tfrdc.compress(icon))), icon)


def test_a_strip_too_long_for_png_is_refused():
    with pytest.raises(tfrdc.Error, match="a side of over 1000000 pixels"):
        exact_plane.encode(np.zeros((1, 1_000_001, 1), np.uint8))


def test_a_single_pass_is_one_probe_near_the_target(codec):
    coded = codec.encode(Picture(support.photo(400, 600)), Goal(target_rate=0.5, single_pass=True))
    assert coded.probes == 1 and len(coded.data) == pytest.approx(15_000, 0.15)


def test_grey_comes_back_grey(photo):
    for grey in (photo[..., 1], photo[..., 1:2]):
        decoded = tfrdc.decompress(tfrdc.compress(grey, target_rate=1))
        assert decoded.shape == photo.shape[:2] and support.psnr(decoded, photo[..., 1]) > 30


SIDE = 192
ROWS, COLUMNS = np.indices((SIDE, SIDE))
HARD = {
    "noise": np.random.default_rng(0).integers(256, size=(SIDE, SIDE, 3)),
    "coarse checkerboard": (ROWS // 8 + COLUMNS // 8) % 2 * 255,
    "checkerboard of twos": (ROWS // 2 + COLUMNS // 2) % 2 * 255,
    "stripes": np.dstack([COLUMNS % 2 * 255, ROWS // 3 % 2 * 255, 0 * ROWS]),
    "dither": np.asarray(Image.fromarray(support.photo(SIDE, SIDE)).convert("1").convert("L")),
    "drawing": drawings.draw(np.random.default_rng(3), SIDE),
}


def psnrs_in_rising_budgets(codec, pixels):
    """Of the model's own files at full size, as most of these pictures are smaller when exact."""
    psnrs = []
    for budget in (500, 2500, 14_000, 100_000):
        found = fill(Draft(codec.engine, Original(Picture(pixels)), budget), budget)
        assert found.file.size <= budget
        if not found.exhausted:
            assert_fills(found.file.data, budget)
        psnrs.append(support.psnr(codec.decode(found.file.data).pixels, pixels))
    return psnrs


@pytest.mark.parametrize("model", bundled.MODELS)
@pytest.mark.parametrize("name", HARD)
def test_hard_pictures_keep_the_budget_and_improve_with_it(name, model):
    """The last budget is past the best quality. There, no rounding cancels the transforms' own error on a pattern."""
    pixels = np.atleast_3d(np.uint8(HARD[name]))
    psnrs = psnrs_in_rising_budgets(tfrdc.load_model(model), pixels)
    assert np.all(np.diff(psnrs) > [-0.5, -0.5, -0.5 if model == "compact-v1" else -4])
    assert psnrs[-1] > support.psnr(pixels.mean(), pixels) + 3


@pytest.mark.parametrize(
    ("model", "least"), [("compact-v1", 20), ("compact-v2-psnr", 20), ("compact-v2", 15), ("compact-v3", 15)]
)
def test_a_one_pixel_checkerboard_keeps_the_budget_and_does_not_run_away(model, least):
    """Its PSNR does not rise steadily: coarse rounding can cancel the transforms' own error. See docs/model.md."""
    psnrs = psnrs_in_rising_budgets(tfrdc.load_model(model), np.uint8((ROWS + COLUMNS) % 2 * 255)[..., None])
    assert psnrs[0] > least and min(psnrs[1:]) > 40


@pytest.mark.parametrize("colour", [(0, 0, 0), (255, 255, 255), (255, 0, 0), (20, 90, 200)])
def test_the_model_keeps_flat_colour_flat(codec, colour):
    flat = np.full((150, 200, 3), colour, np.uint8)
    for budget, tolerance in ((450, 8), (7500, 5)):
        decoded = codec.decode(fill(Draft(codec.engine, Original(Picture(flat)), budget), budget).file.data).pixels
        assert np.abs(decoded - flat.astype(int)).max() <= tolerance


def test_metadata_travels_only_when_asked_and_within_the_budget(codec, photo):
    source = support.encoded(photo, "JPEG", exif=support.exif(), icc_profile=support.swapped_profile())
    plain, kept = (tfrdc.compress(source, max_bytes=3000, keep_metadata=keep) for keep in (False, True))
    assert_fills(kept, 3000)
    assert (codec.decode(plain).exif, codec.decode(plain).icc_profile) == (b"", b"")
    assert b"Pinhole" in codec.decode(kept).exif and b"acsp" in codec.decode(kept).icc_profile
