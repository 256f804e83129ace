"""The twin of `runtime.symbols`: batches of integers to a stream and back, in a graph."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from tfrdc import tf_bytes
from tfrdc.models.compact.entropy import tf_range_coder
from tfrdc.models.compact.entropy.tf_range_coder import STATE, VECTOR, State
from tfrdc.storage.archives import Arrays
from tfrdc.stream import symbols as plain
from tfrdc.stream.symbols import DIGIT_BITS, DIGIT_SHIFTS


class Tables(NamedTuple):
    """The range coder's tables, and the last entry of each but the digits'."""

    for_coder: tf_range_coder.Tables
    escapes: Any

    @classmethod
    def of(cls, stored: Arrays) -> Tables:
        """From a model's arrays."""
        return cls(tf_range_coder.Tables.of(plain.split_tables(stored)), tf.constant(stored["escapes"], tf.int32))


_TABLES, _FLOATS = Tables(tf_range_coder.TABLES, VECTOR), tf.TensorSpec([None])


def _digit_tables(tables: Tables, count: tf.Tensor) -> tf.Tensor:
    return tf.tile(tf.size(tables.escapes) + np.arange(len(DIGIT_BITS), dtype=np.int32), [count])


def _escaped(tables: Tables, entries: tf.Tensor, indexes: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The positions that reach their table's escape, and how far each goes past it, both as columns."""
    large = tf.where(entries >= tf.reduce_min(tables.escapes))  # Most symbols are small, and `tf.gather` is slow.
    excess = tf.gather(entries, large) - tf.gather(tables.escapes, tf.gather(indexes, large))
    past = tf.where(excess[:, 0] >= 0)[:, 0]
    return tf.gather(large, past), tf.gather(excess, past)


@tf_bytes.traced(_TABLES, _FLOATS, _FLOATS, experimental_attributes=tf_bytes.NOT_INLINED)
def _entries(tables: Tables, symbols: tf.Tensor, indexes: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """What the range coder gets for one batch: the entries, and their tables."""
    entries, indexes = tf.cast(tf.abs(2 * symbols - 0.5), tf.int32), tf.cast(indexes, tf.int32)
    escaped, excess = _escaped(tables, entries, indexes)
    digits = tf.bitwise.right_shift(excess, DIGIT_SHIFTS) % [2**bits for bits in DIGIT_BITS]
    return (
        tf.concat([tf.tensor_scatter_nd_sub(entries, escaped, excess[:, 0]), tf.reshape(digits, [-1])], 0),
        tf.concat([indexes, _digit_tables(tables, tf.size(excess))], 0),
    )


def write(tables: Tables, batches: Iterable[tuple[tf.Tensor, tf.Tensor]]) -> tf.Tensor:
    """The stream for batches of whole floats, each with what `choose_tables` gave. Skipped symbols must be zero."""
    pairs = [_entries(tables, *(tf.reshape(each, [-1]) for each in batch)) for batch in batches]
    return tf_range_coder.encode(tables.for_coder, *(tf.concat(list(each), 0) for each in zip(*pairs)))


@tf_bytes.traced(_TABLES, VECTOR, _FLOATS, STATE, experimental_attributes=tf_bytes.NOT_INLINED)
def _read(tables: Tables, words: tf.Tensor, indexes: tf.Tensor, state: State) -> tuple[tf.Tensor, State]:
    indexes = tf.cast(indexes, tf.int32)
    entries, state = tf_range_coder.decode(tables.for_coder, words, indexes, state)
    escaped = _escaped(tables, entries, indexes)[0]
    digits, state = tf_range_coder.decode(tables.for_coder, words, _digit_tables(tables, tf.size(escaped)), state)
    excess = tf.reduce_sum(tf.bitwise.left_shift(tf.reshape(digits, [-1, len(DIGIT_BITS)]), DIGIT_SHIFTS), 1)
    entries = tf.tensor_scatter_nd_add(entries, escaped, excess)
    symbols = tf.bitwise.right_shift(entries + 1, 1) * (2 * tf.bitwise.bitwise_and(entries, 1) - 1)
    return tf.cast(symbols, tf.float32), state


class Reader:
    """Takes back the batches that `write` was given."""

    def __init__(self, tables: Tables, stream: tf.Tensor) -> None:
        self._tables, self._stream = tables, stream
        self._words, self._state = tf_range_coder.start_decoding(stream)

    def read(self, indexes: tf.Tensor) -> tf.Tensor:
        """One symbol for each table's number, and zero for each that is skipped."""
        symbols, self._state = _read(self._tables, self._words, tf.reshape(indexes, [-1]), self._state)
        return tf.ensure_shape(tf.reshape(symbols, tf.shape(indexes)), indexes.shape)

    def is_finished(self) -> tf.Tensor:
        """Whether the stream ends here, as `write` ends one."""
        return tf_range_coder.is_finished(self._stream, self._state)
