"""A distortion's gradient by the decoded latent, through the synthesis, in pieces that bound the memory."""

from __future__ import annotations

import itertools

import numpy as np

from tfrdc import threads
from tfrdc.engine import BLOCK, Rectangle, Setting, setting_of_part
from tfrdc.metrics.ssim import SIDE_FOR_ALL_SCALES
from tfrdc.runtime import graphs
from tfrdc.runtime.network import Network

# The way back needs the activations of the way forwards, about 200 kB for each block of a piece.
_PIECE_ROWS, _PIECE_COLUMNS, _MOST_AT_ONCE = 32, 24, 2
# The synthesis looks further than this many blocks, but faintly. The outermost block of the margin is not scored.
_MARGIN = 2
_SHORTEST_SIDES = {"ms_ssim": SIDE_FOR_ALL_SCALES}


def _pieces(whole: Rectangle) -> list[Rectangle]:
    def spans(start: int, length: int, most: int) -> list[tuple[int, int]]:
        count = -(-length // most)
        edges = [start + length * number // count for number in range(count + 1)]
        return [(first, last - first) for first, last in zip(edges, edges[1:])]

    down, across = spans(whole.top, whole.rows, _PIECE_ROWS), spans(whole.left, whole.columns, _PIECE_COLUMNS)
    return [Rectangle(top, left, rows, columns) for (top, rows), (left, columns) in itertools.product(down, across)]


class Distortion:
    """One of a model's measures, as a sum over pixels. The networks are those of `graphs.RefiningGraphs`."""

    def __init__(self, name: str, measure: Network, forwards: Network, backwards: Network) -> None:
        self._measure, self._forwards, self._backwards = measure, forwards, backwards
        self._shortest_side = _SHORTEST_SIDES.get(name, 0)

    def _of_pixels(self, original: np.ndarray, pixels: np.ndarray) -> tuple[float, np.ndarray]:
        """The sum, and its gradient by the pixels. The graphs take whole blocks, so both get the same border."""
        height, width, channels = original.shape
        margins = [(0, max(-side % BLOCK, self._shortest_side - side)) for side in (height, width)]
        padded = np.pad(original, [*margins, (0, 0)], "edge").astype(np.float32).repeat(3 // channels, 2)
        shown = padded.copy()
        shown[:height, :width] = pixels
        found = self._measure({"original": padded[None], "pixels": shown[None]})
        area = padded.size // 3
        return area * float(found["distortion"][0]), area * found["gradient"][0, :height, :width]

    def total(self, original: np.ndarray, decoded: np.ndarray) -> float:
        """For uint8 pixels of one channel or three."""
        pieces = _pieces(Rectangle(0, 0, -(-original.shape[0] // BLOCK), -(-original.shape[1] // BLOCK)))
        parts = (piece.times(BLOCK) for piece in pieces)
        return sum(self._of_pixels(part.of(original), part.of(decoded))[0] for part in parts)

    def _of_piece(
        self, pixels: np.ndarray, latent: np.ndarray, setting: Setting, piece: Rectangle
    ) -> tuple[float, np.ndarray]:
        window, scored = (piece.grown(margin, *latent.shape[:2]) for margin in (_MARGIN, _MARGIN - 1))
        log_lmbda = graphs.log_lmbda_map(setting_of_part(setting, window))
        known = self._forwards({"latent": np.ascontiguousarray(window.of(latent)[None]), "log_lmbda": log_lmbda})
        original, upstream = scored.times(BLOCK).of(pixels), np.zeros_like(known["pixels"])
        inside = scored.within(window).times(BLOCK)._replace(rows=len(original), columns=original.shape[1])
        image = inside.of(known["pixels"][0])
        image = image.mean(2, keepdims=True) if original.shape[2] == 1 else image
        # A decoder clips its pixels, so going past black or white costs nothing where the picture is black or white.
        counts = image.clip(0, 255) != original
        distortion, gradient = self._of_pixels(original, np.where(counts, image, original))
        inside.of(upstream[0])[...] = counts * (gradient.mean(2, keepdims=True) if original.shape[2] == 1 else gradient)
        found = self._backwards({**known, "log_lmbda": log_lmbda, "upstream": upstream})["gradient"][0]
        return distortion, piece.within(window).of(found).copy()

    def with_gradient(
        self, pixels: np.ndarray, latent: np.ndarray, setting: Setting, core: Rectangle
    ) -> tuple[float, np.ndarray]:
        """For a window's original pixels and decoded latent: about the core's sum, and its gradient by that core."""
        pieces, total = _pieces(core), 0.0
        gradient = np.empty((core.rows, core.columns, latent.shape[2]), np.float32)
        results = threads.mapped(
            lambda piece: self._of_piece(pixels, latent, setting, piece), pieces, most=_MOST_AT_ONCE
        )
        for piece, (distortion, part) in zip(pieces, results):
            piece.within(core).of(gradient)[...] = part
            total += distortion
        return total, gradient
