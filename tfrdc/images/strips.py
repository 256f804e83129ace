"""Work on a large picture a few rows at a time, so that no step needs a full-size copy."""

from __future__ import annotations

_PIXELS = 2**18


def of(height: int, width: int) -> list[slice]:
    """Runs of rows that cover a picture."""
    rows = max(1, _PIXELS // width)
    return [slice(top, min(top + rows, height)) for top in range(0, height, rows)]
