"""Pictures to image files, in the format that a suffix names."""

from __future__ import annotations

import io
import warnings
from typing import Any

from PIL import Image

from tfrdc import errors, limits
from tfrdc.formats import colour, reading
from tfrdc.formats.picture import Picture

# The picture has been through one lossy codec already.
_OPTIONS: dict[str, dict[str, Any]] = {
    "PNG": {"compress_level": 3},
    "JPEG": {"quality": 95, "subsampling": 0},
    "MPO": {"quality": 95, "subsampling": 0},
    "WEBP": {"lossless": True, "exact": True, "method": 1},
    "AVIF": {"quality": 95, "subsampling": "4:4:4"},
}
_WITH_METADATA = ("PNG", "JPEG", "WEBP", "AVIF", "TIFF")
_WITH_ALPHA = ("PNG", "WEBP", "AVIF", "TIFF", "JPEG2000", "TGA", "QOI", "DDS", "SGI", "IM")
_ICONS = ("ICO", "ICNS")  # These resize what they are given.


def format_for(suffix: str) -> str:
    """Pillow's name for the format that a suffix such as ".png" stands for."""
    name = Image.registered_extensions().get(suffix.lower())
    if name not in Image.SAVE or name in ("TFCI", *_ICONS):
        named = f"cannot write {suffix} images" if suffix else "it has no suffix to name its format"
        raise errors.Error(f"{named}; use .png, .tif, .webp, .jpg or another that Pillow writes")
    return name


def to_pillow(picture: Picture) -> Image.Image:
    """An L, LA, RGB or RGBA image of the pixels."""
    return Image.fromarray(picture.array())


def encode(picture: Picture, file_format: str) -> tuple[bytes, list[str]]:
    """The image file's bytes, and notes on what the format could not hold."""
    image, options, notes = to_pillow(picture), dict(_OPTIONS.get(file_format, {})), []
    if picture.has_alpha and file_format not in _WITH_ALPHA:
        if picture.pixels[..., -1].min() < 255:
            raise errors.Error(f"{file_format} cannot hold the picture's transparency; use .png")
        image = image.convert(image.mode[:-1])
    keeps_mode = file_format != "WEBP" or colour.describes(picture.icc_profile, "RGB") or not picture.icc_profile
    if file_format in _WITH_METADATA and keeps_mode:
        options.update(
            {key: value for key, value in (("icc_profile", picture.icc_profile), ("exif", picture.exif)) if value}
        )
    elif picture.icc_profile or picture.exif:
        image.info["icc_profile"] = picture.icc_profile
        image = to_pillow(reading.read(image, max_pixels=limits.NONE))
        notes.append(f"{file_format} cannot hold the picture's metadata, so it is in sRGB and has none")
    if file_format == "GIF":
        notes.append("GIF holds only 256 colours")
    buffer = io.BytesIO()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            image.save(buffer, file_format, **options)
    except Exception as error:  # Each of Pillow's writers fails in its own way.
        raise errors.Error(f"cannot write the picture as {file_format}: {errors.cause(error)}") from None
    return buffer.getvalue(), notes
