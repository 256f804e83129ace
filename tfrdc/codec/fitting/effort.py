"""A higher effort: a finished file's colour streams are made again, at its own setting, from a refined latent.

Where that does not improve the file, the file is returned as it was.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable

from tfrdc.codec import decoding
from tfrdc.codec.coded_file import CodedFile
from tfrdc.codec.fitting import budget, search
from tfrdc.codec.fitting.floors import Floor
from tfrdc.codec.fitting.judge import Judge
from tfrdc.codec.fitting.original import Original
from tfrdc.codec.planes import regions, resizing, tiles
from tfrdc.codec.planes.lossy_plane import Progress
from tfrdc.engine import BLOCK, Engine, Refiner, Setting, setting_of_part
from tfrdc.metrics.catalogue import PSNR
from tfrdc.metrics.squared_error import mean_squared_error
from tfrdc.zoo.tunes import SQUARED_ERROR

# A refined latent suits the quantization step that it was refined for, and no other. So the setting stays as it is, and
# the last search is over the rounding offset.
_FOR_SIZE = search.OffsetRange(least=-0.2, most=0.2, first=0.0, slope=0.7)
_OFFSET_PER_OCTAVE, _SHRINKAGE_AT_EQUAL_SCORE = 0.7, 0.87
_FULL = 0.998


@dataclasses.dataclass(frozen=True)
class Effort:
    """Improves the files of one picture, with that many `steps` for each tile."""

    engine: Engine
    refiner: Refiner
    original: Original
    steps: int
    progress: Progress

    def _refined(self, file: CodedFile, growth: float | None) -> Callable[[float], CodedFile]:
        """Refines every tile, which is the slow part. The returned function writes the file for a rounding offset."""
        header, cells = file.header, self.original.region_map(file.header.halvings)
        pixels = resizing.shrink(self.original.picture.colour(), header.halvings)
        setting: Setting = header.setting if cells is None else regions.settings(cells, header.setting)
        cover, done = tiles.cover(pixels.shape[0], pixels.shape[1], self.engine.reach), itertools.count(1)

        def refine(tile: tiles.Tile) -> Callable[[float], bytes]:
            window, own = tile.window.times(BLOCK).of(pixels), setting_of_part(setting, tile.window)
            return self.refiner.refine(window, tile.core, own, growth, self.steps, tick)

        def tick() -> None:
            self.progress("refining", next(done), len(cover) * self.steps)

        writers = list(map(refine, cover))
        return lambda rounding_offset: file.with_colour([write(rounding_offset) for write in writers])

    def _distortion(self, file: CodedFile) -> float:
        """By the measure that the model was trained on, and with more weight on any regions."""
        if file.header.regions:
            judge = Judge(self.original, self.engine.purpose.distortion)
            return judge.verdict(decoding.planes(self.engine, file, self.progress)).distortion()
        picture, decoded = self.original.picture, decoding.decode(self.engine, file, self.progress)
        if self.engine.purpose.distortion == SQUARED_ERROR:
            return mean_squared_error(picture, decoded)
        return self.refiner.distortion(picture.colour(), decoded.colour())

    def better(self, file: CodedFile, most: int | None) -> CodedFile:
        """A better picture in `most` bytes, or else in the file's own size."""
        if (before := self._distortion(file)) == 0:
            return file
        if most is None or file.size < budget.least_fill(most):
            most = file.size
        write = self._refined(file, most / file.size)
        refined = search.search_offsets(write, search.log_size, search.size_target(_FULL * most, most), _FOR_SIZE).file
        fills = budget.least_fill(most) <= refined.size <= most
        return refined if fills and self._distortion(refined) < before else file

    def smaller(self, floor: Floor, file: CodedFile) -> CodedFile:
        """A smaller file that still reaches a floor."""
        write = self._refined(file, None if floor.metric is PSNR else _SHRINKAGE_AT_EQUAL_SCORE)
        offsets = _FOR_SIZE._replace(slope=_OFFSET_PER_OCTAVE / floor.per_octave)
        found = search.search_offsets(write, floor.score, floor.target, offsets)
        return found.file if found.meets_bound and found.file.size < file.size else file
