"""The one image reader, for compressing and training alike."""

from __future__ import annotations

import contextlib
import io
import os
import re
import threading
import warnings
from collections.abc import Iterator
from typing import IO, Union

import numpy as np
from PIL import ExifTags, Image, ImageOps, UnidentifiedImageError

from tfrdc import errors, limits
from tfrdc.formats import colour, picture
from tfrdc.formats.picture import Picture

Source = Union[str, "os.PathLike[str]", bytes, np.ndarray, Image.Image]

# The further frames of these are previews or layers of the first.
_STILL_FORMATS = ("MPO", "PSD")
_DIRECTORIES = (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo)
_DESCRIPTIVE_TAGS = frozenset(
    ExifTags.Base[name]
    for names in (
        ("DocumentName", "ImageDescription", "Make", "Model", "Software", "HostComputer", "DateTime"),
        ("XResolution", "YResolution", "ResolutionUnit", "Artist", "Copyright", "Rating", "RatingPercent"),
        ("XPTitle", "XPComment", "XPAuthor", "XPKeywords", "XPSubject"),
    )
    for name in names
)
_SCALED_16_BIT = "16-bit values were scaled to 8 bits"
_UNREADABLE = (
    (rb"\Z", "the file is empty"),
    (rb"\xff\xd8\xff", "a JPEG that Pillow cannot read: it has 12-bit samples, or it is damaged"),
    (rb"\x89PNG", "a damaged PNG"),
    (rb"....ftyp(hei|hev|mif1)", "a HEIC image, which Pillow cannot read; convert it to PNG first"),
    (rb"", "not an image in a form that Pillow reads"),
)
_PILLOW_SETTINGS = threading.RLock()


def read(source: Source, max_pixels: int = limits.MAX_PIXELS, keep_metadata: bool = False) -> Picture:
    """Reads a path, an image file's bytes, an array or a Pillow image.

    Args:
        source: The image. It is left as it is.
        max_pixels: Larger images are refused before they are decoded.
        keep_metadata: Return the colour profile and EXIF data, where otherwise the pixels are converted to sRGB.
    """
    if isinstance(source, np.ndarray):
        return _from_array(source, max_pixels)
    if isinstance(source, Image.Image):
        with _decoding(max_pixels):
            return _from_pillow(source, max_pixels, keep_metadata)
    if isinstance(source, bytes):
        return _from_file(io.BytesIO(source), max_pixels, keep_metadata)
    if isinstance(source, (str, os.PathLike)):
        if "\0" in os.fspath(source):
            raise errors.Error(f"{os.fspath(source)!r}: a path cannot have a null byte")
        with errors.about(os.fspath(source)), open(source, "rb") as file:
            return _from_file(file if file.seekable() else io.BytesIO(file.read()), max_pixels, keep_metadata)
    raise errors.Error(f"expected a NumPy array, a Pillow image or a path, not {type(source).__name__}")


@contextlib.contextmanager
def _decoding(max_pixels: int) -> Iterator[None]:
    """Puts our pixel limit in place of Pillow's, and turns its decoders' many exceptions into refusals."""
    with _PILLOW_SETTINGS, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # Pillow refuses at twice its limit. That guards formats that decode while they open.
        previous, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, max_pixels
        try:
            yield
        except errors.Error:
            raise
        except Image.DecompressionBombError:
            raise errors.Error(f"over the limit of {max_pixels} pixels (max_pixels raises it)") from None
        except Exception as error:
            raise errors.Error(f"cannot decode the image: {errors.cause(error)}") from None
        finally:
            Image.MAX_IMAGE_PIXELS = previous


def _from_file(file: IO[bytes], max_pixels: int, keep_metadata: bool) -> Picture:
    with _decoding(max_pixels):
        try:
            image = Image.open(file)
        except UnidentifiedImageError:
            file.seek(0)
            start = file.read(16)
            raise errors.Error(
                next(why for pattern, why in _UNREADABLE if re.match(pattern, start, re.DOTALL))
            ) from None
        with image:
            return _from_pillow(image, max_pixels, keep_metadata)


def _from_array(array: np.ndarray, max_pixels: int) -> Picture:
    if array.dtype.kind != "u" or array.itemsize > 2:
        raise errors.Error(f"expected an array of uint8 (0-255) or uint16 (0-65535), not {array.dtype}")
    if array.ndim != 2 and (array.ndim != 3 or array.shape[2] not in (1, 3, 4)):
        raise errors.Error(f"expected an array of shape HxW, HxWx1, HxWx3 or HxWx4, not {array.shape}")
    picture.check_size(array.shape[1], array.shape[0], max_pixels)
    array = np.atleast_3d(np.asarray(array))
    if array.itemsize == 1:
        return Picture(array)
    return Picture(_from_16_bit(array), notes=(_SCALED_16_BIT,))


def _from_16_bit(values: np.ndarray) -> np.ndarray:
    return np.rint(np.arange(65536) / 257).astype(np.uint8)[values]


