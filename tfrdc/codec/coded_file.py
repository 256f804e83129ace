"""A .tfci file as its header and its sections. The encoder's searches pass these around as their candidates."""

from __future__ import annotations

import dataclasses
import functools
from typing import NamedTuple

from tfrdc import limits
from tfrdc.bitstream import container, methods
from tfrdc.codec.planes import resizing, tiles
from tfrdc.images.picture import check_size


class Sections(NamedTuple):
    """A file's contents, in their order.

    Attributes:
        metadata: Empty if there is none.
        colour: A stream for each tile, or the exact plane.
        alpha: Nothing; or the exact plane; or the lossy plane's setting, and then a stream for each tile.
    """

    metadata: bytes
    colour: list[bytes]
    alpha: list[bytes]


@dataclasses.dataclass(frozen=True)
class CodedFile:
    """What an encoder decided, or what a reader found."""

    header: container.Header
    sections: Sections

    @functools.cached_property
    def data(self) -> bytes:
        """The file's bytes."""
        metadata, colour, alpha = self.sections
        return container.write(self.header, [*[metadata] * self.header.metadata, *colour, *alpha])

    @property
    def size(self) -> int:
        """In bytes, header and checksum included."""
        return len(self.data)

    def with_colour(self, streams: list[bytes]) -> CodedFile:
        """The same file with other colour streams."""
        return CodedFile(self.header, self.sections._replace(colour=streams))


def read(data: bytes, max_pixels: int = limits.NONE) -> CodedFile:
    """Refuses a file that is damaged, foreign, of a later format or over the pixel limit."""
    header, body = container.read(data)
    check_size(header.width, header.height, max_pixels)
    size = resizing.shrunk_size(header.height, header.width, header.halvings)
    colour = 1 if header.method in methods.WITHOUT_MODEL else tiles.count(*size)
    alpha = {container.EXACT_ALPHA: 1, container.LOSSY_ALPHA: 1 + colour}.get(header.alpha, 0)
    sections = container.split(body, header.metadata + colour + alpha)
    metadata = sections.pop(0) if header.metadata else b""
    return CodedFile(header, Sections(metadata, sections[:colour], sections[colour:]))
