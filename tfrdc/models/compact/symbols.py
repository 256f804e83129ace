"""Range coding of integers under logistic distributions.

tfc's own escape code can loop for ever on a bad stream, so these tables turn it off. A symbol past the end of its table
is coded as the table's last entry, and its excess follows the batch as three digits. Decoding any bytes at all then
takes a bounded number of steps.
"""

from __future__ import annotations

import numpy as np
import tensorflow as tf
import tensorflow_compression as tfc

from tfrdc.formats.archives import Arrays
from tfrdc.models.compact import entropy

_PRECISION = 16
_TABLES_PER_OCTAVE = 8
_MIDDLE_TABLE = int(entropy.LOG_SCALE_LIMIT) * _TABLES_PER_OCTAVE
_TABLES = 2 * _MIDDLE_TABLE + 1
# The excess's digits, lowest first: their bits, and how steeply their tables favour small values.
_DIGIT_BITS, _DIGIT_SLOPES = (4, 6, 10), (0.5, 2.0, 8.0)
_DIGIT_SHIFTS = (0, 4, 10)
# The widest swing of 8-bit pixels at the finest step is some twenty times smaller than this.
LARGEST_SYMBOL = 2 ** (sum(_DIGIT_BITS) - 1)


def make_tables() -> Arrays:
    """`cdf` has a table for each scale, over 0, 1, -1, 2, -2 ... and the escape; then one for each digit."""
    log_scales = (np.arange(_TABLES, dtype=np.float32) - _MIDDLE_TABLE) / _TABLES_PER_OCTAVE
    rows = np.exp2(-entropy.logistic_bits(tf.range(2048.0), log_scales[:, None]).numpy().astype(np.float64))
    masses = []
    for row in rows:
        reach = max(1, np.count_nonzero(row >= 2.0**-_PRECISION) - 1)
        inside = np.repeat(row[: reach + 1], 2)[1:]
        masses.append(np.append(inside, max(1 - inside.sum(), 1e-9)))
    escapes = np.array([len(mass) - 1 for mass in masses], np.int32)
    masses += [np.arange(1.0, 2**bits + 1) ** -slope for bits, slope in zip(_DIGIT_BITS, _DIGIT_SLOPES)]
    cdfs = [
        [_PRECISION, *tfc.pmf_to_quantized_cdf(np.float32(mass / mass.sum()), _PRECISION).numpy()] for mass in masses
    ]
    return {"cdf": np.concatenate(cdfs).astype(np.int32), "escapes": escapes}


def _table_index(log_scale: tf.Tensor) -> tf.Tensor:
    nearest = tf.clip_by_value(tf.round(log_scale * _TABLES_PER_OCTAVE), -_MIDDLE_TABLE, _MIDDLE_TABLE)
    return tf.reshape(tf.cast(nearest, tf.int32) + _MIDDLE_TABLE, [-1])


def _digit_tables(count: tf.Tensor) -> tf.Tensor:
    return tf.broadcast_to(_TABLES + np.arange(len(_DIGIT_BITS), dtype=np.int32), [count, len(_DIGIT_BITS)])


def _escaped(place: tf.Tensor, index: tf.Tensor, escapes: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The positions that reach their table's escape, and how far each goes past it, both as columns."""
    large = tf.where(place >= tf.reduce_min(escapes))  # Most symbols are small, and `tf.gather` is slow.
    excess = tf.gather(place, large) - tf.gather(escapes, tf.gather(index, large))
    past = tf.where(excess[:, 0] >= 0)[:, 0]
    return tf.gather(large, past), tf.gather(excess, past)


class Writer:
    """Appends batches of symbols to one stream."""

    def __init__(self, cdf: tf.Tensor, escapes: tf.Tensor) -> None:
        self._handle, self._escapes = tfc.create_range_encoder([], cdf), escapes

    def write(self, symbols: tf.Tensor, log_scale: tf.Tensor) -> None:
        """Takes whole floats within `LARGEST_SYMBOL`, and a scale for each."""
        index = _table_index(log_scale)
        place = tf.cast(tf.abs(2 * tf.reshape(symbols, [-1]) - 0.5), tf.int32)  # 0, 1, -1, 2 become 0, 1, 2, 3.
        escaped, excess = _escaped(place, index, self._escapes)
        place = tf.tensor_scatter_nd_sub(place, escaped, excess[:, 0])
        self._handle = tfc.entropy_encode_index(self._handle, index, place)
        digits = tf.bitwise.right_shift(excess, _DIGIT_SHIFTS) % [2**bits for bits in _DIGIT_BITS]
        self._handle = tfc.entropy_encode_index(self._handle, _digit_tables(tf.shape(digits)[0]), digits)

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

    def read(self, log_scale: tf.Tensor) -> tf.Tensor:
        """One symbol for each scale."""
        index = _table_index(log_scale)
        place = self._decode(index)
        escaped = _escaped(place, index, self._escapes)[0]
        digits = self._decode(_digit_tables(tf.shape(escaped)[0]))
        excess = tf.reduce_sum(tf.bitwise.left_shift(digits, _DIGIT_SHIFTS), 1)
        place = tf.tensor_scatter_nd_add(place, escaped, excess)
        symbols = tf.bitwise.right_shift(place + 1, 1) * (2 * tf.bitwise.bitwise_and(place, 1) - 1)
        return tf.reshape(tf.cast(symbols, tf.float32), tf.shape(log_scale))

    def finish(self) -> tf.Tensor:
        """Whether the stream ends here, as a `Writer` ends one."""
        return tf.reshape(tfc.entropy_decode_finalize(self._handle), [])
