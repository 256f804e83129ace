"""Arithmetic that gives the same bits on every machine, for all that lies between a file and the next symbol's table.

Every activation is a whole number of 1/128ths, and every weight an integer times a power of two. While no sum outgrows
the float's mantissa nothing is ever rounded, so the order of the additions, fused or not, cannot matter. Curves are
looked up in tables that are stored with the weights.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import tensorflow as tf

from tfrdc.formats.archives import Arrays
from tfrdc.models.compact import entropy
from tfrdc.models.compact.convolution import correlate

UNIT = 128
# `exp2` is exact for exponents that are whole numbers of this part of one, as half of a setting's log2 λ is.
_EXP2_STEPS, _EXP2_BITS, _EXP2_RANGE = 4096, 14, 40
_FINEST_WEIGHT_BITS, _MANTISSA = 20, np.finfo(np.float32).nmant + 1
# Wider inputs would leave float32 too few bits for the weights, so a layer takes them as two digits.
_WIDEST = entropy.ACTIVATION_LIMIT


def make_tables() -> Arrays:
    """The curves of `entropy.Arithmetic`, as integers."""
    curves = entropy.Arithmetic()
    tables = {
        "exp2": curves.exp2(tf.range(_EXP2_STEPS, dtype=tf.float32) / _EXP2_STEPS) * 2**_EXP2_BITS,
        "magnitude": curves.magnitude(tf.range(entropy.SYMBOL_LIMIT + 1)) * UNIT,
        "squash": curves.squash(tf.range(entropy.VALUE_LIMIT * UNIT + 1) / UNIT) * UNIT,
    }
    return {name: np.rint(table).astype(np.int16) for name, table in tables.items()}


def round_weights(kernel: np.ndarray, bias: np.ndarray, bound: float) -> tuple[np.ndarray, np.ndarray]:
    """Rounds each output's weights as finely as its largest possible sum allows.

    Returns:
        A kernel and a bias whose outputs are in 1/128ths. For inputs within `bound`, every partial sum is a power of
        two times an integer that float32 holds.
    """
    kernel, bias = kernel.astype(np.float64), bias.astype(np.float64) * UNIT

    def largest_sum(kernel: np.ndarray, bias: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(kernel).sum((0, 1, 2)) * (bound * UNIT) + np.abs(bias))

    bits = np.minimum(_MANTISSA - np.frexp(largest_sum(kernel, bias))[1], _FINEST_WEIGHT_BITS)
    while True:
        whole_kernel, whole_bias = np.rint(np.ldexp(kernel, bits)), np.rint(np.ldexp(bias, bits))
        too_large = largest_sum(whole_kernel, whole_bias) >= 2.0**_MANTISSA
        if not too_large.any():
            return np.ldexp(whole_kernel, -bits) * UNIT, np.ldexp(whole_bias, -bits)
        bits -= too_large


def _from_units(x: tf.Tensor) -> tf.Tensor:
    limit = entropy.VALUE_LIMIT * UNIT
    return tf.cast(tf.clip_by_value(tf.round(x), -limit, limit), tf.float32) * (1 / UNIT)


class ExactArithmetic(entropy.Arithmetic):
    """Holds the integer form of `layers`, whose weights must be float16 values."""

    def __init__(self, layers: Iterable[entropy.BoundedConv], tables: Arrays) -> None:
        self._weights = {}
        for layer in layers:
            rounded = round_weights(layer.kernel.numpy(), layer.bias.numpy(), min(layer.bound, _WIDEST))
            self._weights[id(layer)] = [tf.constant(array.astype(np.float32)) for array in rounded]
        self._fractions = tf.constant(tables["exp2"].astype(np.float32))
        self._powers = tf.constant(np.ldexp(np.float32(1), np.arange(-_EXP2_RANGE, _EXP2_RANGE + 1) - _EXP2_BITS))
        self._magnitude = tf.constant(tables["magnitude"].astype(np.float32) / UNIT)
        self._squash = tf.constant(tables["squash"].astype(np.float32) / UNIT)

    def apply(self, layer: entropy.BoundedConv, x: tf.Tensor) -> tf.Tensor:
        kernel, bias = self._weights[id(layer)]
        if layer.bound <= _WIDEST:
            return _from_units(tf.nn.bias_add(correlate(x, kernel), bias))
        base = layer.bound / _WIDEST
        high = tf.round(x * (UNIT / base)) * (1 / UNIT)
        sums = correlate(high, kernel), tf.nn.bias_add(correlate(x - high * base, kernel), bias)
        return _from_units(tf.cast(sums[0], tf.float64) * base + tf.cast(sums[1], tf.float64))

    def snap(self, x: tf.Tensor) -> tf.Tensor:
        return _from_units(x * UNIT)

    def exp2(self, x: tf.Tensor) -> tf.Tensor:
        index = tf.cast((tf.clip_by_value(x, -_EXP2_RANGE, _EXP2_RANGE) + _EXP2_RANGE) * _EXP2_STEPS, tf.int32)
        return tf.gather(self._fractions, index % _EXP2_STEPS) * tf.gather(self._powers, index // _EXP2_STEPS)

    def magnitude(self, symbols: tf.Tensor) -> tf.Tensor:
        flat = tf.reshape(symbols, [-1])
        places = tf.where(flat)  # Most symbols are zero, as their magnitude is, and `tf.gather` is slow.
        sizes = tf.cast(tf.minimum(tf.abs(tf.gather_nd(flat, places)), entropy.SYMBOL_LIMIT), tf.int32)
        magnitudes = tf.scatter_nd(places, tf.gather(self._magnitude, sizes), tf.shape(flat, tf.int64))
        return tf.ensure_shape(tf.reshape(magnitudes, tf.shape(symbols)), symbols.shape)

    def squash(self, values: tf.Tensor) -> tf.Tensor:
        return tf.sign(values) * tf.gather(self._squash, tf.cast(tf.abs(values) * UNIT, tf.int32))

    def dequantize(self, symbols: tf.Tensor, step: tf.Tensor, mean: tf.Tensor) -> tf.Tensor:
        # A 20-bit symbol times a 15-bit step needs float64.
        product = tf.cast(symbols, tf.float64) * tf.cast(step * UNIT, tf.float64)
        return _from_units(tf.round(product) + tf.cast(mean * UNIT, tf.float64))
