"""One plane of a picture, its colour or its alpha, through an engine: tile by tile, in bounded memory."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from tfrdc import threads
from tfrdc.bitstream import container
from tfrdc.codec.planes import tiles
from tfrdc.codec.planes.tiles import Tile
from tfrdc.engine import BLOCK, Engine, Rectangle, Setting, setting_of_part, whole_blocks

# Is told what is being done, how many steps of that are finished, and how many there are.
Progress = Callable[[str, int, int], None]
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def no_progress(stage: str, done: int, total: int) -> None:
    """Shows no progress."""


def _for_each(
    function: Callable[[_Item], _Result], items: Sequence[_Item], stage: str, progress: Progress
) -> Iterator[_Result]:
    for done, result in enumerate(threads.mapped(function, items, ahead=len(items)), 1):
        progress(stage, done, len(items))
        yield result


class LossyPlane:
    """A plane of uint8 pixels, with one channel or three, that is ready to be coded at any setting.

    Attributes:
        summary: What the engine guesses a setting from.
    """

    def __init__(self, engine: Engine, pixels: np.ndarray, progress: Progress = no_progress) -> None:
        self._engine, self._progress, self._area = engine, progress, pixels.shape[0] * pixels.shape[1]
        cover = tiles.cover(pixels.shape[0], pixels.shape[1], engine.reach)

        def prepare(tile: Tile) -> tuple[Any, np.ndarray]:
            return engine.prepare(whole_blocks(tile.window.times(BLOCK).of(pixels)), tile.core)

        self._prepared, summaries = zip(*_for_each(prepare, cover, "analysing", progress))
        self._places = [tile.place for tile in cover]
        areas = [tile.place.rows * tile.place.columns for tile in cover]
        self.summary: np.ndarray = np.average(summaries, 0, areas).astype(np.float32)

    def rate_of(self, stream_bytes: float) -> float:
        """The bits per pixel of streams of that size."""
        return max(stream_bytes, 1) * 8 / self._area

    def guess(self, stream_bytes: float) -> float:
        """The setting at which the streams should have that size. It is not rounded, and may be out of range."""
        return self._engine.guess(self.summary, self.rate_of(stream_bytes))

    def encode(self, setting: Setting, rounding_offset: float = 0.0) -> list[bytes]:
        """Each tile's stream."""

        def encode(number: int) -> bytes:
            return self._engine.encode(
                self._prepared[number], setting_of_part(setting, self._places[number]), rounding_offset
            )

        return list(_for_each(encode, range(len(self._places)), "coding", self._progress))


def _latent_rows(engine: Engine, streams: Sequence[bytes], setting: Setting, cover: list[Tile]) -> Iterator[np.ndarray]:
    """Decodes each row of tiles, and yields its latent below the last rows of the one before.

    All rows are yielded in the same buffer.
    """

    def decode_tile(item: tuple[Tile, bytes]) -> tuple[Rectangle, np.ndarray]:
        place, stream = item[0].place, item[1]
        decode = engine.decode_cut if isinstance(stream, container.Cut) else engine.decode
        return place, decode(stream, place.rows, place.columns, setting_of_part(setting, place))

    kept, columns, buffer = 2 * engine.reach, cover[-1].place.left + cover[-1].place.columns, None
    for top, row in itertools.groupby(zip(cover, streams), lambda item: item[0].place.top):
        for place, latent in threads.mapped(decode_tile, list(row), ahead=2):
            if buffer is None:
                buffer = np.empty((kept + place.rows, columns, latent.shape[2]), np.float32)
            place._replace(top=kept).of(buffer)[...] = latent
        assert buffer is not None
        yield buffer if top else buffer[kept:]
        buffer[:kept] = buffer[len(buffer) - kept :]


def decode(engine: Engine, streams: Sequence[bytes], setting: Setting, pixels: np.ndarray, progress: Progress) -> None:
    """Fills `pixels`, of one channel or three, one row of tiles at a time."""

    def synthesise(latent: np.ndarray, piece: Tile) -> None:
        target = piece.place.times(BLOCK).of(pixels)
        image = engine.synthesise(
            piece.window._replace(top=0).of(latent), piece.core, setting_of_part(setting, piece.window)
        )
        image = image[: target.shape[0], : target.shape[1]]
        image = image.mean(2, keepdims=True) if target.shape[2] == 1 else image
        image += np.float32(0.5)
        # Unlike `clip`, these turn the NaN that a forged stream can give into a number.
        target[...] = np.fmin(np.fmax(image, 0, image), 255, image)

    height, width, _ = pixels.shape
    latents = _latent_rows(engine, streams, setting, tiles.cover(height, width, engine.reach))
    bands, done = tiles.bands(height, width, engine.reach, threads.share()), itertools.count(1)
    for latent, band in zip(latents, bands):
        for _ in threads.mapped(functools.partial(synthesise, latent), band, ahead=len(band)):
            progress("decoding", next(done), sum(map(len, bands)))
