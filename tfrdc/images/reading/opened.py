"""A caller's Pillow image, at the frame that it is on.

Pillow drops things that bear on the picture, such as a TIFF's range or a PNG's cICP, and more of them on loading. So
where the file is still there and the caller has not edited the image, the file is read in its place, loaded or not.
"""

from __future__ import annotations

import contextlib
import dataclasses
import importlib
import io
import os
from pathlib import Path
from typing import IO, Any

import numpy as np
from PIL import Image

from tfrdc.images import exif, tags
from tfrdc.images.reading import file_reader, pillow, raw, samples, spaces
from tfrdc.images.reading.decoded import Decoded
from tfrdc.images.reading.formats import heic, png, tiff
from tfrdc.images.reading.limit import Limit

# The further frames of these are previews or layers of the first.
_STILL_FORMATS = ("MPO", "PSD")
# By Pillow's name for a format, its module in `formats`, if Pillow can lose something of it or make up pixels.
_READ_AGAIN = {
    "PNG": "png",
    "JPEG": "jpeg",
    "MPO": "jpeg",
    "AVIF": "avif",
    "JPEG2000": "jpeg2000",
    "GIF": "gif",
    "BMP": "bmp",
    "PPM": "pnm",
}


def read(image: Image.Image, limit: Limit) -> Decoded:
    """Leaves the image as it is, but for loading it."""
    limit.check(*image.size, pillow.pixel_bytes(image))
    file = getattr(image, "fp", None)
    if image.format == "TIFF":
        return _read_tiff(image, limit)
    try:
        image.load()
    except OSError:  # Perhaps for damage that costs no pixels.
        if image.tell() == 0 and (data := _file_bytes(image, file)):
            return file_reader.read(io.BytesIO(data), limit)
        raise
    decoded = _from_file(image, file, limit) or _from_pixels(image)
    decoded.exif = _exif(image)
    if image.format in ("JPEG", "MPO"):
        decoded.take_space_from_exif()
    if image.format not in _STILL_FORMATS:
        _note_frames(decoded, image, getattr(image, "n_frames", 1))
    return decoded


def _note_frames(decoded: Decoded, image: Image.Image, count: int) -> None:
    """There is no telling whether the caller chose the first frame."""
    if count > 1 and image.tell() == 0:
        decoded.notes.append(f"only the first of its {count} frames was taken")


def _read_tiff(image: Image.Image, limit: Limit) -> Decoded:
    data = _file_bytes(image)
    pages = tiff.pages(data, _suffix(image) in raw.SUFFIXES) if data.startswith(tags.STARTS) else []
    if pages and _is_unchanged(image, data):
        decoded = tiff.read_page(data, tiff.chain(data)[image.tell()] if image.tell() else pages[0], limit)
    else:
        decoded = _from_pixels(image)
        decoded.exif = dataclasses.replace(_exif(image), orientation=1)  # Pillow applies a TIFF's on loading.
    _note_frames(decoded, image, len(pages))
    return decoded


def _from_file(image: Image.Image, file: IO[bytes] | None, limit: Limit) -> Decoded | None:
    """None if the image's own pixels will do. Refuses an unedited image of which Pillow has made up a part."""
    is_animation = image.format not in _STILL_FORMATS and getattr(image, "n_frames", 1) > 1
    if image.format not in _READ_AGAIN or image.tell() or is_animation or not (data := _file_bytes(image, file)):
        return None
    reader = importlib.import_module(f"{__package__}.formats.{_READ_AGAIN[image.format]}")
    try:
        if hasattr(reader, "check_whole"):
            reader.check_whole(data, image)
        if not (hasattr(reader, "says_more_than_pillow_keeps") and reader.says_more_than_pillow_keeps(data)):
            return None
    except Exception:  # Reading the file then gives the refusal, unless it has been replaced by something else.
        pass
    return file_reader.read(io.BytesIO(data), limit) if _is_unchanged(image, data) else None


