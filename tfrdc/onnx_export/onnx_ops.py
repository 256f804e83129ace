"""The ONNX nodes for each TensorFlow op that `compact` models use.

Any other op is refused by name, and so is any attribute that a translation does not take into account.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf

from tfrdc import errors
from tfrdc.onnx_export.onnx_builder import Builder, element_type, widened

_END = 2**62
_SAME_NAME = (
    "Abs Exp Floor Greater Log Mul Neg Pow Range Reciprocal Relu Round Shape Sigmoid Sign Softsign Sqrt Sub Tanh"
)
_SAME_INPUTS = {
    **{name: name for name in _SAME_NAME.split()},
    "AddN": "Sum",
    "AddV2": "Add",
    "BiasAdd": "Add",
    "BroadcastTo": "Expand",
    "FloorDiv": "Div",  # Only of integers that are not negative.
    "FloorMod": "Mod",
    "LessEqual": "LessOrEqual",
    "RealDiv": "Div",
    "SelectV2": "Where",
}
# Their result is as large as their first input, if the two have the same static shape.
_SAME_SIZE = ("AddV2", "Mul", "Softsign")
_UNCHANGED = ("Identity", "IdentityN", "EnsureShape", "StopGradient")
_FOR_INTEGERS = ("FloorDiv", "FloorMod")
# These attributes only count an op's inputs or outputs, or repeat their shape.
_IMPLIED_BY_TENSORS = ("N", "num", "num_split", "shape")


class UntranslatedError(errors.Error):
    """The networks use something that has no translation."""

    def __init__(self, what: str) -> None:
        super().__init__(f"the export to ONNX has no translation for {what}")


def _static(tensor: tf.Tensor) -> np.ndarray | None:
    """The value, if it is known before the graph runs."""
    value = tf.get_static_value(tensor)
    return None if value is None else widened(value)


def _known(tensor: tf.Tensor) -> list[int]:
    """The integers of an argument that must be a constant."""
    if (value := _static(tensor)) is None:
        raise UntranslatedError(f"{tensor.consumers()[0].type} with an argument that is not a constant")
    return np.ravel(value).tolist()


class Operation:
    """A TensorFlow operation that notes which of its attributes its translation has read."""

    def __init__(self, operation: tf.Operation) -> None:
        self.type, self.outputs, self._operation = operation.type, operation.outputs, operation
        self._read = set(_IMPLIED_BY_TENSORS)

    def get_attr(self, name: str) -> Any:
        """An attribute's value."""
        self._read.add(name)
        return self._operation.get_attr(name)

    def require(self, condition: object, what: str) -> None:
        """Refuses a form of the op that is not translated."""
        if not condition:
            raise UntranslatedError(f"{self.type} with {what}")

    def check_attributes(self) -> None:
        """Refuses any attribute that is not at its default, and that the translation has not looked at."""
        given = self._operation.node_def.attr
        for attribute in self._operation.op_def.attr:
            if attribute.name not in self._read and "type" not in attribute.type:
                value = self._operation.get_attr(attribute.name)
                self.require(given[attribute.name] == attribute.default_value, f"{attribute.name}={value}")


def translate(builder: Builder, original: tf.Operation) -> None:
    """Adds the nodes for an operation whose inputs are there already. A constant is added when it is first used."""
    if original.type == "Const":
        return
    operation = Operation(original)
    if original.type == "Placeholder":  # A table that the function captured.
        captured = {inner.name: outer for outer, inner in original.graph.captures}
        results = [builder.name_of(captured[original.outputs[0].name].numpy())]
    elif original.type in _UNCHANGED:
        results = [builder.name_of(each) for each in original.inputs]
    elif original.type in _SAME_INPUTS:
        operation.require(original.type not in _FOR_INTEGERS or original.outputs[0].dtype.is_integer, "floats")
        results = [builder.add(_SAME_INPUTS[original.type], *original.inputs)]
    elif original.type in _TRANSLATIONS:
        made = _TRANSLATIONS[original.type](builder, operation, *original.inputs)
        results = [made] if isinstance(made, str) else made
    else:
        raise UntranslatedError(f"the op {original.type}")
    operation.check_attributes()
    builder.names.update(zip((each.name for each in original.outputs), results))


