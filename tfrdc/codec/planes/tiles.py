"""How a picture is cut into tiles.

Tiles are entropy-coded on their own. The transforms see a window that reaches past the tile as far as they look, so
their result is the one that the whole picture would give.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

from tfrdc.engine import BLOCK, Rectangle

# A tile's side, in blocks. It is part of the file format.
TILE = 64
# The synthesis takes about 40 kB for each block of a piece, and smaller pieces spend more of their time on margins.
_PIECE_BLOCKS, _NARROWEST_PIECE = 2100, 10


class Tile(NamedTuple):
    """Rectangles in blocks.

    Attributes:
        place: The tile, within the picture.
        window: What the transforms see, within the picture.
    """

    place: Rectangle
    window: Rectangle

    @property
    def core(self) -> Rectangle:
        """The tile, within the window."""
        return self.place.within(self.window)


def count(height: int, width: int) -> int:
    """The number of tiles."""
    return -(-height // (BLOCK * TILE)) * -(-width // (BLOCK * TILE))


def cover(height: int, width: int, reach: int) -> list[Tile]:
    """A picture's tiles, row by row."""
    rows, columns = -(-height // BLOCK), -(-width // BLOCK)
    corners = itertools.product(range(0, rows, TILE), range(0, columns, TILE))
    places = [Rectangle(top, left, min(TILE, rows - top), min(TILE, columns - left)) for top, left in corners]
    return [Tile(place, place.grown(reach, rows, columns)) for place in places]


def bands(height: int, width: int, reach: int, cores: int = 1) -> list[list[Tile]]:
    """For each row of tiles, the pieces to synthesise once that row is decoded.

    The last `reach` blocks of a row need the next row's latent, so they belong to the next row's pieces.
    """
    rows, columns = -(-height // BLOCK), -(-width // BLOCK)

    def pieces(top: int, bottom: int) -> list[Tile]:
        count = -(-(bottom - top) * columns // _PIECE_BLOCKS)
        count = max(min(-(-count // cores) * cores, columns // _NARROWEST_PIECE), count)  # As many for each core.
        edges = [columns * number // count for number in range(count + 1)]
        places = [Rectangle(top, left, bottom - top, right - left) for left, right in zip(edges, edges[1:])]
        return [Tile(place, place.grown(reach, rows, columns)) for place in places]

    ends = [*range(TILE - reach, rows - reach, TILE), rows]
    return list(map(pieces, [0, *ends], ends))
