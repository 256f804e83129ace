import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from PIL import Image

import tfrdc
from tests import support
from tfrdc.codec import inspection
from tfrdc.codec.fitting.budget import fill
from tfrdc.codec.fitting.draft import Draft
from tfrdc.codec.fitting.original import Original
from tfrdc.codec.goal import Goal
from tfrdc.images.picture import Picture

PHOTO = support.photo(389, 515, "astronaut.png")


@pytest.mark.parametrize("budget", [120, 222, 500, 1000])
def test_it_is_as_good_as_shrinking_by_hand(codec, budget):
    data = tfrdc.compress(PHOTO, max_bytes=budget)
    assert budget - 20 <= len(data) <= budget
    by_hand = []
    for factor in (1, 2, 4):
        small = Image.fromarray(PHOTO).resize((515 // factor, 389 // factor), Image.Resampling.LANCZOS)
        found = fill(Draft(codec.engine, Original(Picture(np.asarray(small))), budget), budget)
        if found.meets_bound:
            decoded = Image.fromarray(tfrdc.decompress(found.file.data))
            by_hand.append(support.psnr(decoded.resize((515, 389), Image.Resampling.LANCZOS), PHOTO))
    assert by_hand, "no size fits by hand, so there is nothing to compare with"
    assert support.psnr(tfrdc.decompress(data), PHOTO) > max(by_hand) - 0.05


@pytest.mark.parametrize("channels", [1, 3, 4])
def test_a_shrunk_picture_comes_back_at_full_size(channels):
    pixels = np.dstack([PHOTO, PHOTO[::-1, :, 1] | 1])[..., :channels]
    data = tfrdc.compress(pixels, max_bytes=200)
    decoded = np.atleast_3d(tfrdc.decompress(data))
    assert "of the size" in inspection.inspect(data).setting and decoded.shape == pixels.shape
    assert support.psnr(decoded, pixels) > support.psnr(pixels.mean(), pixels) + 3


def test_the_probes_at_every_size_are_counted(codec, monkeypatch):
    write, halvings = Draft.write, []
    monkeypatch.setattr(
        Draft, "write", lambda self, *given: halvings.append(self.header.halvings) or write(self, *given)
    )
    assert codec.encode(Picture(PHOTO), Goal(max_bytes=500)).probes == len(halvings) and len(set(halvings)) > 1


@pytest.mark.parametrize("tune", ["perceptual", "psnr"])
def test_a_sharp_photo_at_an_ordinary_low_rate_takes_one_search(codec, tune):
    assert codec.encode(Picture(PHOTO), Goal(target_rate=0.15, tune=tune)).probes <= 3


def test_a_large_photo_is_coded_at_two_sizes_at_most_and_never_whole(codec, monkeypatch):
    write, sizes = Draft.write, set()
    monkeypatch.setattr(Draft, "write", lambda self, *given: sizes.add(self.header.halvings) or write(self, *given))
    assert len(tfrdc.compress(np.tile(PHOTO, (4, 4, 1)), max_bytes=2500)) >= 2475
    assert 0 not in sizes and len(sizes) <= 2


ROWS, COLUMNS = np.indices((120, 160))
SOFT_DISC = np.uint8(np.clip((55 - np.hypot(ROWS - 60, COLUMNS - 80)) / 3, 0, 1) * 255)
KINDS = {
    "strip": support.photo(600, 7),
    "cut-out": np.dstack([support.photo(120, 160), SOFT_DISC]),
    "photo": support.photo(120, 160, "chelsea.png"),
    "smooth": np.array(Image.fromarray(support.photo(30, 40)).resize((160, 120), Image.Resampling.BICUBIC)),
}


@settings(max_examples=8)
@given(st.sampled_from(list(KINDS)), st.floats(4.8, 8).map(np.exp), st.sampled_from(["perceptual", "psnr"]))
@example("strip", 220, "perceptual")
@example("cut-out", 2000, "perceptual")
def test_a_larger_budget_never_gives_a_clearly_worse_picture(kind, least, tune):
    pixels = KINDS[kind]
    seen = pixels[..., 3] > 0 if pixels.shape[2] == 4 else ...
    files = [tfrdc.compress(pixels, max_bytes=int(least * factor), tune=tune) for factor in (1, 1.08, 1.17, 1.3)]
    psnrs = [support.psnr(tfrdc.decompress(data)[seen][..., :3], pixels[seen][..., :3]) for data in files]
    assert np.max(np.maximum.accumulate(psnrs) - psnrs) <= 0.5, psnrs


@pytest.mark.parametrize("goal", [{"max_bytes": 300}, {"lmbda": 0.01}], ids=["shrunk", "whole"])
def test_resize_fits_a_box_and_never_enlarges(goal):
    data = tfrdc.compress(PHOTO, **goal)
    whole, fitted = tfrdc.decompress(data), tfrdc.decompress(data, resize=(200, 200))
    assert support.psnr(fitted, Image.fromarray(whole).resize((200, 151), Image.Resampling.LANCZOS)) > 45
    assert np.array_equal(tfrdc.decompress(data, resize="9000x389"), whole)
    assert tfrdc.decompress(tfrdc.compress(PHOTO, resize="1000x100", **goal)).shape == (100, 132, 3)


def test_enlarging_takes_little_more_than_the_pixels():
    data = support.forge(tfrdc.compress(PHOTO[:32, :32], lmbda=0.01), width=4096, height=4096, halvings=7)
    peaks = []
    for options in ({}, {"resize": (100, 100)}):
        tracemalloc.start()
        tfrdc.decompress(data, **options)
        peaks.append(tracemalloc.get_traced_memory()[1] / (3 * 4096**2))
        tracemalloc.stop()
    assert peaks[0] < 1.3 and peaks[1] < 0.1
