"""The .tfci file: a header, sections of bytes, and a checksum. docs/format.md describes the bytes."""

from __future__ import annotations

import io
import itertools
import re
import zlib
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from tfrdc import errors
from tfrdc.bitstream import packed_tensors, protobuf

VERSION = 1
NO_ALPHA, OPAQUE, EXACT_ALPHA, LOSSY_ALPHA = range(4)
# Places in the flags, above the two bits of the alpha's kind.
GREY_FLAG, METADATA_FLAG, METHOD_FLAG, HALVINGS_FLAG = 4, 8, 16, 128
REGIONS_FLAG, PROGRESSIVE_FLAG, UNKNOWN_FLAG = 1024, 2048, 4096
ROUNDS = 64  # A progressive file has each stream in this many parts.
CHECKSUM_BYTES = 4
MODEL_NAME = r"[A-Za-z0-9_.-]{1,64}"
EMPTY = "the file is empty"
FOREIGN = "not a .tfci file, or one that is cut short or damaged"
CUT = "it is cut short: {} of its {} bytes are missing"
TOO_LITTLE = "it is cut short before its picture begins"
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
        regions: Whether the file has a map of regions with a larger λ.
        progressive: Whether its streams are interleaved.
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
    regions: bool = False
    progressive: bool = False


class Cut(bytes):
    """A section of which only the first bytes arrived, or none."""


def _checksum(model: bytes, content: bytes) -> bytes:
    return zlib.adler32(content, zlib.adler32(model)).to_bytes(CHECKSUM_BYTES, "big")


def _pieces(lengths: Sequence[int], interleaved: Collection[int]) -> Iterator[tuple[int, int, int]]:
    """The order of a file's bytes: each run's section, and where in that section it starts and ends.

    The sections that are not interleaved come first and whole. Then each round has an equal share of every other one.
    """
    yield from ((number, 0, length) for number, length in enumerate(lengths) if number not in interleaved)
    for turn, number in itertools.product(range(ROUNDS), sorted(interleaved)):
        yield number, -(-turn * lengths[number] // ROUNDS), -(-(turn + 1) * lengths[number] // ROUNDS)


def write(header: Header, sections: Sequence[bytes], interleaved: Collection[int] = ()) -> bytes:
    """The file. The header must tell a reader how many sections there are, and the numbers of those `interleaved`."""
    flags = header.alpha + GREY_FLAG * header.grey + METADATA_FLAG * header.metadata
    flags += METHOD_FLAG * header.method + HALVINGS_FLAG * header.halvings
    flags += REGIONS_FLAG * header.regions + PROGRESSIVE_FLAG * header.progressive
    lengths = list(map(len, sections))
    numbers = protobuf.write_varints([VERSION, flags, header.width, header.height, header.setting, *lengths[:-1]])
    pieces = (sections[number][start:end] for number, start, end in _pieces(lengths, interleaved))
    model, content = header.model.encode(), b"".join([numbers, *pieces])
    return packed_tensors.write(model, content + _checksum(model, content))


def _framing(file: bytes) -> tuple[bytes, int, int]:
    if not file:
        raise errors.Error(EMPTY)
    model, start, end = packed_tensors.read_framing(file) or (b"", 0, 0)
    if not re.fullmatch(MODEL_NAME.encode(), model) or end - start <= CHECKSUM_BYTES:
        raise errors.Error(FOREIGN)
    return model, start, end


def stated_size(file: bytes) -> int:
    """How many bytes a file should have, by its first forty or so."""
    return _framing(file)[2]


def _content(file: bytes, partial: bool) -> tuple[str, bytes]:
    """The model's name, and all that the checksum guards, as far as it arrived."""
    model, start, end = _framing(file)
    content = file[start : end - CHECKSUM_BYTES]
    if len(file) < end:
        if not partial:
            raise errors.Error(f"{CUT.format(end - len(file), end)}; --partial (partial=True) decodes what arrived")
    elif file[end - CHECKSUM_BYTES : end] != _checksum(model, content):
        raise errors.Error(BAD_CHECKSUM)
    return model.decode(), content


def read_numbers(data: bytes, count: int, is_cut: bool = False) -> tuple[list[int], bytes]:
    """The first few varints, and the rest."""
    try:
        numbers, end = protobuf.read_varints(data, count)
    except ValueError:
        raise errors.Error(TOO_LITTLE if is_cut else DAMAGED) from None
    return numbers, data[end:]


def read(file: bytes, partial: bool = False) -> tuple[Header, bytes]:
    """Checks a file, and returns its header and the rest, for `split`. Bytes after the file's end are passed over.

    With `partial`, a file that is cut short is read too, though it cannot be checked.
    """
    model, content = _content(file, partial)
    [version], content = read_numbers(content, 1, is_cut := len(file) < stated_size(file))
    if version > VERSION:
        raise errors.Error(LATER_VERSION.format(version))
    (flags, width, height, setting), body = read_numbers(content, 4, is_cut)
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
        halvings=flags % REGIONS_FLAG // HALVINGS_FLAG,
        regions=bool(flags & REGIONS_FLAG),
        progressive=bool(flags & PROGRESSIVE_FLAG),
    )
    return header, body


def split(body: bytes, count: int, interleaved: Collection[int] = (), missing: int = 0) -> list[bytes]:
    """The `count` sections that `write` was given. If the file lacks its last `missing` bytes, some may be `Cut`."""
    lengths, data = read_numbers(body, count - 1, missing > 0)
    lengths.append(len(data) + max(missing - CHECKSUM_BYTES, 0) - sum(lengths))
    if lengths[-1] < 0:
        raise errors.Error(DAMAGED)
    stream, sections = io.BytesIO(data), [bytearray() for _ in lengths]
    for number, start, end in _pieces(lengths, interleaved):
        sections[number] += stream.read(end - start)
    return [bytes(each) if len(each) == length else Cut(each) for each, length in zip(sections, lengths)]