def _from_pixels(image: Image.Image) -> Decoded:
    decoded, info = pillow.from_image(image), image.info
    decoded.notes += pillow.format_notes(image)
    decoded.has_colour_tags = image.format == "HEIF" or not info.keys().isdisjoint(("srgb", "gamma", "chromaticity"))
    if points := heic.code_points(info):
        decoded.space = spaces.from_code_points(*points, decoded.notes) or spaces.SRGB
    elif "srgb" not in info and isinstance(info.get("gamma", 0.0), float):
        decoded.space = spaces.from_gamma(info.get("gamma"), info.get("chromaticity"))
    if image.mode in ("L", "RGB") and "transparency" in info:
        decoded.alpha = samples.keyed(decoded.values, _key_in_8_bits(decoded.values, info["transparency"]))
    return decoded


def _key_in_8_bits(values: np.ndarray, key: Any) -> Any:
    """Pillow brings a PNG's values to 8 bits, but leaves its colour key at a depth that it then forgets."""
    if np.max(key) > 255:
        return np.right_shift(key, 8)
    if values.shape[2] == 1:
        for step in (85, 17):  # Between the greys of 2 bits, and of 4.
            if np.max(key) * step <= 255 and not np.any(values % step):
                return np.multiply(key, step)
    return key


def _exif(image: Image.Image) -> exif.Exif:
    text = pillow.as_bytes(image.info.get(png.EXIF_TEXT.decode()))
    found = exif.read(pillow.as_bytes(image.info.get("exif")) or png.from_hex(text))
    if not found.lost and not found.unreadable:
        with contextlib.suppress(Exception):  # `getexif` has the caller's changes, but may not survive odd tags.
            found = exif.read(image.getexif().tobytes())
    # Pillow makes up a resolution for a JPEG whose EXIF data has none.
    made_up = image.format in ("JPEG", "MPO") and not image.info.get("jfif_unit") and image.info.get("dpi") == (72, 72)
    xmp = pillow.as_bytes(image.info.get("xmp"))
    found = found.with_xmp(xmp) if found.lost else dataclasses.replace(found, has_xmp=bool(xmp))
    if image.format == "AVIF":
        from tfrdc.images.reading.formats import avif

        found = dataclasses.replace(found, orientation=avif.orientation(image))
    density = image.info.get("aspect") or image.info.get("jfif_density") or (1, 1)
    return found.with_density(*density).with_dpi(None if made_up else image.info.get("dpi"))


def _suffix(image: Image.Image) -> str:
    return os.path.splitext(os.fsdecode(getattr(image, "filename", "")))[1].lower()


def _file_bytes(image: Image.Image, file: IO[bytes] | None = None) -> bytes:
    """What the image was opened from. Empty if that is gone."""
    file = file or getattr(image, "_fp", None)
    name = getattr(image, "filename", None)
    with contextlib.suppress(Exception):  # Pillow puts an object that raises in place of a file that it closed.
        if file is not None:
            name = name or getattr(file, "name", None)
            place = file.tell()
            file.seek(0)
            data = file.read()
            file.seek(place)
            return data
    with contextlib.suppress(OSError):
        if isinstance(name, (str, bytes)) and os.path.isfile(name):
            return Path(os.fsdecode(name)).read_bytes()
    return b""


def _is_unchanged(image: Image.Image, data: bytes) -> bool:
    """Whether the image is what Pillow makes of this file."""
    assert image.format is not None
    try:
        # Given a name, Pillow maps the file, and that does not always come to the same pixels.
        fresh = Image.OPEN[image.format][0](io.BytesIO(data), getattr(image, "filename", ""))
        if image.tell():
            fresh.seek(image.tell())
        if any(fresh.info.get(name) != image.info.get(name) for name in ("icc_profile", "transparency")):
            return False
        if getattr(image, "tile", None):  # Not loaded, so not edited.
            return fresh.size == image.size
        fresh.load()
    except Exception:
        return False
    same_kind = (fresh.mode, fresh.size, fresh.getpalette()) == (image.mode, image.size, image.getpalette())
    return same_kind and np.array_equal(pillow.to_array(fresh), pillow.to_array(image))