def _convolution(builder: Builder, operation: Operation, x: tf.Tensor, kernel: tf.Tensor) -> str:
    sides, strides = kernel.shape[:2], operation.get_attr("strides")[1:3]
    padding: dict[str, Any] = {}
    if operation.get_attr("padding") == b"SAME":
        centred = strides == [1, 1] and all(side % 2 for side in sides)
        padding = {"pads": [side // 2 for side in sides] * 2} if centred else {"auto_pad": "SAME_UPPER"}
    operation.require(x.shape[3] == kernel.shape[2], "groups")
    if operation.type == "Conv2D":
        weights = builder.add("Transpose", kernel, perm=[3, 2, 0, 1])
        return builder.channels_first("Conv", x, weights, strides=strides, **padding)
    operation.require(kernel.shape[3] == 1, "a channel multiplier")
    weights = builder.add("Transpose", kernel, perm=[2, 3, 0, 1])
    return builder.channels_first("Conv", x, weights, strides=strides, group=x.shape[3], **padding)


def _average_pool(builder: Builder, operation: Operation, x: tf.Tensor) -> str:
    operation.require(operation.get_attr("ksize") == operation.get_attr("strides") == [1, 2, 2, 1], "other than 2x2")
    rounds_up = operation.get_attr("padding") == b"SAME"
    return builder.channels_first("AveragePool", x, kernel_shape=[2, 2], strides=[2, 2], ceil_mode=int(rounds_up))


def _pad(builder: Builder, operation: Operation, x: tf.Tensor, margins: tf.Tensor) -> str:
    if (known := _static(margins)) is not None:
        return builder.add("Pad", x, known.T.ravel())
    return builder.add("Pad", x, builder.add("Reshape", builder.add("Transpose", margins, perm=[1, 0]), [-1]))


def _reverse(builder: Builder, operation: Operation, x: tf.Tensor, axes: tf.Tensor) -> str:
    count = len(_known(axes))
    return builder.add("Slice", x, [-1] * count, [-_END] * count, _known(axes), [-1] * count)


def _max_pool(builder: Builder, operation: Operation, x: tf.Tensor) -> str:
    sides = operation.get_attr("ksize")[1:3]
    operation.require(all(side % 2 for side in sides), "an even ksize")
    operation.require(operation.get_attr("padding") == b"SAME", "a padding other than SAME")
    operation.require(set(operation.get_attr("strides")) == {1}, "strides")
    return builder.channels_first("MaxPool", x, kernel_shape=sides, pads=[side // 2 for side in sides] * 2)


def _regroup(builder: Builder, operation: Operation, x: tf.Tensor) -> str:
    """Between space and depth. ONNX's own ops want the channels first; with them last, whole rows of them move."""
    block, channels = operation.get_attr("block_size"), x.shape[3]
    batch, rows, columns = (builder.add("Shape", x, start=axis, end=axis + 1) for axis in range(3))
    if operation.type == "SpaceToDepth":
        rows, columns = (builder.add("Div", side, [block]) for side in (rows, columns))
        split, depth = [[-1], [block], columns, [block * channels]], channels * block**2
    else:
        split, depth = [[-1], columns, [block], [channels // block]], channels // block**2
        rows, columns = (builder.add("Mul", side, [block]) for side in (rows, columns))
    moved = builder.add(
        "Transpose", builder.add("Reshape", x, builder.add("Concat", *split, axis=0)), perm=[0, 2, 1, 3]
    )
    return builder.add("Reshape", moved, builder.add("Concat", batch, rows, columns, [depth], axis=0))


def _slice(builder: Builder, operation: Operation, x: tf.Tensor, begin: tf.Tensor, size: tf.Tensor) -> str:
    starts, sizes = _static(begin), _static(size)
    if starts is not None and sizes is not None:
        return builder.add("Slice", x, starts, np.where(sizes < 0, _END, starts + sizes))
    ends = builder.add("Where", builder.add("Less", size, [0]), [_END], builder.add("Add", begin, size))
    return builder.add("Slice", x, begin, ends)


def _first_of_its_size(builder: Builder, x: tf.Tensor) -> tf.Tensor:
    """The earliest image that has x's batch, rows and columns. A run of residual blocks can then share its indexes."""
    while x.op.type in _SAME_SIZE:
        earlier = x.op.inputs[0]
        if earlier.name not in builder.names or earlier.shape != x.shape:
            break
        x = earlier
    return x


def _index(builder: Builder, operation: Operation, x: tf.Tensor, *bounds: tf.Tensor) -> str:
    """Indexing by constants, with a step of one and no ellipsis."""
    starts, ends, steps = (np.array(_known(each)) for each in bounds)
    whole_start, whole_end, added, dropped = (
        operation.get_attr(f"{mask}_mask") >> np.arange(len(starts)) & 1 == 1
        for mask in ("begin", "end", "new_axis", "shrink_axis")
    )
    operation.require(np.all(steps == 1), "a step other than 1")
    if dropped.tolist() == [True]:
        if x.op.type == "Shape" and 0 <= starts[0] < 3:
            return builder.add("Gather", builder.add("Shape", _first_of_its_size(builder, x.op.inputs[0])), starts[0])
        return builder.add("Gather", x, starts[0])
    result = builder.add("Unsqueeze", x, np.flatnonzero(added)) if added.any() else builder.name_of(x)
    from_the_start, to_the_end = whole_start | added, whole_end | added | (dropped & (starts == -1))
    if not np.all(from_the_start & to_the_end):
        result = builder.add("Slice", result, np.where(from_the_start, 0, starts), np.where(to_the_end, _END, ends))
    return builder.add("Squeeze", result, np.flatnonzero(dropped)) if dropped.any() else result


def _gather(builder: Builder, operation: Operation, table: tf.Tensor, places: tf.Tensor, axis: tf.Tensor) -> str:
    if table.shape.rank > 1 or places.shape[-1] == 1:
        return builder.add("Gather", table, places, axis=_known(axis)[0])
    found = builder.add("GatherElements", table, builder.add("Reshape", places, [-1]))  # Far quicker for many scalars.
    return builder.add("Reshape", found, builder.add("Shape", places))


def _split(builder: Builder, operation: Operation, x: tf.Tensor, axis: tf.Tensor) -> list[str]:
    [along] = _known(axis)
    ends = np.cumsum([0, *(each.shape[along] for each in operation.outputs)]).tolist()
    return [builder.add("Slice", x, [start], [end], [along]) for start, end in zip(ends, ends[1:])]


def _is_scalar(tensor: tf.Tensor) -> bool:
    return bool(tensor.shape.rank == 0)


def _minimum(builder: Builder, operation: Operation, x: tf.Tensor, limit: tf.Tensor) -> str:
    if x.op.type == "Relu" and _is_scalar(limit):
        return builder.add("Clip", x.op.inputs[0], np.float32(0), limit)
    return builder.add("Min", x, limit)


def _maximum(builder: Builder, operation: Operation, x: tf.Tensor, limit: tf.Tensor) -> str:
    """One pass for `tf.clip_by_value`'s two."""
    if x.op.type == "Minimum" and _is_scalar(limit) and _is_scalar(x.op.inputs[1]):
        return builder.add("Clip", x.op.inputs[0], limit, x.op.inputs[1])
    return builder.add("Max", x, limit)


def _segment_sum(builder: Builder, operation: Operation, x: tf.Tensor, segments: tf.Tensor, count: tf.Tensor) -> str:
    zeros = builder.add("ConstantOfShape", builder.add("Unsqueeze", count, [0]))
    flat = (builder.add("Reshape", each, [-1]) for each in (segments, x))
    return builder.add("ScatterElements", zeros, *flat, reduction="add")


def _zeros_like(builder: Builder, operation: Operation, x: tf.Tensor) -> str:
    operation.require(x.dtype == tf.float32, x.dtype.name)
    return builder.add("ConstantOfShape", builder.add("Shape", x))


def _reshape(builder: Builder, operation: Operation, x: tf.Tensor, shape: tf.Tensor) -> str:
    """A 1x1 convolution is traced as a product between two reshapes. ONNX needs neither, and nodes slow a start."""
    if x.op.type == "MatMul" and x.op.inputs[0].op.type == "Reshape":
        image = x.op.inputs[0].op.inputs[0]
        if image.shape.rank == operation.outputs[0].shape.rank == 4:
            return builder.add("MatMul", image, x.op.inputs[1])
    return builder.add("Reshape", x, shape)


_TRANSLATIONS: dict[str, Callable[..., str | list[str]]] = {
    "AvgPool": _average_pool,
    "BatchMatMulV2": lambda b, op, x, y: b.add("MatMul", x, y),
    "Cast": lambda b, op, x: b.add("Cast", x, to=element_type(op.outputs[0].dtype)),
    "ConcatV2": lambda b, op, *xs: b.add("Concat", *xs[:-1], axis=_known(xs[-1])[0]),
    "Conv2D": _convolution,
    "DepthToSpace": _regroup,
    "DepthwiseConv2dNative": _convolution,
    "ExpandDims": lambda b, op, x, axis: b.add("Unsqueeze", x, _known(axis)),
    "Fill": lambda b, op, shape, value: b.add("Expand", value, shape),
    "GatherV2": _gather,
    "Log1p": lambda b, op, x: b.add("Log", b.add("Add", x, np.float32(1))),
    "MatMul": lambda b, op, x, y: b.add("MatMul", x, y),
    "MaxPool": _max_pool,
    "Maximum": _maximum,
    "Mean": lambda b, op, x, axes: b.add("ReduceMean", x, _known(axes), keepdims=op.get_attr("keep_dims")),
    "Minimum": _minimum,
    "OnesLike": lambda b, op, x: b.add("Expand", np.ones((), x.dtype.as_numpy_dtype), b.add("Shape", x)),
    "Pack": lambda b, op, *xs: b.add(
        "Concat", *(b.add("Unsqueeze", x, [op.get_attr("axis")]) for x in xs), axis=op.get_attr("axis")
    ),
    "Pad": _pad,
    "Reshape": _reshape,
    "ReverseV2": _reverse,
    "Slice": _slice,
    "SpaceToDepth": _regroup,
    "Split": lambda b, op, axis, x: _split(b, op, x, axis),
    "SplitV": lambda b, op, x, sizes, axis: _split(b, op, x, axis),
    "Square": lambda b, op, x: b.add("Mul", x, x),
    "SquaredDifference": lambda b, op, x, y: b.add("Mul", b.add("Sub", x, y), b.add("Sub", x, y)),
    "StridedSlice": _index,
    "Sum": lambda b, op, x, axes: b.add("ReduceSum", x, _known(axes), keepdims=op.get_attr("keep_dims")),
    "Transpose": lambda b, op, x, order: b.add("Transpose", x, perm=_known(order)),
    "Unpack": lambda b, op, x: [
        b.add("Gather", x, np.int64(place), axis=op.get_attr("axis")) for place in range(len(op.outputs))
    ],
    "UnsortedSegmentSum": _segment_sum,
    "ZerosLike": _zeros_like,
}