def _from_pillow(image: Image.Image, max_pixels: int, keep_metadata: bool) -> Picture:
    picture.check_size(*image.size, max_pixels)
    frames = getattr(image, "n_frames", 1)
    if frames > 1 and image.format not in _STILL_FORMATS:
        raise errors.Error(f"it has {frames} frames or pages, and a .tfci file holds one: save the one you want first")
    notes: list[str] = []
    if any(
        entry["Attribute"]["MPType"].startswith("Multi-Frame") for entry in getattr(image, "mpinfo", {}).get(0xB002, ())
    ):
        notes.append(f"only the first of its {frames} frames was taken")
    stored = _stored_mode(image)
    image.load()
    profile = image.info.get("icc_profile") or b""
    image, exif = _upright(image, keep_metadata, notes)
    colours, alpha = _split(image, stored, notes)
    if profile and not (keep_metadata and colours.mode != "CMYK" and colour.describes(profile, colours.mode)):
        converted = colour.to_srgb(colours, profile)
        if converted is None:
            notes.append("its colour profile cannot be applied and was ignored")
        colours, profile = converted or colours, b""
    pixels = np.atleast_3d(np.asarray(colours.convert("RGB") if colours.mode == "CMYK" else colours))
    return Picture(pixels if alpha is None else np.dstack([pixels, alpha]), profile, exif, tuple(notes))


def _stored_mode(image: Image.Image) -> str:
    """Pillow's name for the samples in the file, such as "LA;16B". It forgets that on loading."""
    for tile in getattr(image, "tile", ()):
        arguments = tile[3]
        return str(arguments[0] if isinstance(arguments, tuple) and arguments else arguments)
    return ""


def _upright(image: Image.Image, keep_exif: bool, notes: list[str]) -> tuple[Image.Image, bytes]:
    """Applies the EXIF orientation. Returns the rest of the EXIF data too, if asked."""
    try:
        if image.getexif().get(ExifTags.Base.Orientation, 1) != 1:
            image = ImageOps.exif_transpose(image) or image
        exif = image.getexif()
        return image, _without_layout(exif) if keep_exif else b""
    except Exception:  # Cameras write all sorts; the pixels are still good.
        notes.append("its EXIF data is damaged and was ignored")
        return image, b""


def _without_layout(exif: Image.Exif) -> bytes:
    """A TIFF's tags also say how its own pixels are stored, which would mislead the next file's reader."""
    kept = Image.Exif()
    for tag, value in exif.items():
        if tag in _DIRECTORIES:
            value = kept[tag] = dict(exif.get_ifd(tag))
            if ExifTags.IFD.Interop in value:
                value[ExifTags.IFD.Interop] = exif.get_ifd(ExifTags.IFD.Interop)
        elif tag in _DESCRIPTIVE_TAGS:
            kept[tag] = value
    return kept.tobytes() if kept else b""


def _split(image: Image.Image, stored: str, notes: list[str]) -> tuple[Image.Image, np.ndarray | None]:
    """An L, RGB or CMYK image, and its alpha if it has any."""
    key = image.info.get("transparency")
    if image.mode == "F" or image.mode.startswith("I"):
        values = np.asarray(image)
        alpha = None if key is None else (values != key).astype(np.uint8) * 255
        return Image.fromarray(_scaled(values, image.format, notes)), alpha
    if ";16" in stored and not stored.startswith("BGR"):  # BMP's "BGR;16" is 16 bits a pixel.
        notes.append(_SCALED_16_BIT)
    grey = image.mode in ("1", "L", "LA", "La") or stored.startswith("LA;")
    if image.mode in ("P", "PA"):
        palette = np.reshape(image.getpalette("RGB") or [], (-1, 3))
        grey = bool(np.all(palette == palette[:, :1]))
    mode = "L" if grey else "CMYK" if image.mode == "CMYK" else "RGB"
    if not image.has_transparency_data:
        return image if image.mode == mode else image.convert(mode), None
    if key is not None and image.mode in ("1", "L", "RGB"):
        if image.mode == "1":
            image, key = image.convert("L"), 255 * bool(key)
        # Pillow brings the samples to 8 bits, but leaves the key at the file's depth.
        key = np.asarray(key) >> 8 if ";16" in stored else np.asarray(key) * {"L;2": 85, "L;4": 17}.get(stored, 1)
        return image, np.any(np.atleast_3d(np.asarray(image)) != key, axis=2).astype(np.uint8) * 255
    image = image.convert("LA" if image.mode == "La" else "RGBA")
    return image.convert(mode), np.asarray(image.getchannel("A"))


def _scaled(values: np.ndarray, file_format: str | None, notes: list[str]) -> np.ndarray:
    """Brings 16-bit, 32-bit or float grey to 8 bits."""
    low, high = float(values.min()), float(values.max())
    if not np.isfinite(low + high):
        raise errors.Error("it has pixels that are NaN or infinite")
    floating = values.dtype.kind == "f"
    sixteen = values.dtype.kind == "u" or file_format in ("PNG", "PPM") or high > 255
    if not floating and sixteen and low >= 0 and high <= 65535:
        notes.append(_SCALED_16_BIT)
        return _from_16_bit(values)
    if floating and low >= 0 and high <= 1:
        low, high = 0, 1
    elif low >= 0 and high <= 255:
        low, high = 0, 255
    notes.append(f"{'float' if floating else 'integer'} values from {low:g} to {high:g} were scaled to 8 bits")
    return np.rint((values.astype(np.float64) - low) * (255 / (high - low or 1))).astype(np.uint8)
