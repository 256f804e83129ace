"""Gives a file to the reader of its format, by its first bytes. Each reader is imported when a file needs it."""

from __future__ import annotations

import importlib
import re
from typing import IO

from tfrdc import errors
from tfrdc.images import tags
from tfrdc.images.reading import pillow, raw
from tfrdc.images.reading.decoded import Decoded

_READERS = (
    (rb"\x89PNG\r\n\x1a\n", "png"),
    (rb"\xff\xd8\xff", "jpeg"),
    (rb"RIFF....WEBP", "webp"),
    (rb"....ftyp(avi[fs]|m[is]f1(....){1,8}avi[fs])", "avif"),
    (rb"....ftyp(hei[cxms]|hev[cxms]|m[is]f1)", "heic"),
    (rb"PF\s+\d", "pfm"),
)


def read(file: IO[bytes], max_pixels: int, suffix: str = "") -> Decoded:
    """Reads a file that can seek. The suffix only helps to tell a camera's raw file."""
    start, named_raw = file.read(64), suffix.lower() in raw.SUFFIXES
    file.seek(0)
    if not start:
        raise errors.Error("the file is empty")
    if raw.START.match(start):
        raise errors.Error(raw.REFUSAL)
    if start.startswith(tags.STARTS):
        from tfrdc.images.reading.formats import tiff

        return tiff.read(file.read(), max_pixels, named_raw)
    for pattern, name in _READERS:
        if re.match(pattern, start, re.DOTALL):
            return importlib.import_module(f"{__package__}.formats.{name}").read(file.read(), max_pixels)
    try:
        return pillow.read(file, max_pixels)
    except pillow.UnknownFormatError:
        if named_raw:
            raise errors.Error(raw.REFUSAL) from None
        raise
