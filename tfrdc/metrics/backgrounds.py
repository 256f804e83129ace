"""Pictures with transparency are scored as they are seen: on light and dark backgrounds, of which the worst counts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from tfrdc.images import strips
from tfrdc.images.picture import Picture

WHITE_AND_BLACK = (255, 0)
# SSIMULACRA 2's own program blends with these greys. A structural score can be lower there than on white and black.
LIGHT_AND_DARK = (*WHITE_AND_BLACK, 230, 26)


def _on(picture: Picture, background: int) -> np.ndarray:
    """Blends the stored values, as browsers and viewers do."""
    colour = picture.colour()
    blended = np.empty_like(colour)
    for rows in strips.of(*colour.shape[:2]):
        alpha = picture.pixels[rows, :, -1:].astype(np.uint16)
        blended[rows] = (colour[rows] * alpha + background * (255 - alpha) + 127) // 255
    return blended


def as_seen(original: Picture, decoded: Picture, greys: Sequence[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The colours of the two on each background. If they have no transparency, their own colours, once."""
    if have_transparency(original, decoded):
        yield from ((_on(original, grey), _on(decoded, grey)) for grey in greys)
    else:
        yield original.colour(), decoded.colour()


def have_transparency(original: Picture, decoded: Picture) -> bool:
    """Whether both have an alpha channel, and a background shows through either."""
    pair = (original, decoded)
    return all(each.has_alpha for each in pair) and any(each.pixels[..., -1].min() < 255 for each in pair)
