import numpy as np
import pytest
import tensorflow as tf
from PIL import Image

from tfrdc.models.distortions import butteraugli
from tfrdc.zoo import bundled


def crop(name):
    return np.array(Image.open(bundled.DATA / "samples" / name).convert("RGB"))[64:256, 96:320]


def posterized(pixels):
    return pixels // 16 * 16 + 8


def blocky(pixels):
    return pixels[::2, ::2].repeat(2, 0).repeat(2, 1)


def blurred(pixels):
    return np.uint8(
        sum(np.roll(pixels, (down, right), (0, 1)) / 9 for down in (-1, 0, 1) for right in (-1, 0, 1)) + 0.5
    )


def tinted(pixels):
    return np.uint8(np.clip(pixels + np.array([3, 0, -5]), 0, 255))


def distance(original, other):
    return float(butteraugli.distance(*(tf.constant(each[None], tf.float32) for each in (original, other))))


# The 3-norm that libjxl 0.7.0's `butteraugli_main --pnorm 3` gives for each pair, saved as PPMs.
LIBJXL = [
    ("chelsea.png", posterized, 1.287),
    ("chelsea.png", blocky, 4.383),
    ("chelsea.png", tinted, 1.490),
    ("coffee.png", posterized, 2.043),
    ("coffee.png", blurred, 5.536),
    ("astronaut.png", blocky, 6.308),
    ("astronaut.png", blurred, 3.096),
    ("astronaut.png", tinted, 1.697),
]


@pytest.mark.parametrize(("name", "damage", "expected"), LIBJXL)
def test_it_is_close_to_libjxls_distance(name, damage, expected):
    ratio = distance(crop(name), damage(crop(name))) / expected
    assert 1.1 < ratio < 1.35 if damage is blurred else 0.9 < ratio < 1.1


def test_an_exact_picture_has_next_to_none():
    assert distance(crop("coffee.png"), crop("coffee.png")) < 0.002


def test_texture_masks_an_error():
    rng = np.random.default_rng(0)
    error, texture = rng.normal(0, 4, (2, 64, 64, 1)).repeat(3, 3) * [[[[1]]], [[[6]]]]
    flat = np.full_like(error, 128)
    assert distance(flat + texture, flat + texture + error) < 0.7 * distance(flat, flat + error)
