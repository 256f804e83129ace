"""The boxes of an AVIF, HEIC or JPEG 2000 file, for what their decoders do not pass on."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from typing import NamedTuple

from tfrdc.images.reading import attachments


class _Box(NamedTuple):
    kind: bytes
    start: int  # Of its contents.
    end: int


def inside(data: bytes, start: int = 0, end: int | None = None) -> Iterator[_Box]:
    """The boxes that follow each other from `start` to `end`."""
    end = len(data) if end is None else end
    while start + 8 <= end:
        (size, kind), header = struct.unpack_from(">I4s", data, start), 8
        if size == 1:
            size, header = int.from_bytes(data[start + 8 : start + 16], "big"), 16
        size = max(size or end - start, header)
        yield _Box(kind, start + header, min(start + size, end))
        start += size


class Item(NamedTuple):
    """Its number, its type such as b"Exif", and where in the file that type is written."""

    number: int
    kind: bytes
    kind_offset: int


class Meta:
    """A file's items and their properties."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        top = {box.kind: box for box in inside(self._data, 0, len(data))}
        meta = top.get(b"meta")
        # Google's box for a video, and Samsung's for its additions.
        self._has_video = b"mpvd" in top or (b"sefd" in top and data.find(b"MotionPhoto_Data", *top[b"sefd"][1:]) >= 0)
        self._boxes = {box.kind: box for box in inside(self._data, meta.start + 4, meta.end)} if meta else {}
        if properties := self._boxes.get(b"iprp"):
            self._boxes.update({box.kind: box for box in inside(self._data, properties.start, properties.end)})

    def items(self) -> Iterator[Item]:
        """Pictures, tiles and metadata alike."""
        if info := self._boxes.get(b"iinf"):
            for entry in inside(self._data, info.start + (8 if self._data[info.start] else 6), info.end):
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

    def _properties(self, kind: bytes) -> Iterator[bytes]:
        """The contents of the main picture's properties of one kind. A grid may leave some kinds to its tiles."""
        container = self._boxes.get(b"ipco")
        properties = list(inside(self._data, container.start, container.end)) if container else []
        fields = self._fields(b"pitm")
        main = fields.take(4 if fields.version else 2)
        own = [properties[index - 1] for index in self._associations(main) if 0 < index <= len(properties)]
        is_grid = any(item.number == main and item.kind == b"grid" for item in self.items())
        found = own + properties if is_grid and kind != b"clap" else own
        return (self._data[box.start : box.end] for box in found if box.kind == kind)

    def _colour_tags(self) -> bytes:
        return next((content[4:] for content in self._properties(b"colr") if content.startswith(b"nclx")), b"")

    def code_points(self) -> tuple[int, int] | None:
        """The colour primaries and the transfer function."""
        return struct.unpack_from(">HH", tags) if (tags := self._colour_tags()) else None

    def is_video_range(self) -> bool:
        """Whether the colour tags put black at 16 and white at 235."""
        return b"" < self._colour_tags()[6:7] < b"\x80"

    def depth(self) -> int:
        """The bits of a sample."""
        return next((content[5] for content in self._properties(b"pixi")), 8)

    def density(self) -> tuple[int, int]:
        """How many pixels fit across a square, and down it."""
        width, height = next((struct.unpack(">II", content) for content in self._properties(b"pasp")), (1, 1))
        return height, width

    def crop(self) -> list[float] | None:
        """The width and the height of the part to show, and how far its centre is right of and below the picture's."""
        for content in self._properties(b"clap"):
            return [top / bottom for top, bottom in struct.iter_unpack(">iI", content)]
        return None

    def attachment_notes(self) -> list[str]:
        """For a video, and for a gain map: that of ISO 21496-1, or Apple's auxiliary picture."""
        container = self._boxes.get(b"ipco")
        is_apples = container is not None and self._data.find(b":aux:hdrgainmap", *container[1:]) >= 0
        has_gain_map = is_apples or any(item.kind == b"tmap" for item in self.items())
        return [attachments.VIDEO] * self._has_video + [attachments.GAIN_MAP] * has_gain_map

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
