"""How large a picture the reader may decode."""

from __future__ import annotations

from typing import NamedTuple

from tfrdc import errors, limits
from tfrdc.images import picture


class Limit(NamedTuple):
    """The most pixels, and the most bytes that their samples may take at the file's own depth."""

    pixels: int
    decoded_bytes: int

    def check(self, width: int, height: int, pixel_bytes: int) -> None:
        """Refuses a picture of that size, with that many bytes for each pixel."""
        picture.check_size(width, height, self.pixels)
        if (size := width * height * pixel_bytes) > self.decoded_bytes:
            raise errors.TooLargeError(limits.TOO_MANY_BYTES.format(width, height, size, self.decoded_bytes))
