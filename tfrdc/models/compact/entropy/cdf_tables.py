"""The quantized CDFs that the range coder uses, and the choice of one for each symbol."""

from __future__ import annotations

import functools

import numpy as np
import tensorflow as tf
import tensorflow_compression as tfc

from tfrdc.models.compact.entropy import distribution
from tfrdc.storage.archives import Arrays
from tfrdc.stream.range_coder import PRECISION
from tfrdc.stream.symbols import DIGIT_BITS, SKIPPED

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
