"""Any bytes to packets and back, in one or two parts that each have their own erasure code and digest."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tfrdc import errors
from tfrdc.packets import erasure, header
from tfrdc.packets.header import Packet, Series
from tfrdc.packets.layout import DIGEST_BYTES, SPLIT_BYTES, Layout

_MIXED = "its packets do not belong together, as when two pictures share an id; join each sender's or day's apart"
_NAME_BYTES = 6


class Joined(NamedTuple):
    """What enough packets give.

    Attributes:
        name: The picture's id and four more hexadecimal digits, which tell apart two pictures that share an id.
        data: The first part, or both parts with the zeros that fill them up.
    """

    name: str
    data: bytes


def _digest(picture: bytes, contents: bytes) -> bytes:
    """Of a part's contents and all before them, so that it also ties the second part to the first."""
    return hashlib.sha256(picture + contents).digest()[:DIGEST_BYTES]


def split(data: bytes, layout: Layout) -> list[bytes]:
    """The packets, in the order of their numbers."""
    assert layout.is_valid and len(data) <= layout.capacity
    data = data.ljust(layout.capacity, b"\0")
    start = layout.split.to_bytes(SPLIT_BYTES, "big") if layout.has_two_parts else b""
    first, rest = start + data[: layout.first_bytes], data[layout.first_bytes :]
    picture = hashlib.sha256(first + rest).digest()[: header.ID_BYTES]
    blocks = [(first + _digest(picture, first), layout.for_first)]
    if layout.has_two_parts:
        blocks.append((rest + _digest(picture, first + rest), layout.for_whole))
    table = np.hstack(
        [erasure.encode(np.frombuffer(block, np.uint8).reshape(-1, rows).T, layout.count) for block, rows in blocks]
    )
    series = Series(picture, layout.count, layout.for_first, layout.for_whole, layout.width)
    return [header.write(Packet(series, number, row.tobytes())) for number, row in enumerate(table)]


def join(series: Series, payloads: Mapping[int, bytes]) -> Joined:
    """From the payloads by their numbers, which must be enough for the first part. Refuses what fails its digest."""
    numbers = sorted(payloads)
    table = np.array([np.frombuffer(payloads[number], np.uint8) for number in numbers])

    def block(rows: int, columns: slice) -> bytes:
        return erasure.decode(table[:rows, columns], numbers[:rows], series.count).T.tobytes()

    def checked(earlier: bytes, found: bytes) -> bytes:
        contents = earlier + found[:-DIGEST_BYTES]
        if _digest(series.picture, contents) != found[-DIGEST_BYTES:]:
            raise errors.Error(_MIXED)
        return contents

    start = SPLIT_BYTES if series.for_first < series.for_whole else 0
    columns = int.from_bytes(block(series.for_first, slice(start))[:start], "big") if start else series.width
    if not Layout(series.count, series.width, series.for_first, series.for_whole, columns).is_valid:
        raise errors.Error(_MIXED)
    first = block(series.for_first, slice(columns))
    contents = checked(b"", first)
    if start and len(numbers) >= series.for_whole:
        contents = checked(contents, block(series.for_whole, slice(columns, None)))
    return Joined((series.picture + first[-DIGEST_BYTES:])[:_NAME_BYTES].hex(), contents[start:])
