"""Gradients by a network's input, in ops that have a translation to ONNX, for images of any size.

TensorFlow's own gradients of these ops use fused kernels, or work out broadcasting when the graph runs. These rules
assume that an operand which depends on the input is broadcast only along axes whose length is known to be 1.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence

import numpy as np
import tensorflow as tf

from tfrdc.onnx_export.onnx_ops import UntranslatedError

_PREFIX = "Exportable"


def _summed_to(gradient: tf.Tensor, operand: tf.Tensor, result: tf.Tensor) -> tf.Tensor | None:
    if operand.shape.rank != result.shape.rank:
        return None
    axes = [axis for axis, sides in enumerate(zip(operand.shape, result.shape)) if sides[0] == 1 != sides[1]]
    return tf.reduce_sum(gradient, axes, keepdims=True) if axes else gradient


def _elementwise(rule: Callable[..., Sequence[tf.Tensor | None]]) -> Callable[..., list[tf.Tensor | None]]:
    """`rule` takes the upstream gradient, the result and the operands."""

    def gradients(op: tf.Operation, upstream: tf.Tensor) -> list[tf.Tensor | None]:
        found = rule(upstream, op.outputs[0], *op.inputs)
        return [each if each is None else _summed_to(each, x, op.outputs[0]) for each, x in zip(found, op.inputs)]

    return gradients


def _reduction(op: tf.Operation, upstream: tf.Tensor) -> list[tf.Tensor | None]:
    x, axes = op.inputs[0], np.ravel(tf.get_static_value(op.inputs[1])) % op.inputs[0].shape.rank
    for axis in () if op.get_attr("keep_dims") else sorted(axes):
        upstream = tf.expand_dims(upstream, axis)
    for axis in axes if op.type == "Mean" else ():
        upstream /= tf.cast(tf.shape(x)[axis], tf.float32)
    return [tf.broadcast_to(upstream, tf.shape(x)), None]


def _product(op: tf.Operation, upstream: tf.Tensor) -> list[tf.Tensor | None]:
    left, right = (tf.linalg.matrix_transpose(each) for each in op.inputs)
    found = tf.matmul(upstream, right), tf.matmul(left, upstream)
    return [each if each.shape.rank == x.shape.rank else None for each, x in zip(found, op.inputs)]


def _convolution(op: tf.Operation, upstream: tf.Tensor) -> list[tf.Tensor | None]:
    kernel = tf.reverse(op.inputs[1], [0, 1])
    if set(op.get_attr("strides")) != {1}:
        raise UntranslatedError(f"the gradient of {op.type} with strides")
    if op.get_attr("padding") == b"VALID":
        upstream = tf.pad(upstream, [[0, 0], *([side - 1] * 2 for side in kernel.shape[:2]), [0, 0]])
    if op.type == "Conv2D":
        return [tf.nn.conv2d(upstream, tf.transpose(kernel, [0, 1, 3, 2]), 1, op.get_attr("padding").decode()), None]
    return [tf.nn.depthwise_conv2d(upstream, kernel, [1] * 4, op.get_attr("padding").decode()), None]


def _concatenation(op: tf.Operation, upstream: tf.Tensor) -> list[tf.Tensor | None]:
    axis = int(tf.get_static_value(op.inputs[-1]))
    return [*tf.split(upstream, [each.shape[axis] for each in op.inputs[:-1]], axis), None]


def _reshape(op: tf.Operation, upstream: tf.Tensor) -> list[tf.Tensor | None]:
    known = [-1 if side is None else side for side in op.inputs[0].shape]
    return [tf.reshape(upstream, known if known.count(-1) < 2 else tf.shape(op.inputs[0])), None]


def _slice(op: tf.Operation, upstream: tf.Tensor) -> list[tf.Tensor | None]:
    x, before, _ = op.inputs
    margins = tf.stack([before, tf.shape(x) - tf.shape(upstream) - before], 1)
    return [tf.ensure_shape(tf.pad(upstream, margins), x.shape), None, None]


def _pad(op: tf.Operation, upstream: tf.Tensor) -> list[tf.Tensor | None]:
    x, margins = op.inputs
    return [tf.ensure_shape(tf.slice(upstream, tf.get_static_value(margins)[:, 0], tf.shape(x)), x.shape), None]


_RULES: dict[str, Callable[..., object]] = {
    "AddV2": _elementwise(lambda g, _, x, y: (g, g)),
    "AvgPool": lambda op, g: tf.nn.depth_to_space(tf.concat([g / 4] * 4, 3), 2),  # Over 2×2, of even sides.
    "BatchMatMulV2": _product,
    "ConcatV2": _concatenation,
    "Conv2D": _convolution,
    "DepthwiseConv2dNative": _convolution,
    "MatMul": _product,
    # The limiter's range is taken as fixed. ONNX has no gradient of a maximum over overlapping windows.
    "MaxPool": lambda op, g: None,
    "Maximum": _elementwise(lambda g, _, x, limit: (g * tf.cast(x > limit, g.dtype), None)),
    "Mean": _reduction,
    "Minimum": _elementwise(lambda g, _, x, limit: (g * tf.cast(limit > x, g.dtype), None)),
    "Mul": _elementwise(lambda g, _, x, y: (g * y, g * x)),
    "Pad": _pad,
    "Pow": _elementwise(lambda g, result, x, power: (g * power * result / x, None)),
    "RealDiv": _elementwise(lambda g, result, x, y: (g / y, -(g / y) * result)),
    "Relu": _elementwise(lambda g, result, x: [g * tf.sign(result)]),
    "Reshape": _reshape,
    "SelectV2": _elementwise(lambda g, _, chosen, x, y: (None, tf.where(chosen, g, 0.0), tf.where(chosen, 0.0, g))),
    "Sigmoid": _elementwise(lambda g, result, x: [g * result * (1 - result)]),
    "Slice": _slice,
    "Softsign": _elementwise(lambda g, result, x: [g * tf.square(1 - tf.abs(result))]),
    "Sqrt": _elementwise(lambda g, result, x: [0.5 * g / result]),
    "SquaredDifference": _elementwise(lambda g, _, x, y: (2 * g * (x - y), 2 * g * (y - x))),
    "Sub": _elementwise(lambda g, _, x, y: (g, -g)),
    "Sum": _reduction,
    "Tanh": _elementwise(lambda g, result, x: [g * (1 - tf.square(result))]),
    "Transpose": lambda op, g: [tf.transpose(g, np.argsort(tf.get_static_value(op.inputs[1]))), None],
}
for _name, _rule in _RULES.items():
    tf.RegisterGradient(_PREFIX + _name)(_rule)


def exportable_gradients() -> contextlib.AbstractContextManager[None]:
    """`tf.gradients` uses these rules for the ops that are traced meanwhile."""
    return tf.compat.v1.get_default_graph().gradient_override_map({name: _PREFIX + name for name in _RULES})
