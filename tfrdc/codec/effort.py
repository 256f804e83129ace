"""High effort: a finished file's colour streams are made again, at its own setting, from a refined latent."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np
import tensorflow as tf

from tfrdc.codec import encoder, layout, tiles
from tfrdc.codec.planes import Planes, Progress, silent
from tfrdc.formats import container
from tfrdc.formats.picture import Picture, psnr
from tfrdc.models import BLOCK
from tfrdc.models.compact import refinement
from tfrdc.models.compact.coder import CompactCoder
from tfrdc.rate_control import base, gain, search

# Another setting would move the grid that the latent was fitted to, so the last search is over the coder's trim.
_MOST_TRIM, _TRIM_PER_NAT, _TRIM_PER_DECIBEL = 0.1, 0.7, 0.2
_FULL = 0.998
_Write = Callable[[tf.Tensor], bytes]


class Effort:
    """Improves one picture's files. Where it cannot, it returns the file that it was given."""

    def __init__(
        self,
        picture: Picture,
        planes: Planes,
        refiner: refinement.Refiner,
        decode: Callable[[bytes], Picture],
        progress: Progress,
    ) -> None:
        self._picture, self._planes, self._refiner = picture, planes, refiner
        self._decode, self._progress = decode, progress

    def _psnr(self, data: bytes) -> float:
        return psnr(self._picture, self._decode(data))

    def better(self, data: bytes, budget: int | None = None) -> bytes:
        """A better picture in the budget, or else in the file's own size."""
        before = self._psnr(data)
        if math.isinf(before):
            return data
        most = budget if budget is not None and len(data) >= encoder.least_fill(budget) else len(data)
        write = self._refined(data, most / len(data))
        file = _search(write, lambda file: math.log(len(file)), search.size_window(_FULL * most, most), _TRIM_PER_NAT)
        return file if int(encoder.least_fill(most)) <= len(file) <= most and self._psnr(file) > before else data

    def smaller(self, data: bytes, target: float) -> bytes:
        """A smaller file that still reaches a PSNR."""
        write, window = self._refined(data, None), search.psnr_window(target)
        file = _search(write, lambda file: min(self._psnr(file), target + 1), window, _TRIM_PER_DECIBEL)
        return file if len(file) < len(data) and self._psnr(file) >= target else data

    def _refined(self, data: bytes, growth: float | None) -> _Write:
        """Does the slow work. The result writes the file for a trim."""
        header, body = container.read(tf.constant(data))
        sections, log_lmbda = layout.read(header, body), gain.log_lmbda_of(header.setting)
        pixels, control = tf.constant(np.ascontiguousarray(self._picture.colour())), self._planes.control
        plane, coder = self._planes.prepare(pixels, silent), control.coder
        assert isinstance(coder, CompactCoder)
        count, done, drafts = int(tiles.count(plane.size)), itertools.count(1), []

        def tick() -> None:
            self._progress("refining", next(done), count * refinement.STEPS)

        for index in range(count):
            (window, core), analysed = tiles.tile(plane.size, index, control.model.reach), plane.windows.read(index)
            latent, surround = base.crop(analysed, core), control.model.entropy(analysed, log_lmbda)[0]
            hyper = coder.side_information(latent, log_lmbda)
            seen = tf.cast(tiles.cut(pixels, window * BLOCK), tf.float32)[None]
            tile = refinement.Tile(seen, latent, hyper, surround, core, log_lmbda)
            drafts.append((self._refiner.refine(tile, growth, tick), hyper))

        def write(trim: tf.Tensor) -> bytes:
            streams = tf.stack([coder.encode(latent, log_lmbda, trim, hyper) for latent, hyper in drafts])
            return bytes(layout.write(header, sections._replace(colour=streams)).numpy())

        return write


def _search(write: _Write, measure: Callable[[bytes], float], window: search.Window, slope: float) -> bytes:
    def probe(trim: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        file = write(trim)
        return tf.constant(file), tf.constant(measure(file), tf.float64)

    return bytes(search.search_trims(probe, window, -_MOST_TRIM, _MOST_TRIM, 0.0, slope).file.numpy())
