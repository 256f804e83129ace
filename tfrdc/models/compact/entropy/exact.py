"""Arithmetic that gives the same bits on every machine, for all that lies between a file and the next symbol's table.

Layers have the weights of `stream.exact_weights`. Curves are looked up in tables that are stored with the weights.
"""

from __future__ import annotations

import numpy as np
import tensorflow as tf

from tfrdc.models.compact.convolution import correlate
from tfrdc.models.compact.entropy import context_model
from tfrdc.storage.archives import Arrays
from tfrdc.stream.exact_weights import UNIT, round_weights

# `exp2` is exact for exponents that are whole numbers of this part of one, as half of a setting's log2 λ is.
_EXP2_STEPS, _EXP2_BITS, _EXP2_RANGE = 4096, 14, 40
# Wider inputs would leave float32 too few bits for the weights, so a layer takes them as two digits.
_WIDEST = context_model.ACTIVATION_LIMIT


def make_tables() -> Arrays:
    """The curves of `entropy.Arithmetic`, as integers."""
    curves = context_model.Arithmetic()
    tables = {
        "exp2": curves.exp2(tf.range(_EXP2_STEPS, dtype=tf.float32) / _EXP2_STEPS) * 2**_EXP2_BITS,
        "magnitude": curves.magnitude(tf.range(context_model.SYMBOL_LIMIT + 1)) * UNIT,
        "squash": curves.squash(tf.range(context_model.VALUE_LIMIT * UNIT + 1) / UNIT) * UNIT,
    }
    return {name: np.rint(table).astype(np.int16) for name, table in tables.items()}


def _from_units(x: tf.Tensor) -> tf.Tensor:
    limit = context_model.VALUE_LIMIT * UNIT
    return tf.cast(tf.clip_by_value(tf.round(x), -limit, limit), tf.float32) * (1 / UNIT)


def rounding_bound(layer: context_model.BoundedConv) -> float:
    """The largest input that one of the layer's convolutions gets."""
    return min(layer.bound, _WIDEST)


def _look_up(table: tf.Tensor, places: tf.Tensor) -> tf.Tensor:
    return tf.gather(table, tf.cast(places, tf.int32))


class ExactArithmetic(context_model.Arithmetic):
    """Holds the integer form of `layers`, whose weights must be float16 values.

    Attributes:
        rounded: Each layer's rounded kernel and bias, by the `ref()` of the weight that they stand for.
    """

    def __init__(self, layers: list[context_model.BoundedConv], tables: Arrays) -> None:
        self.rounded = {}
        for layer in layers:
            arrays = round_weights(layer.kernel.numpy(), layer.bias.numpy(), rounding_bound(layer))
            for weight, array in zip((layer.kernel, layer.bias), arrays):
                self.rounded[weight.ref()] = tf.Variable(array, trainable=False)
        self._fractions = tf.constant(tables["exp2"].astype(np.float32))
        self._powers = tf.constant(np.ldexp(np.float32(1), np.arange(-_EXP2_RANGE, _EXP2_RANGE + 1) - _EXP2_BITS))
        self._magnitude = tf.constant(tables["magnitude"].astype(np.float32) / UNIT)
        self._squash = tf.constant(tables["squash"].astype(np.float32) / UNIT)

    def apply(self, layer: context_model.BoundedConv, x: tf.Tensor) -> tf.Tensor:
        kernel, bias = self.rounded[layer.kernel.ref()], self.rounded[layer.bias.ref()]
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
        return _look_up(self._magnitude, tf.minimum(tf.abs(symbols), context_model.SYMBOL_LIMIT))

    def squash(self, values: tf.Tensor) -> tf.Tensor:
        return tf.sign(values) * _look_up(self._squash, tf.abs(values) * UNIT)

    def dequantize(self, symbols: tf.Tensor, step: tf.Tensor, mean: tf.Tensor) -> tf.Tensor:
        # A 20-bit symbol times a 15-bit step needs float64.
        product = tf.cast(symbols, tf.float64) * tf.cast(step * UNIT, tf.float64)
        return _from_units(tf.round(product) + tf.cast(mean * UNIT, tf.float64))
