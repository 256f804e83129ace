"""The ONNX nodes for each TensorFlow op that `compact` models use. All integers become int64, as ONNX's shapes are."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Union

import numpy as np
import onnx
import tensorflow as tf

# A TensorFlow tensor, the name of an ONNX value, or a constant.
Value = Union[tf.Tensor, str, np.ndarray, list[int]]
_END = 2**62
_SAME_NAME = "Abs Exp Floor Log Mul Neg Pow Range Relu Round Shape Sigmoid Sign Softsign Sub Tanh"
_SAME_INPUTS = {
    **{name: name for name in _SAME_NAME.split()},
    "AddN": "Sum",
    "AddV2": "Add",
    "BiasAdd": "Add",
    "FloorDiv": "Div",  # Only of integers that are not negative.
    "FloorMod": "Mod",
    "RealDiv": "Div",
}
# Their result is as large as their first input, if the two have the same static shape.
_SAME_SIZE = ("AddV2", "Mul", "Softsign")
_UNCHANGED = ("Identity", "IdentityN", "EnsureShape", "StopGradient")


def _widened(array: Any) -> np.ndarray:
    array = np.asarray(array)
    return array.astype(np.int64) if array.dtype.kind == "i" else array


def element_type(dtype: tf.DType) -> int:
    """ONNX's number for a type."""
    return onnx.helper.np_dtype_to_tensor_dtype(_widened(np.zeros(0, dtype.as_numpy_dtype)).dtype)


def _static(tensor: tf.Tensor) -> np.ndarray | None:
    """The value, if it is known before the graph runs."""
    value = tf.get_static_value(tensor)
    return None if value is None else _widened(value)


def _known(tensor: tf.Tensor) -> list[int]:
    """The integers of an argument that must be a constant."""
    return np.ravel(tf.get_static_value(tensor)).tolist()


class Builder:
    """Collects a graph's nodes and constants.

    Attributes:
        names: The ONNX value of each TensorFlow tensor, by name.
    """

    def __init__(self, names: dict[str, str]) -> None:
        self.names = names
        self.nodes: list[onnx.NodeProto] = []
        self.constants: dict[object, onnx.TensorProto] = {}
        self._outputs: dict[str, str] = {}

    def name_of(self, value: Value) -> str:
        """The ONNX value."""
        if isinstance(value, str):
            return value
        if isinstance(value, tf.Tensor):
            return self.names.get(value.name) or self.name_of(_widened(tf.get_static_value(value)))
        array = _widened(value)
        key = (array.dtype, array.shape, array.tobytes())
        if key not in self.constants:
            self.constants[key] = onnx.numpy_helper.from_array(array, f"c{len(self.constants)}")
        return self.constants[key].name

    def add(self, kind: str, *inputs: Value, **attributes: Any) -> str:
        """Adds a node unless its like is there, and returns its output. Each node slows a session's start."""
        names = [self.name_of(each) for each in inputs]
        if (key := repr((kind, names, attributes))) not in self._outputs:
            # The node has its output's name: ONNX Runtime 1.19 cannot merge nodes that have none.
            name = self._outputs[key] = f"v{len(self.nodes)}"
            self.nodes.append(onnx.helper.make_node(kind, names, [name], name, **attributes))
        return self._outputs[key]

    def in_planes(self, kind: str, x: Value, *others: Value, **attributes: Any) -> str:
        """Adds a node that wants its channels first."""
        result = self.add(kind, self.add("Transpose", x, perm=[0, 3, 1, 2]), *others, **attributes)
        return self.add("Transpose", result, perm=[0, 2, 3, 1])

    def translate(self, operation: tf.Operation) -> None:
        """Adds the nodes for an operation whose inputs are there already. A constant is added when it is first used."""
        if operation.type == "Const":
            return
        if operation.type == "Placeholder":  # A table that the function captured.
            captured = {inner.name: outer for outer, inner in operation.graph.captures}
            results = [self.name_of(captured[operation.outputs[0].name].numpy())]
        elif operation.type in _UNCHANGED:
            results = [self.name_of(each) for each in operation.inputs]
        elif operation.type in _SAME_INPUTS:
            results = [self.add(_SAME_INPUTS[operation.type], *operation.inputs)]
        else:
            made = _TRANSLATIONS[operation.type](self, operation, *operation.inputs)
            results = [made] if isinstance(made, str) else made
        self.names.update(zip((each.name for each in operation.outputs), results))

    def finish(self, outputs: Mapping[str, tf.Tensor]) -> list[onnx.NodeProto]:
        """The nodes that lead to the outputs, which get the given names."""
        renamed: dict[str, str] = {}
        made = {node.output[0] for node in self.nodes}
        for name, tensor in outputs.items():
            if (value := self.name_of(tensor)) in made and value not in renamed:
                renamed[value] = name
            else:
                self.nodes.append(onnx.helper.make_node("Identity", [value], [name]))
        needed, nodes = set(outputs), []
        for node in reversed(self.nodes):
            node.input[:], node.output[:] = (
                [renamed.get(each, each) for each in names] for names in (node.input, node.output)
            )
            if node.output[0] in needed:
                needed.update(node.input)
                nodes.append(node)
        return nodes[::-1]


