"""PGM and PPM of over 8 bits, whose values Pillow rescales or narrows, and colour PFM, which it does not read."""

from __future__ import annotations

import io
import re

import numpy as np

from tfrdc import errors
from tfrdc.images.reading import pillow, samples
from tfrdc.images.reading.decoded import Decoded, truncated
from tfrdc.images.reading.limit import Limit

_COMMENT = rb"#[^\r\n]*[\r\n]"
_NUMBER = rb"(?:\s|%s)+(\d{1,10})" % _COMMENT
_HEADER = re.compile(rb"P([2356])" + 3 * _NUMBER + rb"\s")
_FLOAT_HEADER = re.compile(rb"PF\s+(\d+)\s+(\d+)\s+(-?)\S+\s")
_DEEPEST = 65535


def read(data: bytes, limit: Limit) -> Decoded:
    """Reads any file of the family."""
    if data.startswith(b"PF"):
        return _read_floats(data, limit)
    if (header := _deep_header(data)) is None:
        return pillow.read(io.BytesIO(data), limit)
    kind, width, height, white = map(int, header.groups())
    mode = "L" if kind in (2, 5) else "RGB"
    limit.check(width, height, 2 * len(mode))
    count, body = width * height * len(mode), data[header.end() :]
    if kind in (2, 3):
        values = np.fromstring(re.sub(_COMMENT, b" ", body), np.uint16, sep=" ")[:count]
    else:
        values = np.frombuffer(body, ">u2", min(count, len(body) // 2)).astype(np.uint16)
    if len(values) < count:
        raise truncated("PNM")
    return Decoded(values.reshape(height, width, -1), mode, span=(0, white), span_is_stated=white < _DEEPEST)


def says_more_than_pillow_keeps(data: bytes) -> bool:
    """Whether a Pillow image has lost the file's own values."""
    return _deep_header(data) is not None


def _deep_header(data: bytes) -> re.Match[bytes] | None:
    header = _HEADER.match(data)
    return header if header and 255 < int(header[4]) <= _DEEPEST else None


def _read_floats(data: bytes, limit: Limit) -> Decoded:
    """The rows run upwards, and a negative scale means little-endian."""
    header = _FLOAT_HEADER.match(data)
    if header is None:
        raise errors.Error("a damaged PFM")
    width, height = int(header[1]), int(header[2])
    limit.check(width, height, 12)
    if len(data) - header.end() < 12 * width * height:
        raise truncated("PFM")
    values = np.frombuffer(data, "<f4" if header[3] else ">f4", 3 * width * height, header.end())
    return Decoded(values.reshape(height, width, 3)[::-1], "RGB", span=samples.guess(values))
