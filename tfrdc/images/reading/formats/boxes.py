"""The boxes of an AVIF or HEIC file, for what Pillow's decoder does not pass on."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from typing import NamedTuple


class _Box(NamedTuple):
    kind: bytes
    start: int  # Of its contents.
    end: int


class Item(NamedTuple):
    """Its number, its type such as b"Exif", and where in the file that type is written."""

    number: int
    kind: bytes
    kind_offset: int


class Meta:
    """A file's items and their properties."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        top = {box.kind: box for box in self._inside(0, len(data))}
        meta = top.get(b"meta")
        self._boxes = {box.kind: box for box in self._inside(meta.start + 4, meta.end)} if meta else {}
        if properties := self._boxes.get(b"iprp"):
            self._boxes.update({box.kind: box for box in self._inside(properties.start, properties.end)})

    def items(self) -> Iterator[Item]:
        """Pictures, tiles and metadata alike."""
        if info := self._boxes.get(b"iinf"):
            for entry in self._inside(info.start + (8 if self._data[info.start] else 6), info.end):
                fields = _Fields(self._data[entry.start : entry.end])
                width = 4 if fields.version > 2 else 2
                place = entry.start + 4 + width + 2
                yield Item(fields.take(width), self._data[place : place + 4], place)

    def content(self, wanted: Item) -> bytes:
        """An item's bytes."""
        fields = self._fields(b"iloc")
        offset_size, length_size = divmod(fields.take(1), 16)
        base_size, index_size = divmod(fields.take(1), 16)
        width = 4 if fields.version > 1 else 2
        for _ in fields.repeat(width):
            number, in_idat = fields.take(width), fields.take(2 if fields.version else 0) % 16 == 1
            fields.take(2)
            base = fields.take(base_size) + (self._boxes[b"idat"].start if in_idat else 0)
            content = b""
            for _ in fields.repeat(2):
                fields.take(index_size if fields.version else 0)
                start, length = base + fields.take(offset_size), fields.take(length_size)
                if number == wanted.number and len(content) < len(self._data):
                    content += self._data[start : start + length]
            if content:
                return content
        return b""

    def code_points(self) -> tuple[int, int] | None:
        """The colour primaries and the transfer function of the main picture."""
        container = self._boxes.get(b"ipco")
        properties = list(self._inside(container.start, container.end)) if container else []
        fields = self._fields(b"pitm")
        main = fields.take(4 if fields.version else 2)
        own = [properties[index - 1] for index in self._associations(main) if 0 < index <= len(properties)]
        is_grid = any(item.number == main and item.kind == b"grid" for item in self.items())
        for box in own + properties if is_grid else own:  # A grid may leave them to its tiles.
            if box.kind == b"colr" and self._data.startswith(b"nclx", box.start):
                return struct.unpack_from(">HH", self._data, box.start + 4)
        return None

    def _associations(self, wanted: int) -> list[int]:
        fields = self._fields(b"ipma")
        width = 1 + fields.flags % 2
        for _ in fields.repeat(4):
            number = fields.take(4 if fields.version else 2)
            indices = [fields.take(width) % 2 ** (8 * width - 1) for _ in fields.repeat(1)]
            if number == wanted:
                return indices
        return []

    def _fields(self, kind: bytes) -> _Fields:
        box = self._boxes.get(kind)
        return _Fields(self._data[box.start : box.end] if box else b"")

    def _inside(self, start: int, end: int) -> Iterator[_Box]:
        while start + 8 <= end:
            (size, kind), header = struct.unpack_from(">I4s", self._data, start), 8
            if size == 1:
                size, header = int.from_bytes(self._data[start + 8 : start + 16], "big"), 16
            size = max(size or end - start, header)
            yield _Box(kind, start + header, min(start + size, end))
            start += size


class _Fields:
    """The numbers in a box that starts with a version and flags. Past its end they are 0."""

    def __init__(self, content: bytes) -> None:
        self._file, self._size = io.BytesIO(content), len(content)
        self.version, self.flags = self.take(1), self.take(3)

    def take(self, size: int) -> int:
        return int.from_bytes(self._file.read(size), "big")

    def repeat(self, size: int) -> range:
        """Takes a count, which cannot be more than the bytes that are left."""
        return range(min(self.take(size), self._size - self._file.tell()))
