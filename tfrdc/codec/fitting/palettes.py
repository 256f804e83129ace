"""A picture reduced to a palette, undithered. For a screenshot that is often far better than the model's file.

The palette grows by the colour that takes away the most error, and is then refined by k-means. Smooth areas count for
more than edges, because a shift in a background's colour shows, and one in the rim of a letter does not.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from tfrdc.bitstream import methods
from tfrdc.codec.coded_file import CodedFile
from tfrdc.codec.decoding import Planes
from tfrdc.codec.fitting.judge import Judge
from tfrdc.codec.fitting.original import Original
from tfrdc.codec.planes import exact_plane

# The sizes of palette that are tried.
_COUNTS = sorted({*range(2, 17), *np.geomspace(16, exact_plane.MOST_COLOURS, 41).round().astype(int).tolist()})
# Distances are taken in luma and two colour differences, with these weights.
_LUMA = np.array([0.3, 0.55, 0.15])
_AXES = np.array([1.73 * _LUMA, [1.5, -1.5, 0], (0, 0, 1) - _LUMA], np.float32).T
# A pixel counts up to this many times more where its neighbours differ from it by less than the second number.
_SMOOTH_WEIGHT, _SMOOTH_STEP = 15, 12
_SAMPLED_PIXELS, _COMMONEST, _CANDIDATES, _ROUNDS = 2**21, 2500, 48, 8
# A pixel takes a commoner colour than its nearest if that adds less than this error for each bit that it saves. That
# keeps faint noise out of a background.
_ERROR_PER_BIT = 3.0
# A screenshot has at least this share of pixels that repeat their neighbour, in this many rows.
_LEAST_REPEATS, _GLANCED_ROWS = 0.55, 24
# So has a soft or enlarged photo. But a screenshot also has edges: this share of its other pixels differ by this much.
_LEAST_EDGES, _EDGE_STEP = 0.05, 16
_CHUNK = 2**14


def may_suit(original: Original) -> bool:
    """Whether it is flat enough, by a few rows. A palette file cannot be progressive."""
    colour = original.picture.colour()
    rows = colour[:: -(-len(colour) // _GLANCED_ROWS)]
    steps = np.abs(np.subtract(rows[:, 1:], rows[:, :-1], dtype=np.int16)).max(2)
    changes, edges = np.count_nonzero(steps), np.count_nonzero(steps > _EDGE_STEP)
    is_flat = steps.size - changes > _LEAST_REPEATS * rows[..., 0].size and edges >= _LEAST_EDGES * changes
    return bool(is_flat) and not original.progressive and max(original.size()) <= exact_plane.LONGEST_SIDE


def beats(original: Original, distortion: str, share: float, reduced: Planes, learned: Planes) -> bool:
    """Whether a palette's distortion is under that share of the model's, and its PSNR is not clearly lower."""
    if reduced.alpha is not None:  # The black under fully transparent pixels is no error.
        reduced = Planes(np.where(reduced.alpha > 0, reduced.colour, original.picture.colour()), reduced.alpha)
    ours, theirs = map(Judge(original, distortion).verdict, (reduced, learned))
    return not ours.is_clearly_behind(theirs) and ours.distortion() < share * theirs.distortion()


def _points(colours: np.ndarray) -> np.ndarray:
    return np.asarray(np.broadcast_to(colours, (len(colours), 3)).astype(np.float32) @ _AXES)


def _distances(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Squared, of each point from each centre."""
    return np.asarray(np.square(points).sum(1)[:, None] - 2 * points @ centres.T + np.square(centres).sum(1))


