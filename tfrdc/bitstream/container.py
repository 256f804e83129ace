"""The .tfci file: a header, sections of bytes, and a checksum. docs/format.md describes the bytes."""

from __future__ import annotations

import itertools
import re
import zlib
from collections.abc import Sequence
from typing import NamedTuple

from tfrdc import errors
from tfrdc.bitstream import packed_tensors, protobuf

VERSION = 1
NO_ALPHA, OPAQUE, EXACT_ALPHA, LOSSY_ALPHA = range(4)
# Places in the flags, above the two bits of the alpha's kind.
GREY_FLAG, METADATA_FLAG, METHOD_FLAG, HALVINGS_FLAG, UNKNOWN_FLAG = 4, 8, 16, 128, 1024
CHECKSUM_BYTES = 4
MODEL_NAME = r"[A-Za-z0-9_.-]{1,64}"
EMPTY = "the file is empty"
FOREIGN = "not a .tfci file, or one that is cut short or damaged"
BAD_CHECKSUM = "damaged: its checksum does not match"
DAMAGED = "damaged: its contents are not what an encoder writes"
LATER_VERSION = f"its format version is {{}}, which needs a later tfrdc (this one reads {VERSION})"
LATER_FLAGS = "it has flags that need a later tfrdc"


class Header(NamedTuple):
    """What a file says about its picture.

    Attributes:
        model: The name of the model that decodes the file.
        width: In pixels.
        height: In pixels.
        method: How the colour is coded: one of those in `methods`.
        setting: That method's setting.
        grey: Whether the picture has one colour channel.
        alpha: One of the four kinds above.
        metadata: Whether the file carries a colour profile or EXIF data.
        halvings: How many times the picture's sides were halved before it went through the model.
    """

    model: str
    width: int
    height: int
    method: int
    setting: int = 0
    grey: bool = False
    alpha: int = NO_ALPHA
    metadata: bool = False
    halvings: int = 0


def _checksum(model: bytes, content: bytes) -> bytes:
    return zlib.adler32(content, zlib.adler32(model)).to_bytes(CHECKSUM_BYTES, "big")


def write(header: Header, sections: Sequence[bytes]) -> bytes:
    """The file. The header must tell a reader how many sections there are."""
    flags = header.alpha + GREY_FLAG * header.grey + METADATA_FLAG * header.metadata
    flags += METHOD_FLAG * header.method + HALVINGS_FLAG * header.halvings
    numbers = [VERSION, flags, header.width, header.height, header.setting, *map(len, sections[:-1])]
    model, content = header.model.encode(), b"".join([protobuf.write_varints(numbers), *sections])
    return packed_tensors.write(model, content + _checksum(model, content))


def _checked_content(file: bytes) -> tuple[str, bytes]:
    """The model's name, and all that the checksum guards."""
    if not file:
        raise errors.Error(EMPTY)
    model, tensors = packed_tensors.read(file) or (None, [])
    payload = tensors[0] if tensors else None
    if model is None or not isinstance(payload, bytes) or packed_tensors.write(model, payload) != file:
        raise errors.Error(FOREIGN)
    if not re.fullmatch(MODEL_NAME.encode(), model) or len(payload) <= CHECKSUM_BYTES:
        raise errors.Error(FOREIGN)
    content, checksum = payload[:-CHECKSUM_BYTES], payload[-CHECKSUM_BYTES:]
    if checksum != _checksum(model, content):
        raise errors.Error(BAD_CHECKSUM)
    return model.decode(), content


def read_numbers(data: bytes, count: int) -> tuple[list[int], bytes]:
    """The first few varints, and the rest."""
    try:
        numbers, end = protobuf.read_varints(data, count)
    except ValueError:
        raise errors.Error(DAMAGED) from None
    return numbers, data[end:]


def read(file: bytes) -> tuple[Header, bytes]:
    """Checks a file, and returns its header and the rest, for `split`."""
    model, content = _checked_content(file)
    [version], content = read_numbers(content, 1)
    if version > VERSION:
        raise errors.Error(LATER_VERSION.format(version))
    (flags, width, height, setting), body = read_numbers(content, 4)
    if 0 in (version, width, height):
        raise errors.Error(DAMAGED)
    if flags >= UNKNOWN_FLAG:
        raise errors.Error(LATER_FLAGS)
    header = Header(
        model,
        width,
        height,
        method=flags % HALVINGS_FLAG // METHOD_FLAG,
        setting=setting,
        grey=bool(flags & GREY_FLAG),
        alpha=flags % GREY_FLAG,
        metadata=bool(flags & METADATA_FLAG),
        halvings=flags // HALVINGS_FLAG,
    )
    return header, body


def split(body: bytes, count: int) -> list[bytes]:
    """The `count` sections that `write` was given."""
    lengths, data = read_numbers(body, count - 1)
    starts = list(itertools.accumulate(lengths, initial=0))
    if starts[-1] > len(data):
        raise errors.Error(DAMAGED)
    return [data[start:end] for start, end in zip(starts, [*starts[1:], len(data)])]
