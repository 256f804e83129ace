"""Which of a file's sections is which."""

from __future__ import annotations

from typing import NamedTuple

from tfrdc.codec import resizing, tiles
from tfrdc.formats import container, methods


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


def write(header: container.Header, sections: Sections) -> bytes:
    """The file."""
    return container.write(header, [*[sections.metadata] * header.metadata, *sections.colour, *sections.alpha])


def read(header: container.Header, body: bytes) -> Sections:
    """Takes what `container.read` returned."""
    size = resizing.shrunk_size(header.height, header.width, header.halvings)
    colour = 1 if header.method in methods.WITHOUT_MODEL else tiles.count(*size)
    alpha = {container.EXACT_ALPHA: 1, container.LOSSY_ALPHA: 1 + colour}.get(header.alpha, 0)
    sections = container.split(body, header.metadata + colour + alpha)
    metadata = sections.pop(0) if header.metadata else b""
    return Sections(metadata, sections[:colour], sections[colour:])
