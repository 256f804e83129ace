"""Decoding through Pillow, without touching its settings or the warning filters, which all threads share."""

from __future__ import annotations

import re
import struct
from typing import IO

import numpy as np
from PIL import Image, ImageFile, ImageMode

from tfrdc import errors
from tfrdc.images import exif, strips
from tfrdc.images.reading import samples
from tfrdc.images.reading.decoded import Decoded, check_frames, truncated
from tfrdc.images.reading.limit import Limit

# What a plugin raises for a file that is not its own.
NOT_THIS_FORMAT = (SyntaxError, IndexError, TypeError, struct.error)
# By Pillow's names, the formats that are read as a viewer shows them. Whatever else Pillow opens gets a note.
SUPPORTED = ("PNG", "JPEG", "MPO", "TIFF", "WEBP", "AVIF", "HEIF", "JPEG2000", "GIF", "BMP", "PPM", "TFCI")


class UnknownFormatError(errors.Error):
    """No plugin takes the file."""


def read(file: IO[bytes], limit: Limit) -> Decoded:
    """Reads any format that needs no care of its own."""
    image = _open(file)
    limit.check(*image.size, pixel_bytes(image))
    if image.format != "PSD":  # Its further frames are the layers of the first.
        check_frames(getattr(image, "n_frames", 1))
    # Pillow narrows these as it decodes, as for SGI. BMP's "BGR;16" is 16 bits a pixel.
    narrowed = any(re.search(r"(?<!BGR);16|SGI16", str(tile)) for tile in image.tile)
    try:
        decoded = from_image(_refusing_truncation(image))
    except (OSError, ValueError, *NOT_THIS_FORMAT) as error:
        raise undecodable(str(image.format), error) from None
    decoded.rounded_from = 16 if narrowed and decoded.values.itemsize == 1 else 0
    decoded.notes += format_notes(image)
    return decoded


def pixel_bytes(image: Image.Image) -> int:
    """What the samples of one pixel take."""
    mode = ImageMode.getmode(image.mode)
    return len(mode.bands) * np.dtype(mode.typestr).itemsize


def format_notes(image: Image.Image) -> list[str]:
    """A note for an image of a format that is not `SUPPORTED`."""
    if image.format in (None, *SUPPORTED):
        return []
    return [f"{image.format} is taken as Pillow decodes it, which may differ from what a viewer shows"]


def undecodable(format_name: str, error: Exception) -> errors.Error:
    """A decoder's exception, as a refusal in plain words."""
    if re.search("truncated|not enough image data|end of file", str(error), re.IGNORECASE):
        return truncated(format_name)
    return errors.Error(f"the {format_name} is damaged, or of a kind that its decoder cannot read")


def _refusing_truncation(image: ImageFile.ImageFile) -> ImageFile.ImageFile:
    """Pillow fills in missing pixels if the host has set `LOAD_TRUNCATED_IMAGES`, unless its reading hook raises."""
    if image.fp is not None and not hasattr(image, "load_read"):

        def load_read(count: int) -> bytes:
            assert image.fp is not None
            if data := image.fp.read(count):
                return data
            raise truncated(str(image.format))

        vars(image)["load_read"] = load_read
    return image


def _open(file: IO[bytes]) -> ImageFile.ImageFile:
    """As `Image.open`, which would hold the size to Pillow's limit."""
    file.seek(0)
    start, tried = file.read(16), set()
    for import_plugins in (Image.preinit, Image.init):
        import_plugins()
        for name in [name for name in Image.ID if name not in tried and name in Image.OPEN]:
            tried.add(name)
            factory, accept = Image.OPEN[name]
            try:
                verdict = accept is None or accept(start)
                if verdict and not isinstance(verdict, str):  # Text says why the format is not supported.
                    file.seek(0)
                    return factory(file, "")
            except NOT_THIS_FORMAT:
                pass
    raise UnknownFormatError("not an image in a form that Pillow reads")


def to_array(image: Image.Image) -> np.ndarray:
    """Height x width x channels. `np.asarray` of the whole image would hold two copies at once."""
    image.load()
    array = None
    for rows in strips.of(image.height, image.width):
        strip = Image.new(image.mode, (image.width, rows.stop - rows.start), None)
        strip.paste(image, (0, -rows.start))  # `crop` has Pillow's limit.
        values = np.atleast_3d(np.asarray(strip))
        if array is None:
            array = np.empty((image.height, *values.shape[1:]), values.dtype.newbyteorder("="))
        array[rows] = values
    assert array is not None
    return array


def from_image(image: Image.Image) -> Decoded:
    """An image's values, with what its `info` says of them."""
    image.load()
    decoded = _values(image)
    decoded.profile = as_bytes(image.info.get("icc_profile"))
    found = exif.read(as_bytes(image.info.get("exif")))
    decoded.exif = found.with_xmp(as_bytes(image.info.get("xmp"))).with_dpi(image.info.get("dpi"))
    return decoded


def as_bytes(value: object) -> bytes:
    """An entry of `info` that should be bytes, but is text or missing in some files."""
    return value.encode(errors="replace") if isinstance(value, str) else value if isinstance(value, bytes) else b""


def _values(image: Image.Image) -> Decoded:
    key = image.info.get("transparency")
    if image.mode == "F" or image.mode.startswith("I"):
        values = to_array(image)
        sixteen = values.dtype.kind == "u" or (image.mode == "I" and image.format in ("PNG", "PPM"))
        values = values.astype(np.uint16, copy=False) if sixteen else values
        alpha = None if key is None else samples.keyed(values, key)
        return Decoded(values, "L", alpha, (0, 65535) if sixteen else samples.guess(values))
    if image.mode in ("CMYK", "LAB"):
        return Decoded(to_array(image), image.mode)
    grey = image.mode in ("1", "L", "LA", "La")
    if image.mode in ("P", "PA"):
        palette = np.reshape(image.getpalette("RGB") or [], (-1, 3))
        grey = bool(np.all(palette == palette[:, :1]))
    mode = "L" if grey else "RGB"
    if key is not None and image.mode in ("1", "L", "RGB"):
        values = to_array(_converted(image, mode))
        return Decoded(values, mode, samples.keyed(values, 255 * bool(key) if image.mode == "1" else key))
    if not image.has_transparency_data:
        return Decoded(to_array(_converted(image, mode)), mode)
    values = to_array(_converted(image, "LA" if image.mode in ("LA", "La") else "RGBA"))
    return Decoded(values[..., : len(mode)], mode, values[..., -1])


def _converted(image: Image.Image, mode: str) -> Image.Image:
    return image if image.mode == mode else image.convert(mode)
