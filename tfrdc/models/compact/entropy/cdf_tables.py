"""The quantized CDFs that the range coder uses, and the choice of one for each symbol."""

from __future__ import annotations

import functools

import numpy as np
import tensorflow as tf

from tfrdc.models.compact.entropy import distribution
from tfrdc.storage.archives import Arrays
from tfrdc.stream import tables
from tfrdc.stream.symbols import SKIPPED

_SCALES_PER_OCTAVE = 8
_MIDDLE_SCALE = int(distribution.LOG_SCALE_LIMIT) * _SCALES_PER_OCTAVE
_SCALES = 2 * _MIDDLE_SCALE + 1
_LONGEST, _LONGEST_WITH_SHAPES = 2048, 512  # The magnitudes that a table can hold.


@functools.cache
def make_tables(with_shapes: bool = False) -> Arrays:
    """A table for each scale, for each shape in turn. In float64, all machines round them alike."""
    log_scales = (np.arange(_SCALES)[:, None] - _MIDDLE_SCALE) / _SCALES_PER_OCTAVE
    shapes = distribution.SHAPE_UNIT * np.arange(1, distribution.SHAPES + 1) if with_shapes else [None]
    values = tf.range(_LONGEST_WITH_SHAPES if with_shapes else _LONGEST, dtype=tf.float64)
    return tables.make(np.exp2(-np.vstack([distribution.bits(values, log_scales, shape) for shape in shapes])))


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