def _histogram(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Colours and their weights: the commonest, and a sample that stands for the rest."""
    rows = plane[:: -(-plane[..., 0].size // _SAMPLED_PIXELS)]
    steps = np.abs(np.diff(np.pad(rows, ((0, 0), (1, 1), (0, 0)), "edge").astype(np.int16), axis=1)).max(2)
    weights = 1 + _SMOOTH_WEIGHT / (1 + np.square((steps[:, 1:] + steps[:, :-1]) / np.float32(_SMOOTH_STEP)))
    numbers, places = np.unique(exact_plane.numbered(rows).ravel(), return_inverse=True)
    totals = np.bincount(places, weights.ravel())
    common, rest = np.split(np.argsort(-totals, kind="stable"), [_COMMONEST])
    stride = max(-(-len(rest) // _COMMONEST), 1)
    colours = exact_plane.colours_of(numbers[np.append(common, rest[::stride])], plane.shape[2])
    return colours, np.append(totals[common], stride * totals[rest[::stride]])


class Palettes:
    """One picture's files with palettes of several sizes. More colours give a better picture and a larger file."""

    def __init__(self, original: Original, model: str) -> None:
        self._original, self._model, self._plane = original, model, original.exact_colour()
        self._colours, self._weights = _histogram(self._plane)
        self._points = _points(self._colours)
        self._counts = [count for count in _COUNTS if count < len(self._colours)]
        self._grown = {1: self._colours[:1].astype(np.float32)}
        self.file = functools.cache(self._file)

    def _with_one_more(self, palette: np.ndarray) -> np.ndarray:
        errors = _distances(self._points, _points(palette)).min(1)
        candidates = np.argsort(-errors * self._weights, kind="stable")[:_CANDIDATES]
        gains = self._weights @ np.maximum(errors[:, None] - _distances(self._points, self._points[candidates]), 0)
        return np.vstack([palette, self._colours[candidates[gains.argmax()]]])

    def _centred(self, palette: np.ndarray) -> np.ndarray:
        """A round of k-means."""
        nearest = _distances(self._points, _points(palette)).argmin(1)
        totals = np.bincount(nearest, self._weights, len(palette))[:, None]
        sums = np.stack([np.bincount(nearest, self._weights * each, len(palette)) for each in self._colours.T], 1)
        return np.where(totals > 0, sums / np.maximum(totals, 1e-9), palette)

    def _palette(self, count: int) -> np.ndarray:
        for larger in (each for each in self._counts if len(self._grown[max(self._grown)]) < each <= count):
            palette = self._grown[max(self._grown)]
            while len(palette) < larger:
                palette = self._with_one_more(palette)
            for _ in range(_ROUNDS):
                palette = self._centred(palette)
            self._grown[larger] = palette
        return np.asarray(self._grown[count].round().astype(np.uint8))

    @functools.cached_property
    def _present(self) -> np.ndarray:
        """The numbers of all of the picture's colours."""
        seen = np.zeros(256 ** self._plane.shape[2], bool)
        for row in self._plane:
            seen[exact_plane.numbered(row)] = True
        return np.flatnonzero(seen)

    def _file(self, count: int) -> CodedFile:
        palette, channels = self._palette(count), self._plane.shape[2]
        table, centres = np.zeros(256**channels, np.uint8), _points(palette)
        bits = -np.log2(1 + np.bincount(_distances(self._points, centres).argmin(1), self._weights, count))
        for numbers in np.split(self._present, range(_CHUNK, len(self._present), _CHUNK)):
            errors = _distances(_points(exact_plane.colours_of(numbers, channels)), centres)
            table[numbers] = (errors + _ERROR_PER_BIT * bits).argmin(1)
        indexes = np.stack([table[exact_plane.numbered(row)] for row in self._plane])
        return self._original.without_model(self._model, methods.PALETTE, exact_plane.encode_indexes(indexes, palette))

    def _bisected(self, is_enough: Callable[[CodedFile], bool]) -> tuple[int | None, int | None]:
        """The most colours that are not enough, and the fewest that are."""
        low, high = -1, len(self._counts)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if is_enough(self.file(self._counts[middle])) else (middle, high)
        return self._counts[low] if low >= 0 else None, self._counts[high] if high < len(self._counts) else None

    def most_within(self, most: int) -> int | None:
        """The most colours whose file has at most that many bytes."""
        return self._bisected(lambda file: file.size > most)[0]

    def fewest_for(self, is_good: Callable[[CodedFile], bool], under: int) -> int | None:
        """The fewest colours whose file is good, if it has fewer than `under` bytes."""
        count = self._bisected(lambda file: file.size >= under or is_good(file))[1]
        return count if count and self.file(count).size < under else None
