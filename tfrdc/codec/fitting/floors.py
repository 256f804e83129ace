"""The search for the smallest file that reaches a quality: a PSNR, or a score of SSIMULACRA 2."""

from __future__ import annotations

import math
from typing import NamedTuple

from tfrdc.codec import decoding
from tfrdc.codec.coded_file import CodedFile
from tfrdc.codec.fitting import search
from tfrdc.codec.fitting.draft import Draft
from tfrdc.codec.planes.lossy_plane import Progress
from tfrdc.engine import Engine
from tfrdc.images.picture import Picture
from tfrdc.metrics.catalogue import PSNR, SSIMULACRA2, Metric

_FIRST_RATE, _HIGHEST_SCORE = 0.5, 100
# For each metric: about how far it rises when the rate doubles, and how far above a floor a search may stop.
_PER_OCTAVE, _TOLERANCE = {PSNR: 3.5, SSIMULACRA2: 14.0}, {PSNR: 0.01, SSIMULACRA2: 0.05}


class Floor(NamedTuple):
    """A least score for a picture's file."""

    metric: Metric
    value: float
    engine: Engine
    picture: Picture
    progress: Progress

    def __str__(self) -> str:
        return f"{'a' if self.metric is PSNR else 'an'} {self.metric.name} of {self.value:g} {self.metric.unit}".strip()

    @property
    def target(self) -> search.Target:
        """For `score`."""
        return search.Target(self.value, self.value + _TOLERANCE[self.metric], is_ceiling=False)

    @property
    def per_octave(self) -> float:
        """About how far the score rises when the rate doubles."""
        return _PER_OCTAVE[self.metric]

    def score(self, file: CodedFile) -> float:
        """That of the file, decoded. It is finite, even for an exact picture."""
        decoded = decoding.decode(self.engine, file, self.progress)
        return min(self.metric.measure(self.picture, decoded), max(self.value + 1, _HIGHEST_SCORE))

    def is_reached_by(self, file: CodedFile) -> bool:
        """An exact file reaches any floor, even if its picture is too small to have a score."""
        if self.metric.fits(self.picture):
            return self.score(file) >= self.value
        return PSNR.measure(self.picture, decoding.decode(self.engine, file, self.progress)) == math.inf

    def smallest(self, draft: Draft) -> search.Found:
        """The smallest file that reaches the floor, or the best one if none does."""
        slope = self.engine.setting_range.per_octave / self.per_octave
        first = self.engine.guess(draft.colour.summary, _FIRST_RATE)
        return search.search(
            draft.write, self.score, self.target, first, lambda score: (self.value - score) * slope, draft.highest
        )
