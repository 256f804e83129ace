"""High effort: a finished file's colour streams are made again, at its own setting, from a refined latent.

Where that does not improve the file, the file is returned as it was.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

from tfrdc.codec import budget, decoding, resizing, search, sections, tiles
from tfrdc.codec.lossy_plane import Progress
from tfrdc.engine import BLOCK, Engine
from tfrdc.formats import container
from tfrdc.formats.picture import Picture, mean_squared_error, psnr
from tfrdc.tunes import SQUARED_ERROR

# Another setting would move the grid that the latent was fitted to, so the last search is over the coder's trim.
_FOR_SIZE = search.Trims(least=-0.1, most=0.1, first=0.0, slope=0.7)
_FOR_PSNR = _FOR_SIZE._replace(slope=0.2)
_FULL = 0.998


def _refined(
    engine: Engine, picture: Picture, file: bytes, growth: float | None, progress: Progress
) -> Callable[[float], bytes]:
    """Does the slow work. The result writes the file for a trim."""
    header, body = container.read(file)
    found, pixels = sections.read(header, body), resizing.shrink(picture.colour(), header.halvings)
    cover, done = tiles.cover(pixels.shape[0], pixels.shape[1], engine.reach), itertools.count(1)

    def tick() -> None:
        progress("refining", next(done), len(cover) * engine.refining_steps)

    writers = [
        engine.refine(tile.window.times(BLOCK).of(pixels), tile.core, header.setting, growth, tick) for tile in cover
    ]
    return lambda trim: sections.write(header, found._replace(colour=[write(trim) for write in writers]))


def _distortion(engine: Engine, picture: Picture, file: bytes, progress: Progress) -> float:
    """By the measure that the model was trained on."""
    decoded = decoding.decode(engine, file, progress=progress)
    if engine.purpose.distortion == SQUARED_ERROR:
        return mean_squared_error(picture, decoded)
    original, shown = picture.colour(), decoded.colour()
    places = [tile.place.times(BLOCK) for tile in tiles.cover(original.shape[0], original.shape[1], 0)]
    return sum(place.of(shown).size * engine.distortion(place.of(original), place.of(shown)) for place in places)


def better(engine: Engine, picture: Picture, file: bytes, most: int | None, progress: Progress) -> bytes:
    """A better picture in `most` bytes, or else in the file's own size."""
    before = _distortion(engine, picture, file, progress)
    if before == 0:
        return file
    if most is None or len(file) < budget.least_fill(most):
        most = len(file)
    write = _refined(engine, picture, file, most / len(file), progress)
    refined = search.search_trims(write, search.log_size, search.size_window(_FULL * most, most), _FOR_SIZE).file
    fills = budget.least_fill(most) <= len(refined) <= most
    return refined if fills and _distortion(engine, picture, refined, progress) < before else file


def smaller(engine: Engine, picture: Picture, file: bytes, target: float, progress: Progress) -> bytes:
    """A smaller file that still reaches a PSNR."""

    def measure(file: bytes) -> float:
        return min(psnr(picture, decoding.decode(engine, file, progress=progress)), target + 1)

    write = _refined(engine, picture, file, None, progress)
    found = search.search_trims(write, measure, search.psnr_window(target), _FOR_PSNR)
    return found.file if found.kept and len(found.file) < len(file) else file