def _convolution(builder: Builder, operation: tf.Operation, x: tf.Tensor, kernel: tf.Tensor) -> str:
    size, strides = kernel.shape[0], operation.get_attr("strides")[1:3]
    padding: dict[str, Any] = {}
    if operation.get_attr("padding") == b"SAME":
        padding = {"pads": [size // 2] * 4} if strides == [1, 1] and size % 2 else {"auto_pad": "SAME_UPPER"}
    return builder.in_planes("Conv", x, builder.add("Transpose", kernel, perm=[3, 2, 0, 1]), strides=strides, **padding)


def _max_pool(builder: Builder, operation: tf.Operation, x: tf.Tensor) -> str:
    size = operation.get_attr("ksize")[1]
    assert operation.get_attr("padding") == b"SAME" and set(operation.get_attr("strides")) == {1} and size % 2
    return builder.in_planes("MaxPool", x, kernel_shape=[size, size], pads=[size // 2] * 4)


def _regroup(builder: Builder, operation: tf.Operation, x: tf.Tensor) -> str:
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


def _slice(builder: Builder, operation: tf.Operation, x: tf.Tensor, begin: tf.Tensor, size: tf.Tensor) -> str:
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


def _index(builder: Builder, operation: tf.Operation, x: tf.Tensor, *bounds: tf.Tensor) -> str:
    """Indexing by constants, with a step of one and no ellipsis."""
    starts, ends, steps = (np.array(_known(each)) for each in bounds)
    whole_start, whole_end, added, dropped = (
        operation.get_attr(f"{mask}_mask") >> np.arange(len(starts)) & 1 == 1
        for mask in ("begin", "end", "new_axis", "shrink_axis")
    )
    assert np.all(steps == 1) and not operation.get_attr("ellipsis_mask")
    if dropped.tolist() == [True]:
        if x.op.type == "Shape" and 0 <= starts[0] < 3:
            return builder.add("Gather", builder.add("Shape", _first_of_its_size(builder, x.op.inputs[0])), starts[0])
        return builder.add("Gather", x, starts[0])
    result = builder.add("Unsqueeze", x, np.flatnonzero(added)) if added.any() else builder.name_of(x)
    from_the_start, to_the_end = whole_start | added, whole_end | added | (dropped & (starts == -1))
    if not np.all(from_the_start & to_the_end):
        result = builder.add("Slice", result, np.where(from_the_start, 0, starts), np.where(to_the_end, _END, ends))
    return builder.add("Squeeze", result, np.flatnonzero(dropped)) if dropped.any() else result


def _gather(builder: Builder, operation: tf.Operation, table: tf.Tensor, places: tf.Tensor, axis: tf.Tensor) -> str:
    if table.shape.rank > 1 or places.shape[-1] == 1:
        return builder.add("Gather", table, places, axis=_known(axis)[0])
    found = builder.add("GatherElements", table, builder.add("Reshape", places, [-1]))  # Far quicker for many scalars.
    return builder.add("Reshape", found, builder.add("Shape", places))


def _split(builder: Builder, operation: tf.Operation, x: tf.Tensor, axis: tf.Tensor) -> list[str]:
    [along] = _known(axis)
    ends = np.cumsum([0, *(each.shape[along] for each in operation.outputs)]).tolist()
    return [builder.add("Slice", x, [start], [end], [along]) for start, end in zip(ends, ends[1:])]


def _is_scalar(tensor: tf.Tensor) -> bool:
    return bool(tensor.shape.rank == 0)


def _minimum(builder: Builder, operation: tf.Operation, x: tf.Tensor, limit: tf.Tensor) -> str:
    if x.op.type == "Relu" and _is_scalar(limit):
        return builder.add("Clip", x.op.inputs[0], np.float32(0), limit)
    return builder.add("Min", x, limit)


def _maximum(builder: Builder, operation: tf.Operation, x: tf.Tensor, limit: tf.Tensor) -> str:
    """One pass for `tf.clip_by_value`'s two."""
    if x.op.type == "Minimum" and _is_scalar(limit) and _is_scalar(x.op.inputs[1]):
        return builder.add("Clip", x.op.inputs[0], limit, x.op.inputs[1])
    return builder.add("Max", x, limit)


def _segment_sum(builder: Builder, operation: tf.Operation, x: tf.Tensor, segments: tf.Tensor, count: tf.Tensor) -> str:
    zeros = builder.add("ConstantOfShape", builder.add("Unsqueeze", count, [0]))
    flat = (builder.add("Reshape", each, [-1]) for each in (segments, x))
    return builder.add("ScatterElements", zeros, *flat, reduction="add")


def _matrix_product(builder: Builder, operation: tf.Operation, first: tf.Tensor, second: tf.Tensor) -> str:
    flags = ("transpose_a", "transpose_b") if operation.type == "MatMul" else ("adj_x", "adj_y")
    assert not any(map(operation.get_attr, flags))
    return builder.add("MatMul", first, second)


def _reshape(builder: Builder, operation: tf.Operation, x: tf.Tensor, shape: tf.Tensor) -> str:
    """A 1x1 convolution is traced as a product between two reshapes. ONNX needs neither, and nodes slow a start."""
    if x.op.type == "MatMul" and x.op.inputs[0].op.type == "Reshape":
        image = x.op.inputs[0].op.inputs[0]
        if image.shape.rank == operation.outputs[0].shape.rank == 4:
            return builder.add("MatMul", image, x.op.inputs[1])
    return builder.add("Reshape", x, shape)


_TRANSLATIONS: dict[str, Callable[..., str | list[str]]] = {
    "BatchMatMulV2": _matrix_product,
    "Cast": lambda b, op, x: b.add("Cast", x, to=element_type(op.outputs[0].dtype)),
    "ConcatV2": lambda b, op, *xs: b.add("Concat", *xs[:-1], axis=_known(xs[-1])[0]),
    "Conv2D": _convolution,
    "DepthToSpace": _regroup,
    "ExpandDims": lambda b, op, x, axis: b.add("Unsqueeze", x, _known(axis)),
    "Fill": lambda b, op, shape, value: b.add("Expand", value, shape),
    "GatherV2": _gather,
    "Log1p": lambda b, op, x: b.add("Log", b.add("Add", x, np.float32(1))),
    "MatMul": _matrix_product,
    "MaxPool": _max_pool,
    "Maximum": _maximum,
    "Minimum": _minimum,
    "OnesLike": lambda b, op, x: b.add("Expand", np.float32(1), b.add("Shape", x)),
    "Pack": lambda b, op, *xs: b.add(
        "Concat", *(b.add("Unsqueeze", x, [op.get_attr("axis")]) for x in xs), axis=op.get_attr("axis")
    ),
    "Pad": lambda b, op, x, margins: b.add("Pad", x, _known(margins)[::2] + _known(margins)[1::2]),
    "Reshape": _reshape,
    "Slice": _slice,
    "SpaceToDepth": _regroup,
    "Split": lambda b, op, axis, x: _split(b, op, x, axis),
    "SplitV": lambda b, op, x, sizes, axis: _split(b, op, x, axis),
    "Square": lambda b, op, x: b.add("Mul", x, x),
    "StridedSlice": _index,
    "Sum": lambda b, op, x, axes: b.add("ReduceSum", x, _known(axes), keepdims=op.get_attr("keep_dims")),
    "Transpose": lambda b, op, x, order: b.add("Transpose", x, perm=_known(order)),
    "Unpack": lambda b, op, x: [
        b.add("Gather", x, np.int64(place), axis=op.get_attr("axis")) for place in range(len(op.outputs))
    ],
    "UnsortedSegmentSum": _segment_sum,
    "ZerosLike": lambda b, op, x: b.add("ConstantOfShape", b.add("Shape", x)),
}
