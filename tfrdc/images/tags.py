"""Directories of tags, as TIFF files and EXIF data have them.

Pillow's parser gives up at the first bad tag, and reports it through `warnings`, which one thread cannot silence.
"""

from __future__ import annotations

import dataclasses
import struct
from collections.abc import Mapping
from typing import Literal, NamedTuple, Union

import numpy as np

Order = Literal["<", ">"]
BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, SIGNED_RATIONAL, DOUBLE = 1, 2, 3, 4, 5, 7, 10, 12
STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"II\0*", b"MM*\0")
_DTYPES = {
    **{BYTE: "u1", ASCII: "u1", SHORT: "u2", LONG: "u4", RATIONAL: "2u4", 6: "i1", UNDEFINED: "u1", 8: "i2", 9: "i4"},
    **{SIGNED_RATIONAL: "2i4", 11: "f4", DOUBLE: "f8", 13: "u4", 16: "u8", 17: "i8", 18: "u8"},
}
_SIZES = {kind: np.dtype(dtype).itemsize for kind, dtype in _DTYPES.items()}


class Field(NamedTuple):
    """A tag's type and its values, in the byte order of its directory."""

    kind: int
    data: bytes | memoryview

    @property
    def length(self) -> int:
        """How many values it has."""
        return len(self.data) // _SIZES[self.kind]


Tree = Mapping[int, Union[Field, "Tree"]]


@dataclasses.dataclass
class Directory:
    """The tags that could be read.

    Attributes:
        following: Where the next directory is, or 0.
        entries: How many tags it lists.
        lost: How many tags could not be read.
    """

    order: Order
    fields: dict[int, Field] = dataclasses.field(default_factory=dict)
    following: int = 0
    entries: int = 0
    lost: int = 0

    def numbers(self, tag: int) -> list[float]:
        """A tag's values. Empty if it is missing or holds text."""
        found = self.fields.get(tag)
        if found is None or found.kind == ASCII:
            return []
        values = np.frombuffer(found.data, self.order + _DTYPES[found.kind][-2:]).tolist()
        if found.kind in (RATIONAL, SIGNED_RATIONAL):
            return [above / below if below else 0 for above, below in zip(values[::2], values[1::2])]
        return values

    def integers(self, tag: int) -> list[int]:
        """Those of a tag's values that can be a count, a code or an offset."""
        return [int(value) for value in self.numbers(tag) if 0 <= value < 2**63]

    def integer(self, tag: int, default: int = 0) -> int:
        """The first of those."""
        return next(iter(self.integers(tag)), default)

    def data(self, tag: int) -> bytes:
        """A tag's bytes. Empty if it is missing."""
        return bytes(self.fields[tag].data) if tag in self.fields else b""


def first_offset(data: bytes) -> int:
    """Where the header says that the first directory is."""
    return int.from_bytes(data[8:16] if _is_big(data) else data[4:8], "little" if data.startswith(b"II") else "big")


def _is_big(data: bytes) -> bool:
    return b"+" in data[2:4]


def read(data: bytes, offset: int | None = None) -> Directory:
    """The directory at `offset` in data that has a TIFF header, or else the first. What is damaged is left out."""
    directory = Directory("<" if data.startswith(b"II") else ">")
    count, entry, pointer = (
        struct.Struct(directory.order + form) for form in (("Q", "HHQQ", "Q") if _is_big(data) else ("H", "HHII", "I"))
    )
    view = memoryview(data)
    try:
        start = first_offset(data) if offset is None else offset
        end = start + count.size + count.unpack_from(data, start)[0] * entry.size
        for place in range(start + count.size, end, entry.size):
            tag, kind, length, where = entry.unpack_from(data, place)
            directory.entries += 1
            size = length * _SIZES.get(kind, 0)
            if size <= pointer.size:
                where = place + entry.size - pointer.size
            if kind not in _SIZES or where + size > len(data):
                directory.lost += 1
            elif size:
                directory.fields.setdefault(tag, Field(kind, view[where : where + size]))
        if end + pointer.size <= len(data):
            directory.following = pointer.unpack_from(data, end)[0]
    except (struct.error, OverflowError):
        directory.lost += 1
    return directory


def field(order: Order, kind: int, *values: int) -> Field:
    """Whole numbers as a field. A rational takes two."""
    return Field(kind, np.array(values, order + _DTYPES[kind][-2:]).tobytes())


def header(order: Order, offset: int = 8) -> bytes:
    """The eight bytes that lead to a first directory at `offset`."""
    return (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, offset)


def write(order: Order, tree: Tree, offset: int = 8) -> bytes:
    """A directory that is to lie at `offset`, followed by its longer values and the directories inside it."""
    table, rest = bytearray(struct.pack(order + "H", len(tree))), bytearray()
    for tag, value in sorted(tree.items()):
        where = offset + 2 + 12 * len(tree) + 4 + len(rest)
        if not isinstance(value, Field):
            table += struct.pack(order + "HHII", tag, LONG, 1, where)
            rest += write(order, value, where)
        elif len(value.data) <= 4:
            table += struct.pack(order + "HHI4s", tag, value.kind, value.length, bytes(value.data))
        else:
            table += struct.pack(order + "HHII", tag, value.kind, value.length, where)
            rest += bytes(value.data) + bytes(len(value.data) % 2)
    return bytes(table + bytes(4) + rest)
