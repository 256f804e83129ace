"""One packet: its header, its payload and its checksum."""

from __future__ import annotations

import dataclasses
import struct
import zlib
from typing import NamedTuple

from tfrdc import errors

VERSION = 1
SUFFIX = ".tfcp"
MOST_PACKETS, SMALLEST_PACKET, LARGEST_PACKET = 255, 32, 65535
ID_BYTES = 4
_HEADER = struct.Struct(f">{ID_BYTES}s4BI")
SIZE = _HEADER.size
_CHECKSUM_START = SIZE - 4
_LATER_VERSIONS = range(VERSION + 1, 16)


class LaterVersionError(errors.Error):
    """A packet is sound, but of a format that this release does not know."""


@dataclasses.dataclass(frozen=True, order=True)
class Series:
    """What all packets of one picture have in common.

    Attributes:
        picture: The picture's id.
        count: How many packets it has.
        for_first: How many of them give the first part of its file.
        for_whole: How many give all of it.
        width: The bytes in each one's payload.
    """

    picture: bytes
    count: int
    for_first: int
    for_whole: int
    width: int


class Packet(NamedTuple):
    """A packet's contents. They are numbered from 0."""

    series: Series
    number: int
    payload: bytes


def _checksum(data: bytes, version: int = VERSION) -> int:
    """The version takes no byte of a packet. It is only summed, as if it came first."""
    return zlib.crc32(bytes([version]) + data)


def write(packet: Packet) -> bytes:
    """The packet's bytes."""
    series = packet.series
    fields = series.picture + bytes([packet.number, series.count, series.for_first, series.for_whole])
    return fields + _checksum(fields + packet.payload).to_bytes(4, "big") + packet.payload


def _payload(fields: bytes, checksum: int, rest: bytes) -> bytes | None:
    """A packet does not state its length. If it is padded, it ends where its checksum first matches."""
    running = _checksum(fields)
    if zlib.crc32(rest, running) == checksum:
        return rest
    for end in range(1, len(rest)):
        if (running := zlib.crc32(rest[end - 1 : end], running)) == checksum and SIZE + end >= SMALLEST_PACKET:
            return rest[:end]
    return None


def read(message: bytes) -> Packet | None:
    """The packet that a message begins with. None if that is damaged, or is no packet."""
    if len(message) < SMALLEST_PACKET:
        return None
    picture, number, count, for_first, for_whole, checksum = _HEADER.unpack_from(message)
    fields, rest = message[:_CHECKSUM_START], message[SIZE:LARGEST_PACKET]
    if number < count and 0 < for_first <= for_whole <= count and (payload := _payload(fields, checksum, rest)):
        return Packet(Series(picture, count, for_first, for_whole, len(payload)), number, payload)
    if any(_checksum(fields + rest, version) == checksum for version in _LATER_VERSIONS):
        raise LaterVersionError("the packet needs a later tfrdc")
    return None
