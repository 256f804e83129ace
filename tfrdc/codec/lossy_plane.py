"""One plane of a picture, its colour or its alpha, through an engine: tile by tile, in bounded memory."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from tfrdc import errors, threads
from tfrdc.codec import tiles
from tfrdc.codec.tiles import Tile
from tfrdc.engine import BLOCK, Engine, Rectangle, whole_blocks
from tfrdc.formats import container

# Is told what is being done, how many steps of that are finished, and how many there are.
Progress = Callable[[str, int, int], None]
_Result = TypeVar("_Result")


def silent(stage: str, done: int, total: int) -> None:
    """Shows no progress."""


def _reported(results: Iterable[_Result], stage: str, total: int, progress: Progress) -> Iterator[_Result]:
    for done, result in enumerate(results, 1):
        progress(stage, done, total)
        yield result


class LossyPlane:
    """A plane of uint8 pixels, with one channel or three, that is ready to be coded at any setting.

    Attributes:
        summary: What the engine guesses a setting from.
    """

    def __init__(self, engine: Engine, pixels: np.ndarray, progress: Progress = silent) -> None:
        self._engine, self._progress, self._area = engine, progress, pixels.shape[0] * pixels.shape[1]
        cover = tiles.cover(pixels.shape[0], pixels.shape[1], engine.reach)

        def prepare(tile: Tile) -> tuple[Any, np.ndarray]:
            return engine.prepare(whole_blocks(tile.window.times(BLOCK).of(pixels)), tile.core)

        self._prepared, summaries = zip(*_reported(threads.mapped(prepare, cover), "analysing", len(cover), progress))
        areas = [tile.place.rows * tile.place.columns for tile in cover]
        self.summary: np.ndarray = np.average(summaries, 0, areas).astype(np.float32)

    def rate_of(self, stream_bytes: float) -> float:
        """The bits per pixel of streams of that size."""
        return max(stream_bytes, 1) * 8 / self._area

    def guess(self, stream_bytes: float) -> float:
        """The setting, in no bounds, at which the streams should have that size."""
        return self._engine.guess(self.summary, self.rate_of(stream_bytes))

    def encode(self, setting: int, trim: float = 0.0) -> list[bytes]:
        """Each tile's stream."""
        streams = threads.mapped(lambda prepared: self._engine.encode(prepared, setting, trim), self._prepared)
        return list(_reported(streams, "coding", len(self._prepared), self._progress))


def _join(window: Rectangle, latents: dict[Rectangle, np.ndarray]) -> np.ndarray:
    """A window of the picture's latent, from the latents of the tiles that it touches."""
    if window in latents:
        return latents[window]
    joined = np.empty((window.rows, window.columns, next(iter(latents.values())).shape[2]), np.float32)
    for place, latent in latents.items():
        target, source = tiles.overlap(window, place), tiles.overlap(place, window)
        if target and source:
            target.of(joined)[...] = source.of(latent)
    return joined


def decode(engine: Engine, streams: Sequence[bytes], setting: int, pixels: np.ndarray, progress: Progress) -> None:
    """Fills `pixels`, of one channel or three. Only the latents of three rows of tiles are held at a time."""
    if not 0 <= setting <= engine.dial.highest:
        raise errors.Error(container.DAMAGED)
    cover = tiles.cover(pixels.shape[0], pixels.shape[1], engine.reach)
    undecoded = {tile.place: stream for tile, stream in zip(cover, streams)}
    latents: dict[Rectangle, np.ndarray] = {}

    def decode_tile(place: Rectangle) -> np.ndarray:
        return engine.decode(undecoded.pop(place), place.rows, place.columns, setting)

    def synthesise_tile(tile: Tile) -> None:
        target = tile.place.times(BLOCK).of(pixels)
        image = tile.core.times(BLOCK).of(engine.synthesise(_join(tile.window, latents), setting))
        image = image[: target.shape[0], : target.shape[1]]
        image = (image.mean(2, keepdims=True) if target.shape[2] == 1 else image) + np.float32(0.5)
        # Unlike `clip`, these turn the NaN that a forged stream can give into a number.
        target[...] = np.fmin(np.fmax(image, 0, image), 255, image)

    done = 0
    for _, group in itertools.groupby(cover, lambda tile: tile.place.top):
        row = list(group)
        top, bottom = row[0].window.top, row[0].window.top + row[0].window.rows
        latents = {place: latent for place, latent in latents.items() if place.top + place.rows > top}
        needed = [place for place in undecoded if place.top < bottom]
        latents.update(zip(needed, threads.mapped(decode_tile, needed)))
        for _ in threads.mapped(synthesise_tile, row):
            done += 1
            progress("decoding", done, len(cover))
