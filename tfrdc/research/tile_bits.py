"""What each symbol of a `compact` model's stream costs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tfrdc.storage.archives import Arrays
from tfrdc.stream import range_coder, symbols

Read = Callable[[np.ndarray], np.ndarray]


class TileBits(NamedTuple):
    """A tile's part of the arrays of an `Inspection`."""

    latent: np.ndarray
    bits: np.ndarray
    side_bits: np.ndarray


class _Costs:
    """The bits of every entry of a model's tables."""

    def __init__(self, stored: Arrays) -> None:
        tables = symbols.split_tables(stored)
        self._bits = range_coder.PRECISION - np.log2(np.concatenate([np.diff(table) for table in tables]))
        self._starts = np.cumsum([0, *(len(table) - 1 for table in tables)])
        self._escapes = stored["escapes"]

    def of(self, batch: symbols.Batch) -> np.ndarray:
        """The bits of each symbol, with those of its escape's digits. NaN for one that the batch skips."""
        indexes = np.maximum(batch.indexes, 0).astype(np.intp)
        entries = np.abs(2 * batch.symbols - 0.5).astype(np.intp)  # 0, 1, -1, 2 ... take the entries 0, 1, 2, 3 ...
        excess = entries - self._escapes[indexes]
        bits = self._bits[self._starts[indexes] + entries - np.maximum(excess, 0)]
        digits = (excess[excess >= 0, None] >> symbols.DIGIT_SHIFTS) % [2**count for count in symbols.DIGIT_BITS]
        bits[excess >= 0] += self._bits[self._starts[len(self._escapes) : -1] + digits].sum(1)
        return np.where(batch.indexes == symbols.SKIPPED, np.nan, bits).astype(np.float32)


def _by_channel(steps: Sequence[np.ndarray]) -> np.ndarray:
    """Joins the steps' bits. At every position, the steps code the channels in rising order and each of them once."""
    joined = np.concatenate(steps, -1)
    return joined[~np.isnan(joined)].reshape(*joined.shape[:2], -1)


def of_compact(stored: Arrays, stream: bytes, reconstruct: Callable[[Read], np.ndarray]) -> TileBits:
    """Decodes a tile's stream, and counts the bits of what it reads.

    Args:
        stored: The model's tables.
        stream: The tile's.
        reconstruct: Runs the decoder's context model, with the given function in place of the range decoder.
    """
    reader, costs = symbols.Reader(symbols.Tables(stored), stream), _Costs(stored)
    side: list[np.ndarray] = []
    main: list[np.ndarray] = []

    def read(indexes: np.ndarray) -> np.ndarray:
        found = reader.read(indexes)
        bits = costs.of(symbols.Batch(found, indexes))[0]
        if not np.isnan(bits).all():
            # The side information comes first, and its first step has room for all of it.
            is_side = not side or sum(np.isfinite(each).sum() for each in side) < side[0].size
            (side if is_side else main).append(bits)
        return found

    decoded, bits = reconstruct(read), _by_channel(main)
    # `compact2` puts features of its context model after the latent's channels.
    return TileBits(decoded[..., : bits.shape[2]].copy(), bits, _by_channel(side))
