"""Pictures to image files, in the format that a suffix names."""

from __future__ import annotations

import dataclasses
import io
from typing import Any

import numpy as np
from PIL import Image

from tfrdc import errors, limits
from tfrdc.images import exif, png_writer, reading
from tfrdc.images.picture import Picture

# Pillow has one name for each of these families, and would choose among them by the picture or the file's name.
_BY_SUFFIX = {
    **{".png": "PNG", ".j2k": "J2K", ".j2c": "J2K", ".jpc": "J2K"},
    **{".pbm": "PBM", ".pgm": "PGM", ".ppm": "PPM", ".pnm": "PNM", ".pfm": "PFM"},
}
_PILLOW_NAMES = {"J2K": "JPEG2000", "PBM": "PPM", "PGM": "PPM", "PNM": "PPM"}
# The picture has been through one lossy codec already.
_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "MPO": {"quality": 95, "subsampling": 0},
    "WEBP": {"lossless": True, "exact": True, "method": 1},
    "AVIF": {"quality": 95, "subsampling": "4:4:4"},
    "J2K": {"no_jp2": True},
}
_WITH_METADATA = ("PNG", "JPEG", "WEBP", "AVIF", "TIFF")
_WITH_ALPHA = ("PNG", "WEBP", "AVIF", "TIFF", "JPEG2000", "J2K", "TGA", "QOI", "DDS", "SGI", "IM")
_WITH_RESOLUTION_ONLY = ("BMP", "DIB", "MPO", "PDF")
# AVIF can state twice as many, but libavif, which most programs read it with, then refuses the file.
_LONGEST_SIDES = {
    **dict.fromkeys(("JPEG", "MPO", "PDF"), 65500),
    **dict.fromkeys(("GIF", "TGA", "PCX", "SGI"), 65535),
    **{"AVIF": 32768, "WEBP": 16383},
}
_ICONS = ("ICO", "ICNS")  # These resize what they are given.


def format_for(suffix: str) -> str:
    """The name of the format that a suffix such as ".png" stands for: Pillow's, or a narrower one."""
    if suffix.lower() in _BY_SUFFIX:
        return _BY_SUFFIX[suffix.lower()]
    name = Image.registered_extensions().get(suffix.lower())
    if name not in Image.SAVE or name in ("TFCI", *_ICONS):
        named = f"cannot write {suffix} images" if suffix else "it has no suffix to name its format"
        raise errors.Error(f"{named}; use .png, .tif, .webp, .jpg or another that Pillow writes")
    return name


def to_pillow(picture: Picture) -> Image.Image:
    """An L, LA, RGB or RGBA image of the pixels."""
    return Image.fromarray(picture.array())


def check_sides(width: int, height: int, file_format: str) -> None:
    """Refuses a picture that is too wide or too tall for a format."""
    if max(width, height) > (longest := _LONGEST_SIDES.get(file_format, limits.NONE)):
        raise errors.Error(
            f"{width}x{height} pixels is too {'wide' if width > height else 'tall'} for {file_format}, "
            f"whose limit is {longest} pixels on a side; use .png"
        )


def encode(picture: Picture, file_format: str) -> tuple[bytes, list[str]]:
    """The image file's bytes, and notes on what the format could not hold."""
    if file_format == "PNG":
        return png_writer.encode(picture), []
    height, width, _ = picture.pixels.shape
    check_sides(width, height, file_format)
    if picture.has_alpha and file_format not in _WITH_ALPHA:
        if picture.pixels[..., -1].min() < 255:
            raise errors.Error(f"{file_format} cannot hold the picture's transparency; use .png")
        picture = dataclasses.replace(picture, pixels=picture.colour())
    notes: list[str] = []
    picture, options = _with_metadata(picture, file_format, notes)
    if file_format == "PFM":
        return _pfm(picture), notes
    image, buffer = _in_mode(to_pillow(picture), file_format, notes), io.BytesIO()
    try:
        image.save(buffer, _PILLOW_NAMES.get(file_format, file_format), **_OPTIONS.get(file_format, {}), **options)
    except Exception as error:  # Each of Pillow's writers fails in its own way.
        raise errors.Error(f"cannot write the picture as {file_format}: {errors.cause(error)}") from None
    return buffer.getvalue(), notes


def _with_metadata(picture: Picture, file_format: str, notes: list[str]) -> tuple[Picture, dict[str, Any]]:
    """The options that write the metadata. Where it cannot be written, the profile is applied to the pixels."""
    options = exif.pillow_info(picture.icc_profile, picture.exif)
    # WebP has no grey, so a grey profile would not fit what is read back.
    misfits = file_format == "WEBP" and picture.icc_profile and picture.colour().shape[2] == 1
    if not options or (file_format in _WITH_METADATA and not misfits):
        return picture, options
    image = to_pillow(picture)
    image.info["icc_profile"] = picture.icc_profile
    kept = {"dpi": options["dpi"]} if "dpi" in options and file_format in _WITH_RESOLUTION_ONLY else {}
    rest = "has only its resolution" if kept else "has none"
    notes.append(f"{file_format} cannot hold the picture's metadata, so it is in sRGB and {rest}")
    return reading.read(image, max_pixels=limits.NONE), kept


def _in_mode(image: Image.Image, file_format: str, notes: list[str]) -> Image.Image:
    """For the formats that hold one kind of picture only."""
    if file_format == "GIF":
        notes.append("GIF holds only 256 colours")
    elif file_format == "PPM":
        return image.convert("RGB") if image.mode == "L" else image
    elif file_format == "PGM" and image.mode != "L":
        notes.append("PGM holds only grey")
        return image.convert("L")
    elif file_format == "PBM":
        if image.mode != "L" or any(image.histogram()[1:-1]):
            notes.append("PBM holds only black and white")
        return image.convert("1", dither=Image.Dither.NONE)
    return image


def _pfm(picture: Picture) -> bytes:
    """Pillow writes only the grey kind. The rows run upwards, and the negative scale means little-endian."""
    height, width, channels = picture.pixels.shape
    header = b"%s\n%d %d\n-1.0\n" % (b"Pf" if channels == 1 else b"PF", width, height)
    return header + (picture.pixels[::-1] / np.float32(255)).astype("<f4", copy=False).tobytes()
