"""Batches of integers to a stream and back, under a model's stored tables.

The integers 0, 1, -1, 2, -2 ... take the entries 0, 1, 2, 3, 4 ... of their table. One past the table's end is coded as
the last entry, the escape, and its excess follows the batch as three digits. So decoding any bytes at all takes a
bounded number of steps, where tfc's own escape code can loop for ever.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tfrdc.storage.archives import Arrays
from tfrdc.stream import range_coder

# The excess's digits, lowest first.
DIGIT_BITS, DIGIT_SHIFTS = (4, 6, 10), (0, 4, 10)
# The widest swing of 8-bit pixels at the finest step is some twenty times smaller than this.
LARGEST_SYMBOL = 2 ** (sum(DIGIT_BITS) - 1)
SKIPPED = -1  # In place of a table's number, for a symbol that its batch leaves out.
SLOW_CODER = (
    "the range coder is running as plain Python, which makes coding about twice as slow; "
    "install a C compiler and then tfrdc again"
    if range_coder.__file__.endswith(".py")
    else None
)


class Batch(NamedTuple):
    """Whole floats within `LARGEST_SYMBOL`, and in the same shape the number of each one's table."""

    symbols: np.ndarray
    indexes: np.ndarray


def split_tables(stored: Arrays) -> list[np.ndarray]:
    """Takes the stored `cdf`, in tfc's form, with the digits' tables last; and each other table's last entry."""
    tables, start = [], 0
    for last_entry in [*stored["escapes"].tolist(), *(2**bits - 1 for bits in DIGIT_BITS)]:
        tables.append(stored["cdf"][start + 1 : start + last_entry + 3])  # Each begins with its precision.
        start += last_entry + 3
    return tables


class Tables:
    """A model's stored tables, ready for coding."""

    def __init__(self, stored: Arrays) -> None:
        self._escapes, self._cdfs = stored["escapes"], split_tables(stored)
        self.for_coder = range_coder.Tables(self._cdfs)

    def bits_by_magnitude(self, count: int) -> np.ndarray:
        """For each table, the cost of the magnitudes below `count`. That of an escape's digits is only estimated."""
        bits, entries = np.empty((len(self._escapes), count), np.float32), np.maximum(2 * np.arange(count) - 1, 0)
        for row, cdf, escape in zip(bits, self._cdfs, self._escapes.tolist()):
            row[:] = range_coder.PRECISION - np.log2(np.diff(cdf))[np.minimum(entries, escape)]
            row += np.where(entries < escape, 0, 3 + np.log2(np.maximum(entries - escape, 1)))
        return bits

    def excess(self, entries: np.ndarray, indexes: np.ndarray) -> np.ndarray:
        """How far each entry is past its table's escape. It is negative for those that need no escape."""
        return np.asarray(entries - self._escapes[indexes])

    def for_digits(self, count: int) -> np.ndarray:
        """The tables of that many excesses' digits."""
        return np.tile(len(self._escapes) + np.arange(len(DIGIT_BITS), dtype=np.int32), count)


def write(tables: Tables, batches: Iterable[Batch]) -> bytes:
    """The stream. Skipped symbols must be zero."""
    encoder = range_coder.Encoder(tables.for_coder)
    for batch in batches:
        symbols, indexes = batch.symbols.ravel(), batch.indexes.astype(np.int32).ravel()
        some = np.flatnonzero(symbols != 0)  # Most are zero, and need no work.
        their_entries = np.abs(2 * symbols[some] - 0.5).astype(np.int32)
        excess = tables.excess(their_entries, indexes[some])
        entries = np.zeros_like(indexes)
        entries[some] = their_entries - np.maximum(excess, 0)
        encoder.write(entries.data, indexes.data)
        digits = (excess[excess >= 0, None] >> DIGIT_SHIFTS) % [2**bits for bits in DIGIT_BITS]
        encoder.write(digits.astype(np.int32).ravel(), tables.for_digits(len(digits)))
    return encoder.finish()


class Reader:
    """Takes back the batches that `write` was given. From a stream that `is_cut`, the symbols past its end are 0."""

    def __init__(self, tables: Tables, stream: bytes, is_cut: bool = False) -> None:
        self._tables, self._decoder = tables, range_coder.Decoder(tables.for_coder, bytes(stream), is_cut)

    def _entries(self, indexes: np.ndarray) -> np.ndarray:
        entries = np.zeros_like(indexes)
        self._decoder.read(entries.data, indexes.data)
        return entries

    def read(self, indexes: np.ndarray) -> np.ndarray:
        """One symbol for each table's number, and zero for each that is skipped."""
        flat = indexes.astype(np.int32).ravel()
        entries = self._entries(flat)
        some = np.flatnonzero(entries != 0)
        their_entries = entries[some]
        escaped = self._tables.excess(their_entries, flat[some]) == 0
        digits = self._entries(self._tables.for_digits(int(escaped.sum()))).reshape(-1, len(DIGIT_BITS))
        their_entries[escaped] += (digits << DIGIT_SHIFTS).sum(1)
        symbols = np.zeros(flat.shape, np.float32)
        symbols[some] = (their_entries + 1) // 2 * (their_entries % 2 * 2 - 1)
        return symbols.reshape(indexes.shape)

    def is_finished(self) -> bool:
        """Whether the stream ends here, as `write` ends one."""
        return self._decoder.is_finished()
