"""A .tfci file as its header and its sections. The encoder's searches pass these around as their candidates."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from typing import NamedTuple

from tfrdc import errors, limits
from tfrdc.bitstream import container, methods
from tfrdc.codec.planes import resizing, tiles
from tfrdc.images.picture import check_size


class Sections(NamedTuple):
    """A file's contents, in their order.

    Attributes:
        metadata: Empty if there is none.
        regions: The map of regions. Empty if there is none.
        colour: A stream for each tile, or the exact plane.
        alpha: Nothing; or the exact plane; or the lossy plane's setting, and then a stream for each tile.
    """

    metadata: bytes
    regions: bytes
    colour: list[bytes]
    alpha: list[bytes]


def _layout(header: container.Header) -> tuple[list[int], set[int]]:
    """The number of the first section of each kind, and one past the last; and the numbers of those interleaved."""
    size = resizing.shrunk_size(header.height, header.width, header.halvings)
    colour = 1 if header.method in methods.WITHOUT_MODEL else tiles.count(*size)
    alpha = {container.EXACT_ALPHA: 1, container.LOSSY_ALPHA: 1 + colour}.get(header.alpha, 0)
    starts = list(itertools.accumulate([header.metadata, header.regions, colour, alpha], initial=0))
    return starts, {*range(*starts[2:4]), *range(starts[3] + 1, starts[4])} if header.progressive else set()


@dataclasses.dataclass(frozen=True)
class CodedFile:
    """What an encoder decided, or what a reader found."""

    header: container.Header
    sections: Sections

    @functools.cached_property
    def data(self) -> bytes:
        """The file's bytes."""
        header, (metadata, regions, colour, alpha) = self.header, self.sections
        sections = [*[metadata] * header.metadata, *[regions] * header.regions, *colour, *alpha]
        return container.write(header, sections, _layout(header)[1])

    @property
    def size(self) -> int:
        """In bytes, header and checksum included."""
        return len(self.data)

    def with_colour(self, streams: list[bytes]) -> CodedFile:
        """The same file with other colour streams."""
        return CodedFile(self.header, self.sections._replace(colour=streams))


def read(data: bytes, max_pixels: int = limits.NONE, partial: bool = False) -> CodedFile:
    """Refuses a file that is damaged, foreign, of a later format or over the pixel limit; or cut, unless `partial`."""
    header, body = container.read(data, partial)
    check_size(header.width, header.height, max_pixels)
    # Each section's length takes a byte, so this bounds the work that a forged header can ask for.
    size = resizing.shrunk_size(header.height, header.width, header.halvings)
    if header.progressive and tiles.count(*size) > len(data):
        raise errors.Error(container.DAMAGED)
    starts, interleaved = _layout(header)
    sections = container.split(body, starts[-1], interleaved, container.stated_size(data) - len(data))
    metadata, regions, colour, alpha = (sections[start:end] for start, end in zip(starts, starts[1:]))
    return CodedFile(header, Sections(next(iter(metadata), b""), next(iter(regions), b""), colour, alpha))


def length_notes(data: bytes) -> list[str]:
    """What to say of a file that is shorter or longer than it states."""
    size = container.stated_size(data)
    if len(data) < size:
        arrived = f"only {len(data)} of its {size} bytes arrived ({100 * len(data) // size}%)"
        return [f"{arrived}, and they could not be checked; the picture is right only if what is missing is its end"]
    return [f"the {len(data) - size} bytes after its end were passed over"] if len(data) > size else []
