"""Collects the nodes and constants of one ONNX graph. All integers become int64, as ONNX's shapes are."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Union

import numpy as np
import onnx
import tensorflow as tf

# A TensorFlow tensor, the name of an ONNX value, or a constant.
Value = Union[tf.Tensor, str, np.ndarray, list[int]]


def widened(array: Any) -> np.ndarray:
    """The array, with any integers as int64."""
    array = np.asarray(array)
    return array.astype(np.int64) if array.dtype.kind == "i" else array


def element_type(dtype: tf.DType) -> int:
    """ONNX's number for a type."""
    return onnx.helper.np_dtype_to_tensor_dtype(widened(np.zeros(0, dtype.as_numpy_dtype)).dtype)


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
            return self.names.get(value.name) or self.name_of(widened(tf.get_static_value(value)))
        array = widened(value)
        key = (array.dtype, array.shape, array.tobytes())
        if key not in self.constants:
            self.constants[key] = onnx.numpy_helper.from_array(array, f"c{len(self.constants)}")
        return self.constants[key].name

    def add(self, kind: str, *inputs: Value, **attributes: Any) -> str:
        """Adds a node unless an equal one is there, and returns its output. Each node slows a session's start."""
        names = [self.name_of(each) for each in inputs]
        if (key := repr((kind, names, attributes))) not in self._outputs:
            # The node has its output's name: ONNX Runtime 1.19 cannot merge nodes that have none.
            name = self._outputs[key] = f"v{len(self.nodes)}"
            self.nodes.append(onnx.helper.make_node(kind, names, [name], name, **attributes))
        return self._outputs[key]

    def channels_first(self, kind: str, x: Value, *others: Value, **attributes: Any) -> str:
        """Adds a node that works on NCHW, between two transposes."""
        result = self.add(kind, self.add("Transpose", x, perm=[0, 3, 1, 2]), *others, **attributes)
        return self.add("Transpose", result, perm=[0, 2, 3, 1])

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
