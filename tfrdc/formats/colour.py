"""Conversion through ICC profiles."""

from __future__ import annotations

import io

from PIL import Image, ImageCms

_SPACES = {"L": "GRAY", "RGB": "RGB ", "CMYK": "CMYK"}


def describes(profile: bytes, mode: str) -> bool:
    """Whether an ICC profile's header names the colour space of a Pillow mode."""
    return profile[16:20].decode("latin-1") == _SPACES.get(mode)


def to_srgb(image: Image.Image, profile: bytes) -> Image.Image | None:
    """An L, RGB or CMYK image in sRGB, grey staying grey. None if the profile is of no use."""
    try:
        source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
        if image.mode == "RGB" and ImageCms.getProfileDescription(source).startswith("sRGB IEC61966-2"):
            return image
        grey = image.mode == "L"
        if grey and describes(profile, "RGB"):
            image = image.convert("RGB")
        converted = ImageCms.profileToProfile(image, source, ImageCms.createProfile("sRGB"), outputMode="RGB")
    except (ImageCms.PyCMSError, OSError):
        return None
    assert converted is not None
    converted.info.clear()
    return converted.convert("L") if grey else converted
