"""What the structural metrics do to planes of pixels. They work in strips, which fit the cache and save memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_STRIP_PIXELS = 2**16
# Neighbouring strips share a window's height, so thin ones would do much of the work twice.
_LEAST_ROWS = 32


def strips(height: int, width: int) -> Iterator[slice]:
    """Runs of rows that cover a plane. Each starts at an even row."""
    rows = max(_STRIP_PIXELS // width // 2 * 2, _LEAST_ROWS)
    return (slice(top, min(top + rows, height)) for top in range(0, height, rows))


def blur(plane: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """A float32 plane's weighted means under a separable window, wherever the window fits."""
    for axis, taps in enumerate((down, across)):
        windows = sliding_window_view(plane, plane.shape[axis] - len(taps) + 1, axis)
        # With the taps outermost, einsum's inner loop runs along whole rows.
        windows = windows.transpose((0, 2, 1) if axis == 0 else (1, 0, 2))
        plane = np.einsum("tyx,t->yx", windows, taps.astype(np.float32))
    return plane


def halve(planes: np.ndarray, convert: Callable[[np.ndarray], np.ndarray] = np.asarray) -> np.ndarray:
    """The float32 means of 2x2 blocks of [channels, height, width], after `convert`. An odd edge is repeated."""
    channels, height, width = planes.shape
    halved = np.empty((channels, -(-height // 2), -(-width // 2)), np.float32)
    for rows in strips(height, width):
        strip = convert(planes[:, rows]).astype(np.float32, copy=False)
        strip = np.pad(strip, [(0, 0), (0, strip.shape[1] % 2), (0, width % 2)], "edge")
        strip = strip[:, ::2] + strip[:, 1::2]
        halved[:, rows.start // 2 : -(-rows.stop // 2)] = (strip[..., ::2] + strip[..., 1::2]) / 4
    return halved
