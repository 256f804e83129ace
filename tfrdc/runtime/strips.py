"""The decoder's context model on several cores, each of which takes a strip of a tile's rows.

ONNX Runtime's own threads gain little on layers this small. So each strip runs the steps as if it were a whole latent,
with a margin of its neighbours' rows. A step's results are wrong within that margin, and are replaced by the
neighbours' before the next step. The arithmetic is exact, so the result does not depend on the number of strips.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tfrdc import threads
from tfrdc.runtime.network import Network

# Strips begin at multiples of this many rows, so that every position keeps its phase: the steps take positions by their
# place in a 2×2 block, and so do those of the side information, which has half the resolution.
_ALIGNMENT = 4
_MARGIN = 4  # How many rows away one step still looks. It must be a multiple of the alignment.
# Smaller strips would spend their time on margins, and on waiting for each other.
FEWEST_ROWS, _FEWEST_BLOCKS = 8, 200


class _Strip(NamedTuple):
    """A strip's own rows, from `top` to before `bottom`, and those with its margins, from `start` to before `end`."""

    start: int
    top: int
    bottom: int
    end: int

    def halved(self) -> _Strip:
        return _Strip(*((row + 1) // 2 for row in self))

    def own(self, array: np.ndarray) -> np.ndarray:
        return array[:, self.top - self.start : self.bottom - self.start]


def count_for(rows: int, columns: int) -> int:
    """How many strips suit the caller's cores."""
    return max(min(threads.share(), rows // FEWEST_ROWS, rows * columns // _FEWEST_BLOCKS), 1)


def _cut(rows: int, count: int) -> list[_Strip]:
    edges = [rows * number // count // _ALIGNMENT * _ALIGNMENT for number in range(count)] + [rows]
    return [
        _Strip(max(top - _MARGIN, 0), top, bottom, min(bottom + _MARGIN, rows)) for top, bottom in zip(edges, edges[1:])
    ]


def _at_resolution_of(strips: list[_Strip], array: np.ndarray) -> list[_Strip]:
    """`array` is one of the first strip's. There are no strips for one that does not vary by position."""
    for scaled in (strips, [strip.halved() for strip in strips]):
        if array.ndim == 4 and array.shape[1] == scaled[0].end:
            return scaled
    return []


def _exchange_margins(strips: list[_Strip], arrays: list[np.ndarray]) -> None:
    for upper, lower, above, below in zip(strips, strips[1:], arrays, arrays[1:]):
        # The rows that both strips have. Those before `border` are the upper one's own.
        above, below = above[:, lower.start - upper.start :], below[:, : upper.end - lower.start]
        border = lower.top - lower.start
        above[:, border:], below[:, :border] = below[:, border:], above[:, :border]


def _joined(strips: list[_Strip], arrays: list[np.ndarray]) -> np.ndarray:
    return arrays[0] if len(arrays) == 1 else np.concatenate(list(map(_Strip.own, strips, arrays)), 1)


def reconstruct(
    parts: Sequence[Network],
    read: Callable[[np.ndarray], np.ndarray],
    size: tuple[int, int],
    log_lmbda: np.ndarray,
    count: int,
) -> np.ndarray:
    """The decoded latent.

    Args:
        parts: The networks of `Conversion.reconstruct`.
        read: Gives each step's symbols, for their table indexes.
        size: The latent's rows and columns.
        log_lmbda: That input of the networks, for the whole latent.
        count: The number of strips. Each must get `FEWEST_ROWS`, if there are several.
    """
    strips = _cut(size[0], count)
    known = [
        {
            "size": np.array([end - start, size[1]], np.int64),
            "log_lmbda": log_lmbda if log_lmbda.size == 1 else log_lmbda[:, start:end],
        }
        for start, _, _, end in strips
    ]
    inputs = [part.inputs() for part in parts]
    with threads.team(count) as on_each:
        for done, part in enumerate(parts[:-1], 1):
            results = on_each(part, known)
            for name, array in results[0].items():
                _exchange_margins(_at_resolution_of(strips, array), [result[name] for result in results])
            choices = [result["choices"] for result in results]
            scaled = _at_resolution_of(strips, choices[0])
            symbols = read(_joined(scaled, choices))
            for own, result, strip in zip(known, results, scaled):
                own.update(result, symbols=symbols[:, strip.start : strip.end])
                for name in set(own).difference(*inputs[done:]):  # Memory that is used again is still in the cache.
                    del own[name]
        return _joined(strips, [result["latent"] for result in on_each(parts[-1], known)])[0]
