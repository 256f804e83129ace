import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import tfrdc
from tests import support
from tfrdc.codec.fitting.original import Original

PAGE = support.page(700, 900)


@pytest.mark.slow
def test_a_page_of_text_that_fits_is_exact_and_no_larger_than_its_png():
    png = support.encoded(Image.fromarray(PAGE).convert("1"), optimize=True)
    for goal in ({}, {"max_bytes": len(png) + 50}, {"target_psnr": 30}, {"target_psnr": 90}):
        with pytest.warns(UserWarning, match="exact picture"):
            data = tfrdc.compress(PAGE, **goal)
        assert np.array_equal(tfrdc.decompress(data), PAGE) and len(data) <= len(png) + 50


def test_one_byte_less_is_lossy():
    exact = tfrdc.compress(PAGE[:200, :300], max_bytes="1MB")
    assert tfrdc.compress(PAGE[:200, :300], max_bytes=len(exact)) == exact
    assert len(tfrdc.compress(PAGE[:200, :300], max_bytes=len(exact) - 1)) < len(exact)


ROWS, COLUMNS = np.indices((300, 400))
NOISE = np.random.default_rng(0).integers(256, size=(300, 400, 3))
PICTURES = {
    "white": np.full((300, 400, 3), 255),
    "photo": support.photo(300, 400),
    "grey photo": support.photo(300, 400)[..., 1],
    "one row again and again": NOISE[:1].repeat(300, 0),
    "one column again and again": NOISE[:, :1].repeat(400, 1),
    "gradient": np.dstack([ROWS % 256, COLUMNS % 256, (ROWS + COLUMNS) % 256]),
    "dither": Image.fromarray(support.photo(300, 400)).convert("P").convert("RGB"),
    "black and white noise": NOISE[..., [0, 0, 0]] // 128 * 255,
}


@pytest.mark.parametrize("name", PICTURES)
def test_the_quick_look_misses_no_picture_that_just_fits(name):
    pixels = np.uint8(PICTURES[name])
    exact = tfrdc.compress(pixels, max_bytes="1MB")
    assert np.array_equal(tfrdc.decompress(exact), pixels)
    assert tfrdc.compress(pixels, max_bytes=len(exact)) == exact


def test_a_photo_is_not_written_exactly_just_to_see(monkeypatch, photo):
    monkeypatch.delattr(Original, "exact_file")
    assert len(tfrdc.compress(photo, target_rate=2)) > 7000


@given(st.integers(1, 300), st.integers(1, 40), st.integers(1, 40), st.sampled_from([1, 3]))
def test_any_number_of_colours_comes_back(colours, height, width, channels):
    rng = np.random.default_rng(colours)
    pixels = rng.integers(256, size=(colours, channels), dtype=np.uint8)[rng.integers(colours, size=(height, width))]
    assert np.array_equal(np.atleast_3d(tfrdc.decompress(tfrdc.compress(pixels, max_bytes=9000))), pixels)
