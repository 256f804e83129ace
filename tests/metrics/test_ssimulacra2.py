import tracemalloc

import numpy as np
import pytest
from PIL import Image

from tfrdc.metrics import filters, ssimulacra2
from tfrdc.zoo import bundled


def crop(height, width, channels):
    return np.array(Image.open(bundled.DATA / "samples" / "chelsea.png").convert("RGB"))[-height:, :width, :channels]


def posterized(pixels):
    return pixels // 16 * 16 + 8


def blocky(pixels):
    return pixels[::2, ::2].repeat(2, 0).repeat(2, 1)[: len(pixels), : pixels.shape[1]]


def tinted(pixels):
    return np.uint8(np.clip(pixels + np.array([6, 0, -9]), 0, 255))


# What libjxl 0.11.2's `ssimulacra2` program (Debian 13's libjxl-devtools) gives for each pair, saved as PNGs.
LIBJXL = [
    ((300, 451, 3), posterized, 64.2635),
    ((300, 451, 3), blocky, 33.3266),
    ((300, 451, 3), tinted, 88.5821),
    ((201, 255, 1), blocky, 30.4370),
    ((113, 130, 3), posterized, 55.2126),
    ((112, 130, 3), posterized, 60.2620),
    ((57, 33, 3), blocky, 77.3550),
    ((15, 40, 3), tinted, 94.8661),
    ((8, 8, 3), posterized, 93.9947),
]


@pytest.mark.parametrize(("shape", "damage", "expected"), LIBJXL)
def test_the_scores_are_libjxls(shape, damage, expected):
    original = crop(*shape)
    # Rounding in that program's recursive blur counts as damage, which shows where there is little other.
    tolerance = 0.15 if damage is tinted else 0.02
    assert ssimulacra2.score(original, damage(original)) == pytest.approx(expected, abs=tolerance)


def test_an_exact_picture_has_100():
    assert ssimulacra2.score(crop(40, 50, 3), crop(40, 50, 3)) == 100


def test_strips_leave_no_seams(monkeypatch):
    original = crop(131, 77, 3)
    whole = ssimulacra2.score(original, blocky(original))
    monkeypatch.setattr(filters, "_STRIP_PIXELS", 1)
    assert ssimulacra2.score(original, blocky(original)) == pytest.approx(whole, abs=1e-4)


def test_a_large_picture_takes_less_memory_than_one_float_copy():
    original = np.tile(crop(300, 451, 3), (5, 2, 1))
    decoded = posterized(original)
    tracemalloc.start()
    ssimulacra2.score(original, decoded)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * original.size


@pytest.mark.parametrize("shapes", [((7, 50, 3), (7, 50, 3)), ((20, 50, 3), (21, 50, 3))])
def test_it_refuses_what_it_cannot_score(shapes):
    with pytest.raises(ValueError, match="one size, at least 8"):
        ssimulacra2.score(*(crop(*shape) for shape in shapes))
