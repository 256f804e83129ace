"""How a picture is cut into tiles.

Tiles are entropy-coded on their own. The transforms see a window that reaches past the tile as far as they look, so
their result is the one that the whole picture would give.
"""

from __future__ import annotations

from typing import NamedTuple

from tfrdc.engine import BLOCK, Rectangle

# A tile's side, in blocks. It is part of the file format.
TILE = 64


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
        return self.place._replace(top=self.place.top - self.window.top, left=self.place.left - self.window.left)


def count(height: int, width: int) -> int:
    """The number of tiles."""
    return -(-height // (BLOCK * TILE)) * -(-width // (BLOCK * TILE))


def cover(height: int, width: int, reach: int) -> list[Tile]:
    """A picture's tiles, row by row."""
    rows, columns = -(-height // BLOCK), -(-width // BLOCK)

    def around(top: int, left: int, margin: int) -> Rectangle:
        bottom, right = min(top + TILE + margin, rows), min(left + TILE + margin, columns)
        top, left = max(top - margin, 0), max(left - margin, 0)
        return Rectangle(top, left, bottom - top, right - left)

    return [
        Tile(around(top, left, 0), around(top, left, reach))
        for top in range(0, rows, TILE)
        for left in range(0, columns, TILE)
    ]


def overlap(first: Rectangle, second: Rectangle) -> Rectangle | None:
    """What the two share, within the first."""
    top, left = max(second.top - first.top, 0), max(second.left - first.left, 0)
    rows = min(second.top + second.rows - first.top, first.rows) - top
    columns = min(second.left + second.columns - first.left, first.columns) - left
    return Rectangle(top, left, rows, columns) if rows > 0 and columns > 0 else None
