"""Conversion through ICC profiles."""

from __future__ import annotations

import functools
import io
import itertools
from collections.abc import Callable

from PIL import Image, ImageCms

_SPACES = {"L": "GRAY", "RGB": "RGB ", "CMYK": "CMYK"}


def describes(profile: bytes, mode: str) -> bool:
    """Whether an ICC profile's header names the colour space of a Pillow mode."""
    return profile[16:20].decode("latin-1") == _SPACES.get(mode)


@functools.lru_cache(maxsize=8)
def is_srgb(profile: bytes) -> bool:
    """Whether converting from this RGB profile to sRGB moves no colour by more than 1, whatever its name says."""
    convert = to_srgb(profile, "RGB")
    lattice = itertools.product(range(0, 256, 51), repeat=3)
    colours = bytes(itertools.chain(*lattice, *([grey] * 3 for grey in range(256))))
    probe = Image.frombytes("RGB", (len(colours) // 3, 1), colours)
    return convert is not None and max(abs(a - b) for a, b in zip(convert(probe).tobytes(), colours)) <= 1


def to_srgb(profile: bytes, mode: str) -> Callable[[Image.Image], Image.Image] | None:
    """What brings L, RGB or CMYK images to sRGB, grey staying grey. None if the profile is of no use."""
    source_mode = "RGB" if mode == "L" and describes(profile, "RGB") else mode
    try:
        source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
        transform = ImageCms.buildTransform(source, ImageCms.createProfile("sRGB"), source_mode, "RGB")
    except (ImageCms.PyCMSError, OSError):
        return None
    if mode == "L":
        return lambda image: transform.apply(image.convert(source_mode)).convert("L")
    return transform.apply


def lab_to_srgb() -> Callable[[Image.Image], Image.Image]:
    """What brings LAB images to sRGB."""
    return ImageCms.buildTransform(ImageCms.createProfile("LAB"), ImageCms.createProfile("sRGB"), "LAB", "RGB").apply
