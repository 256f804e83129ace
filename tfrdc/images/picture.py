"""An image as the codec takes and returns it."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from tfrdc import errors, limits


@dataclasses.dataclass(frozen=True)
class Picture:
    """Upright 8-bit pixels, with what travels beside them.

    Attributes:
        pixels: uint8, height x width x channels. One channel is grey, two are grey and alpha, three RGB, four RGBA.
        icc_profile: The pixels' colour profile. Empty for sRGB.
        exif: EXIF data, without an orientation.
        notes: What reading changed that its user should know.
    """

    pixels: np.ndarray
    icc_profile: bytes = b""
    exif: bytes = b""
    notes: tuple[str, ...] = ()

    @property
    def has_alpha(self) -> bool:
        """Whether the last channel is alpha."""
        return self.pixels.shape[2] in (2, 4)

    def array(self) -> np.ndarray:
        """The pixels as NumPy and Pillow users expect them: grey has no channel axis."""
        return self.pixels[..., 0] if self.pixels.shape[2] == 1 else self.pixels

    def colour(self) -> np.ndarray:
        """The one or three colour channels, without the alpha."""
        return self.pixels[..., :-1] if self.has_alpha else self.pixels

    def rgb(self) -> np.ndarray:
        """Three colour channels, without the alpha."""
        return np.broadcast_to(self.colour(), (*self.pixels.shape[:2], 3))


def check_size(width: int, height: int, max_pixels: int) -> None:
    """Refuses an image that is empty or over the limit."""
    if width < 1 or height < 1:
        raise errors.Error(f"the image is empty ({width}x{height} pixels)")
    if width * height > max_pixels:
        raise errors.TooLargeError(limits.TOO_MANY_PIXELS.format(width, height, max_pixels))
    if max(width, height) * limits.SHORTEST_COUNTED_SIDE > max_pixels:
        raise errors.TooLargeError(limits.TOO_THIN.format(width, height, max_pixels))


def bits_per_pixel(file: bytes, picture: Picture) -> float:
    """The rate of a picture's file, header and all."""
    return 8 * len(file) / math.prod(picture.pixels.shape[:2])
