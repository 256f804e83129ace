"""High effort: a finished file's colour streams are made again, at its own setting, from a refined latent.

Where that does not improve the file, the file is returned as it was.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

from tfrdc.codec import decoding
from tfrdc.codec.coded_file import CodedFile
from tfrdc.codec.fitting import budget, search
from tfrdc.codec.fitting.floors import Floor
from tfrdc.codec.planes import resizing, tiles
from tfrdc.codec.planes.lossy_plane import Progress
from tfrdc.engine import BLOCK, Engine
from tfrdc.images.picture import Picture
from tfrdc.metrics.catalogue import PSNR
from tfrdc.metrics.squared_error import mean_squared_error
from tfrdc.tunes import SQUARED_ERROR

# A refined latent suits the quantization step that it was refined for, and no other. So the setting stays as it is, and
# the last search is over the rounding offset.
_FOR_SIZE = search.OffsetRange(least=-0.1, most=0.1, first=0.0, slope=0.7)
_OFFSET_PER_OCTAVE, _SHRINKAGE_AT_EQUAL_SCORE = 0.7, 0.87
_FULL = 0.998


def _refined(
    engine: Engine, picture: Picture, file: CodedFile, growth: float | None, progress: Progress
) -> Callable[[float], CodedFile]:
    """Refines every tile, which is the slow part. The returned function writes the file for a rounding offset."""
    header = file.header
    pixels = resizing.shrink(picture.colour(), header.halvings)
    cover, done = tiles.cover(pixels.shape[0], pixels.shape[1], engine.reach), itertools.count(1)

    def tick() -> None:
        progress("refining", next(done), len(cover) * engine.refining_steps)

    writers = [
        engine.refine(tile.window.times(BLOCK).of(pixels), tile.core, header.setting, growth, tick) for tile in cover
    ]
    return lambda rounding_offset: file.with_colour([write(rounding_offset) for write in writers])


def _distortion(engine: Engine, picture: Picture, file: CodedFile, progress: Progress) -> float:
    """By the measure that the model was trained on."""
    decoded = decoding.decode(engine, file, progress=progress)
    if engine.purpose.distortion == SQUARED_ERROR:
        return mean_squared_error(picture, decoded)
    original, shown = picture.colour(), decoded.colour()
    places = [tile.place.times(BLOCK) for tile in tiles.cover(original.shape[0], original.shape[1], 0)]
    return sum(place.of(shown).size * engine.distortion(place.of(original), place.of(shown)) for place in places)


def better(engine: Engine, picture: Picture, file: CodedFile, most: int | None, progress: Progress) -> CodedFile:
    """A better picture in `most` bytes, or else in the file's own size."""
    before = _distortion(engine, picture, file, progress)
    if before == 0:
        return file
    if most is None or file.size < budget.least_fill(most):
        most = file.size
    write = _refined(engine, picture, file, most / file.size, progress)
    refined = search.search_offsets(write, search.log_size, search.size_target(_FULL * most, most), _FOR_SIZE).file
    fills = budget.least_fill(most) <= refined.size <= most
    return refined if fills and _distortion(engine, picture, refined, progress) < before else file


def smaller(floor: Floor, file: CodedFile) -> CodedFile:
    """A smaller file that still reaches a floor."""
    growth = None if floor.metric is PSNR else _SHRINKAGE_AT_EQUAL_SCORE
    write = _refined(floor.engine, floor.picture, file, growth, floor.progress)
    offsets = _FOR_SIZE._replace(slope=_OFFSET_PER_OCTAVE / floor.per_octave)
    found = search.search_offsets(write, floor.score, floor.target, offsets)
    return found.file if found.meets_bound and found.file.size < file.size else file
