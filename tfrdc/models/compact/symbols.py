"""The distributions' tables, and `runtime.symbols` on tfc's range coder, for the SavedModel."""

from __future__ import annotations

import functools

import numpy as np
import tensorflow as tf
import tensorflow_compression as tfc

from tfrdc.formats.archives import Arrays
from tfrdc.models.compact import distribution
from tfrdc.runtime.range_coder import PRECISION
from tfrdc.runtime.symbols import DIGIT_BITS, DIGIT_SHIFTS, SKIPPED

_SCALES_PER_OCTAVE = 8
_MIDDLE_SCALE = int(distribution.LOG_SCALE_LIMIT) * _SCALES_PER_OCTAVE
_SCALES = 2 * _MIDDLE_SCALE + 1
_LONGEST, _LONGEST_WITH_SHAPES = 2048, 512  # The magnitudes that a table can hold.
_DIGIT_SLOPES = (0.5, 2.0, 8.0)  # How steeply the tables of an excess's digits favour small values.


def _masses(probabilities: np.ndarray) -> np.ndarray:
    """Those of 0, 1, -1, 2, -2 ... as far as the coder's precision goes, and that of the escape."""
    reach = max(1, np.count_nonzero(probabilities >= 2.0**-PRECISION) - 1)
    inside = np.repeat(probabilities[: reach + 1], 2)[1:]
    return np.append(inside, max(1 - inside.sum(), 1e-9))


@functools.cache
def make_tables(with_shapes: bool = False) -> Arrays:
    """`cdf` has a table for each scale, for each shape in turn; then one for each digit."""
    log_scales = (np.arange(_SCALES, dtype=np.float32)[:, None] - _MIDDLE_SCALE) / _SCALES_PER_OCTAVE
    shapes = (
        distribution.SHAPE_UNIT * np.arange(1, distribution.SHAPES + 1, dtype=np.float32) if with_shapes else [None]
    )
    values = tf.range(_LONGEST_WITH_SHAPES if with_shapes else _LONGEST, dtype=tf.float32)
    bits = np.vstack([distribution.bits(values, log_scales, shape) for shape in shapes])
    masses = list(map(_masses, np.exp2(-bits.astype(np.float64))))
    escapes = np.array([len(mass) - 1 for mass in masses], np.int32)
    masses += [np.arange(1.0, 2**bits + 1) ** -slope for bits, slope in zip(DIGIT_BITS, _DIGIT_SLOPES)]
    cdfs = [[PRECISION, *tfc.pmf_to_quantized_cdf(np.float32(mass / mass.sum()), PRECISION).numpy()] for mass in masses]
    return {"cdf": np.concatenate(cdfs).astype(np.int32), "escapes": escapes}


def choose_tables(log_scale: tf.Tensor, mask: tf.Tensor | None = None, shape: tf.Tensor | None = None) -> tf.Tensor:
    """The number of each symbol's table, as a whole float. Outside the mask it is `SKIPPED`."""
    nearest, first = (
        tf.clip_by_value(tf.round(log_scale * _SCALES_PER_OCTAVE), -_MIDDLE_SCALE, _MIDDLE_SCALE),
        _MIDDLE_SCALE,
    )
    if shape is not None:
        nearest += _SCALES * tf.clip_by_value(tf.round(shape / distribution.SHAPE_UNIT), 1, distribution.SHAPES)
        first -= _SCALES
    return nearest + first if mask is None else (nearest + (first - SKIPPED)) * mask + SKIPPED


def _coded(choices: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The flat positions that are not skipped, as a column, and their tables."""
    flat = tf.cast(tf.reshape(choices, [-1]), tf.int32)
    positions = tf.where(flat != SKIPPED)
    return positions, tf.gather_nd(flat, positions)


def _digit_tables(count: tf.Tensor, escapes: tf.Tensor) -> tf.Tensor:
    return tf.broadcast_to(escapes.shape[0] + np.arange(len(DIGIT_BITS), dtype=np.int32), [count, len(DIGIT_BITS)])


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

    def write(self, symbols: tf.Tensor, choices: tf.Tensor) -> None:
        """Takes whole floats, and what `choose_tables` gave for them."""
        positions, index = _coded(choices)
        place = tf.cast(tf.abs(2 * tf.gather_nd(tf.reshape(symbols, [-1]), positions) - 0.5), tf.int32)
        escaped, excess = _escaped(place, index, self._escapes)
        place = tf.tensor_scatter_nd_sub(place, escaped, excess[:, 0])
        self._handle = tfc.entropy_encode_index(self._handle, index, place)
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

    def read(self, choices: tf.Tensor) -> tf.Tensor:
        """One symbol for each table's number, and zero for each that is skipped."""
        positions, index = _coded(choices)
        place = self._decode(index)
        escaped = _escaped(place, index, self._escapes)[0]
        digits = self._decode(_digit_tables(tf.shape(escaped)[0], self._escapes))
        excess = tf.reduce_sum(tf.bitwise.left_shift(digits, DIGIT_SHIFTS), 1)
        place = tf.tensor_scatter_nd_add(place, escaped, excess)
        symbols = tf.bitwise.right_shift(place + 1, 1) * (2 * tf.bitwise.bitwise_and(place, 1) - 1)
        symbols = tf.scatter_nd(positions, tf.cast(symbols, tf.float32), [tf.size(choices, tf.int64)])
        return tf.ensure_shape(tf.reshape(symbols, tf.shape(choices)), choices.shape)

    def finish(self) -> tf.Tensor:
        """Whether the stream ends here, as a `Writer` ends one."""
        return tf.reshape(tfc.entropy_decode_finalize(self._handle), [])
