"""Gives a file to the reader of its format, by its first bytes. Each reader is imported when a file needs it.

The formats of `_READERS` are read as a viewer shows them: what one of them carries is applied, or else there
is a note or a refusal. Any other format is taken as Pillow decodes it, with a note, and gets no code of its own.
"""

from __future__ import annotations

import contextlib
import importlib
import re
from typing import IO

from PIL import Image

from tfrdc import errors
from tfrdc.images import tags
from tfrdc.images.reading import pillow, raw
from tfrdc.images.reading.decoded import Decoded
from tfrdc.images.reading.limit import Limit

# A format's first bytes, its name, and its module in `formats`.
_READERS = (
    (rb"\x89PNG\r\n\x1a\n", "PNG", "png"),
    (rb"\xff\xd8\xff", "JPEG", "jpeg"),
    (b"|".join(map(re.escape, tags.STARTS)), "TIFF", "tiff"),
    (rb"RIFF....WEBP", "WebP", "webp"),
    (rb"....ftyp(avi[fs]|m[is]f1(....){1,8}avi[fs])", "AVIF", "avif"),
    (rb"....ftyp(hei[cxms]|hev[cxms]|m[is]f1)", "HEIC", "heic"),
    (rb"\0\0\0\x0cjP  \r\n\x87\n|\xff\x4f\xff\x51", "JPEG 2000", "jpeg2000"),
    (rb"GIF8[79]a", "GIF", "gif"),
    (rb"BM.{12}[\x0c-\x7c]\0\0\0", "BMP", "bmp"),
    (rb"P[1-6f]\s", "PNM", "pnm"),
    (rb"PF\s+\d", "PFM", "pnm"),
)
_JPEG_XL = rb"\xff\x0a|\0\0\0\x0cJXL \r\n\x87\n"
# What people take for pictures, and Pillow does not read by itself.
_UNREAD = (
    (_JPEG_XL, "a JPEG XL image, which needs the package pillow-jxl-plugin; install it, or convert to PNG"),
    (rb"II\xbc", "a JPEG XR image, which cannot be read; convert it to PNG"),
    (rb"v/1\x01", "an OpenEXR image, which cannot be read; convert it to PNG or TIFF"),
    (rb"#\?(RADIANCE|RGBE)", "a Radiance HDR image, which cannot be read; convert it to PNG or TIFF"),
    (rb"P7\s", "a PAM image, which cannot be read; convert it to PNG"),
    (rb"gimp xcf", "a GIMP project, which cannot be read; export it as PNG"),
    (rb"%PDF", "a PDF document, not an image; render the page that you want as PNG"),
    (rb"(\xef\xbb\xbf)?\s*(<\?xml.*)?<(svg|!DOCTYPE svg)", "an SVG drawing, which has no pixels; render it as PNG"),
    (rb"....ftyp(isom|mp4|qt)", "a video, not an image; save the frame that you want as PNG"),
)


def format_of(start: bytes) -> str | None:
    """The name of a file's format, if it is one of those that are read as a viewer shows them."""
    return next((name for pattern, name, _ in _READERS if re.match(pattern, start, re.DOTALL)), None)


def read(file: IO[bytes], limit: Limit, suffix: str = "") -> Decoded:
    """Reads a file that can seek. The suffix only helps to tell a camera's raw file."""
    start, named_raw = file.read(512), suffix.lower() in raw.SUFFIXES
    file.seek(0)
    if not start:
        raise errors.Error("the file is empty")
    if raw.START.match(start):
        raise errors.Error(raw.REFUSAL)
    for pattern, name, module in _READERS:
        if re.match(pattern, start, re.DOTALL):
            reader = importlib.import_module(f"{__package__}.formats.{module}")
            try:
                return reader.read(file.read(), limit, *[named_raw] * (name == "TIFF"))
            except (MemoryError, Image.DecompressionBombError):
                raise
            except Exception as error:  # Each decoder has kinds of its own.
                is_plain = isinstance(error, errors.Error) and not isinstance(error, pillow.UnknownFormatError)
                raise (error if is_plain else pillow.undecodable(name, error)) from None
    if re.match(_JPEG_XL, start):
        with contextlib.suppress(ImportError):
            importlib.import_module("pillow_jxl")  # That adds the format to Pillow.
    try:
        return pillow.read(file, limit)
    except pillow.UnknownFormatError as error:
        known = (f"it is {what}" for pattern, what in _UNREAD if re.match(pattern, start, re.DOTALL))
        raise errors.Error(raw.REFUSAL if named_raw else next(known, str(error))) from None
