"""Budgets so small that a shrunk picture, coded well, beats the whole one coded badly."""

from __future__ import annotations

import numpy as np

from tfrdc.codec import budget, decoding, resizing, search
from tfrdc.codec.lossy_plane import Progress
from tfrdc.engine import BLOCK, Engine
from tfrdc.formats.picture import Picture, mean_squared_error

# Shrinking is tried below this many bits per pixel. Above it, it helps no picture that is sharp anywhere.
_LOW_RATE = 0.1


def _error(original: Picture, decoded: Picture) -> float:
    """That of the colour, and of the alpha, which may be shrunk too."""
    error = mean_squared_error(original, decoded)
    if original.has_alpha:
        error += mean_squared_error(Picture(original.pixels[..., -1:]), Picture(decoded.pixels[..., -1:]))
    return error


def _least_error(picture: Picture, halvings: int) -> float:
    """What shrinking alone loses."""
    pixels = np.array(picture.pixels)
    resizing.enlarge(resizing.shrink(picture.colour(), halvings), Picture(pixels).colour())
    return mean_squared_error(picture, Picture(pixels))


def best_size(engine: Engine, picture: Picture, most: int, whole: search.Found, progress: Progress) -> search.Found:
    """`whole` is what the search found at full size. Halves the picture for as long as that could do better."""
    if whole.kept and most > budget.for_rate(_LOW_RATE, picture):
        return whole

    def error_of(found: search.Found) -> float:
        return _error(picture, decoding.decode(engine, found.file, progress=progress)) if found.kept else np.inf

    best, best_error, probes = whole, error_of(whole), whole.probes
    for halvings in range(1, resizing.MOST_HALVINGS + 1):
        one_block_before = max(resizing.shrunk_size(*picture.pixels.shape[:2], halvings - 1)) <= BLOCK
        if one_block_before or (best.kept and _least_error(picture, halvings) >= best_error):
            break
        found = budget.fit(engine, picture, most, progress, halvings)
        error, probes = error_of(found), probes + found.probes
        if error < best_error or (not best.kept and len(found.file) < len(best.file)):
            best, best_error = found, error
    return best._replace(probes=probes)
