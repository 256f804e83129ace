"""The twin of `runtime.symbols`, on tfc's range coder: batches of integers to a stream and back, in a graph."""

from __future__ import annotations

import numpy as np
import tensorflow as tf
import tensorflow_compression as tfc

from tfrdc.runtime.symbols import DIGIT_BITS, DIGIT_SHIFTS, SKIPPED


def _coded(indexes: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The flat positions that are not skipped, as a column, and their tables."""
    flat = tf.cast(tf.reshape(indexes, [-1]), tf.int32)
    positions = tf.where(flat != SKIPPED)
    return positions, tf.gather_nd(flat, positions)


def _digit_tables(count: tf.Tensor, escapes: tf.Tensor) -> tf.Tensor:
    return tf.broadcast_to(escapes.shape[0] + np.arange(len(DIGIT_BITS), dtype=np.int32), [count, len(DIGIT_BITS)])


def _escaped(entry: tf.Tensor, index: tf.Tensor, escapes: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The positions that reach their table's escape, and how far each goes past it, both as columns."""
    large = tf.where(entry >= tf.reduce_min(escapes))  # Most symbols are small, and `tf.gather` is slow.
    excess = tf.gather(entry, large) - tf.gather(escapes, tf.gather(index, large))
    past = tf.where(excess[:, 0] >= 0)[:, 0]
    return tf.gather(large, past), tf.gather(excess, past)


class Writer:
    """Appends batches of symbols to one stream."""

    def __init__(self, cdf: tf.Tensor, escapes: tf.Tensor) -> None:
        self._handle, self._escapes = tfc.create_range_encoder([], cdf), escapes

    def write(self, symbols: tf.Tensor, indexes: tf.Tensor) -> None:
        """Takes whole floats, and what `choose_tables` gave for them."""
        positions, index = _coded(indexes)
        entry = tf.cast(tf.abs(2 * tf.gather_nd(tf.reshape(symbols, [-1]), positions) - 0.5), tf.int32)
        escaped, excess = _escaped(entry, index, self._escapes)
        entry = tf.tensor_scatter_nd_sub(entry, escaped, excess[:, 0])
        self._handle = tfc.entropy_encode_index(self._handle, index, entry)
        digits = tf.bitwise.right_shift(excess, DIGIT_SHIFTS) % [2**bits for bits in DIGIT_BITS]
        self._handle = tfc.entropy_encode_index(self._handle, _digit_tables(tf.shape(digits)[0], self._escapes), digits)

    def finish(self) -> tf.Tensor:
        """The stream."""
        return tf.reshape(tfc.entropy_encode_finalize(self._handle), [])


class Reader:
    """Takes back the batches that a `Writer` was given."""

    def __init__(self, cdf: tf.Tensor, escapes: tf.Tensor, stream: tf.Tensor) -> None:
        self._handle, self._escapes = tfc.create_range_decoder(stream, cdf), escapes

    def _decode(self, index: tf.Tensor) -> tf.Tensor:
        self._handle, values = tfc.entropy_decode_index(self._handle, index, tf.shape(index), tf.int32)
        return tf.reshape(values, tf.shape(index))

    def read(self, indexes: tf.Tensor) -> tf.Tensor:
        """One symbol for each table's number, and zero for each that is skipped."""
        positions, index = _coded(indexes)
        entry = self._decode(index)
        escaped = _escaped(entry, index, self._escapes)[0]
        digits = self._decode(_digit_tables(tf.shape(escaped)[0], self._escapes))
        excess = tf.reduce_sum(tf.bitwise.left_shift(digits, DIGIT_SHIFTS), 1)
        entry = tf.tensor_scatter_nd_add(entry, escaped, excess)
        symbols = tf.bitwise.right_shift(entry + 1, 1) * (2 * tf.bitwise.bitwise_and(entry, 1) - 1)
        symbols = tf.scatter_nd(positions, tf.cast(symbols, tf.float32), [tf.size(indexes, tf.int64)])
        return tf.ensure_shape(tf.reshape(symbols, tf.shape(indexes)), indexes.shape)

    def finish(self) -> tf.Tensor:
        """Whether the stream ends here, as a `Writer` ends one."""
        return tf.reshape(tfc.entropy_decode_finalize(self._handle), [])
