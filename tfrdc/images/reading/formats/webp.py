"""WebP files."""

from __future__ import annotations

import io

from tfrdc.images.reading import pillow
from tfrdc.images.reading.decoded import Decoded
from tfrdc.images.reading.limit import Limit

_BEFORE_SIZE = 20


class _File(io.BytesIO):
    """Its first read stops short of the canvas's size, which Pillow would hold to its own limit."""

    def read(self, size: int | None = -1) -> bytes:
        return super().read(min(size, _BEFORE_SIZE) if self.tell() == 0 and size and size > 0 else size)


def read(data: bytes, limit: Limit) -> Decoded:
    """Reads a still WebP."""
    if data[12:16] == b"VP8X":  # The others cannot be large, and the decoder sets its canvas aside on opening.
        limit.check(int.from_bytes(data[24:27], "little") + 1, int.from_bytes(data[27:30], "little") + 1, 3)
    return pillow.read(_File(data), limit)
