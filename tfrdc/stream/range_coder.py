"""A range coder that writes and reads the bytes of tensorflow-compression's.

A stream is a binary fraction. Each symbol narrows an interval of 32 bits, `low` to `low + size`, to its share of its
table. When the size falls to 16 bits, the interval's top two bytes are written and the rest moves up.

This is plain Python. Where there is a compiler, Cython builds it with the C types in `range_coder.pxd`. Nearly all
symbols are their table's first entry and write no bytes, so each loop begins with a short path for those. Uncompiled,
the loops are several times as fast on a `memoryview` as on a NumPy array.

>>> tables = Tables([[0, 60000, 65536], [0, 100, 200, 65536]])
>>> indexes, encoder = array("i", [0, 0, 1]), Encoder(tables)
>>> encoder.write(array("i", [0, 1, 2]), indexes)
>>> decoder, entries = Decoder(tables, encoder.finish()), array("i", [0, 0, 0])
>>> decoder.read(entries, indexes)
>>> entries.tolist(), decoder.is_finished()
([0, 1, 2], True)
"""

from __future__ import annotations

import itertools
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

PRECISION = 16
_WHOLE = 1 << 32
# An encoder leaves out the zeros at a stream's end. That they are more than this has odds of one in 2**48.
MOST_ZEROS_LEFT_OUT = 10


class Tables:
    """Cumulative frequencies. Each table rises strictly, from 0 to 2**PRECISION."""

    def __init__(self, tables: Sequence[Sequence[int] | np.ndarray]) -> None:
        bounds = np.concatenate(tables).astype(np.int64)
        whole = all(len(table) > 1 and table[0] == 0 and table[-1] == 2**PRECISION for table in tables)
        if not whole or np.count_nonzero(np.diff(bounds) <= 0) != len(tables) - 1:  # They fall only between tables.
            raise ValueError("a coding table does not rise from 0 to 1")
        self.count = len(tables)
        self.bounds = array("q", bounds.tobytes())
        self.starts = array("q", itertools.accumulate(map(len, tables), initial=0))
        self.first_bounds = array("q", (table[1] for table in tables))


def _closing(low: int, size: int) -> int:
    """The number in the interval that ends in the most zero bytes. It is 2**32 where the interval holds a carry."""
    unit = _WHOLE
    while (low + unit - 1) // unit * unit >= low + size:
        unit >>= 8
    return (low + unit - 1) // unit * unit


class Encoder:
    """Appends symbols to one stream."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._low, self._size = 0, _WHOLE
        self._written = bytearray()

    def _carry(self) -> None:
        position = len(self._written) - 1
        while self._written[position] == 0xFF:
            self._written[position] = 0
            position -= 1
        self._written[position] += 1

    def write(self, entries: Any, indexes: Any) -> None:
        """Takes two buffers of int32: each symbol's entry in its table, and that table's number or -1 to skip it."""
        bounds, starts, count = self._tables.bounds, self._tables.starts, self._tables.count
        first_bounds = self._tables.first_bounds
        low, size, whole = self._low, self._size, _WHOLE
        if len(entries) != len(indexes):
            raise ValueError("each symbol needs a table")
        for position in range(len(indexes)):
            table = indexes[position]
            if table < 0:
                continue
            entry = entries[position]
            if entry == 0 and table < count:
                end = size * first_bounds[table] >> 16
                if end > 0x10000:
                    size = end
                    continue
            if table >= count or entry < 0 or entry >= starts[table + 1] - starts[table] - 1:
                raise ValueError("a symbol is not in its table")
            start = size * bounds[starts[table] + entry] >> 16
            size = (size * bounds[starts[table] + entry + 1] >> 16) - start
            low += start
            if low >= whole:
                low -= whole
                self._carry()
            if size <= 0x10000:
                self._written.append(low >> 24)
                self._written.append(low >> 16 & 0xFF)
                low, size = (low & 0xFFFF) << 16, size << 16
        self._low, self._size = low, size

    def finish(self) -> bytes:
        """The stream."""
        closing = _closing(self._low, self._size)
        if closing == _WHOLE:
            self._carry()
            return bytes(self._written).rstrip(b"\0")
        return bytes(self._written) + int(closing).to_bytes(4, "big").rstrip(b"\0")


class Decoder:
    """Takes back what an `Encoder` was given. Any bytes at all give some symbols, in time that their number bounds.

    If the stream `is_cut`, it stops before the first symbol that might depend on the missing bytes.
    """

    def __init__(self, tables: Tables, stream: bytes, is_cut: bool = False) -> None:
        self._tables, self._stream, self._position, self._is_cut = tables, stream, 0, is_cut
        self._low, self._size = 0, _WHOLE
        self._offset = self._next_word() << 16  # How far the stream's number is above `low`.
        self._offset |= self._next_word()

    def _next_word(self) -> int:
        word = 0
        for _ in range(2):
            word = word << 8 | (self._stream[self._position] if self._position < len(self._stream) else 0)
            self._position += 1
        return word

    def read(self, entries: Any, indexes: Any) -> None:
        """Fills `entries`, but for those whose table is -1."""
        bounds, starts, count = self._tables.bounds, self._tables.starts, self._tables.count
        first_bounds = self._tables.first_bounds
        low, size, offset, whole = self._low, self._size, self._offset, _WHOLE
        if len(entries) != len(indexes):
            raise ValueError("each symbol needs a table")
        if self._is_cut and self._position > len(self._stream):
            return
        for position in range(len(indexes)):
            table = indexes[position]
            if table < 0:
                continue
            if table >= count:
                raise ValueError("there is no such table")
            end = size * first_bounds[table] >> 16
            if offset < end and end > 0x10000:
                entries[position], size = 0, end
                continue
            # The likeliest symbols come first. The last bound is the whole size, which is above any offset.
            entry, start = starts[table] + 1, 0
            while end <= offset:
                entry, start = entry + 1, end
                end = size * bounds[entry] >> 16
            entries[position] = entry - starts[table] - 1
            low, size, offset = (low + start) & (whole - 1), end - start, offset - start
            if size <= 0x10000:
                low, size, offset = (low & 0xFFFF) << 16, size << 16, offset << 16 | self._next_word()
                if self._is_cut and self._position > len(self._stream):
                    break
        self._low, self._size, self._offset = low, size, offset

    def is_finished(self) -> bool:
        """Whether the stream ends here, as an `Encoder` ends one."""
        if not 0 <= self._position - len(self._stream) <= MOST_ZEROS_LEFT_OUT:
            return False
        return self._low + self._offset == _closing(self._low, self._size)
