"""Traced TensorFlow graphs to ONNX models that name their weights, and hold none."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import onnx
import tensorflow as tf

from tfrdc.onnx_export import onnx_builder, onnx_ops
from tfrdc.runtime.graphs import Graph

_OPSET, _IR_VERSION = 18, 8
Tensors = Mapping[str, tf.Tensor]


def image_spec(name: str, channels: int, dtype: tf.DType = tf.float32) -> tf.TensorSpec:
    """An input that is one image or latent, of any size."""
    return tf.TensorSpec([1, None, None, channels], dtype, name)


LOG_LMBDA = image_spec("log_lmbda", 1)


def traced(function: Callable[..., object], *inputs: tf.TensorSpec) -> tf.types.experimental.ConcreteFunction:
    """A function's graph."""
    return tf.function(function, autograph=False).get_concrete_function(*inputs)


def weight_names(traced: tf.types.experimental.ConcreteFunction, names: Mapping[object, str]) -> dict[str, str]:
    """For each variable that a function reads, its name by that of its tensor. `names` goes by its `ref()`."""
    by_handle = {id(variable.handle): names[variable.ref()] for variable in traced.variables}
    return {inner.name: by_handle[id(outer)] for outer, inner in traced.graph.captures if id(outer) in by_handle}


def needed(outputs: Iterable[tf.Tensor], known: set[str]) -> tuple[list[tf.Operation], dict[str, tf.Tensor]]:
    """The operations that lead to `outputs`, in order; and the tensors of `known` at which the way back ends."""
    pending = list(outputs)
    graph, found, ends = pending[0].graph, set(), {}
    while pending:
        tensor = pending.pop()
        if tensor.name in known:
            ends[tensor.name] = tensor
        elif tensor.op not in found:
            found.add(tensor.op)
            pending += tensor.op.inputs
    return [operation for operation in graph.get_operations() if operation in found], dict(sorted(ends.items()))


def _described(name: str, tensor: tf.Tensor) -> onnx.ValueInfoProto:
    return onnx.helper.make_tensor_value_info(name, onnx_builder.element_type(tensor.dtype), tensor.shape.as_list())


def _model(operations: Sequence[tf.Operation], inputs: Tensors, outputs: Tensors, weights: Mapping[str, str]) -> Graph:
    builder = onnx_builder.Builder({tensor.name: name for name, tensor in inputs.items()})
    outside = {}
    for operation in operations:
        result = operation.outputs[0]
        if operation.type == "ReadVariableOp":
            name = builder.names[result.name] = weights[operation.inputs[0].name]
            outside[name] = onnx.TensorProto(
                name=name,
                data_type=onnx.TensorProto.FLOAT,
                dims=result.shape.as_list(),
                data_location=onnx.TensorProto.EXTERNAL,
                external_data=[onnx.StringStringEntryProto(key="location", value="given")],
            )
        elif result.dtype != tf.resource:
            onnx_ops.translate(builder, operation)
    nodes = builder.finish(outputs)
    made = {name for node in nodes for name in node.output}
    used = {name for node in nodes for name in node.input}
    shaped = {builder.names.get(each.name, ""): each for operation in operations for each in operation.outputs}
    graph = onnx.helper.make_graph(
        nodes,
        "tfrdc",
        [_described(name, tensor) for name, tensor in inputs.items()],
        [_described(name, tensor) for name, tensor in outputs.items()],
        [each for each in (*builder.constants.values(), *outside.values()) if each.name in used],
        value_info=[_described(name, each) for name, each in shaped.items() if name in made and each.shape.rank],
    )
    model = onnx.helper.make_model(graph, opset_imports=[onnx.helper.make_opsetid("", _OPSET)], ir_version=_IR_VERSION)
    return Graph(model.SerializeToString(), [name for name in outside if name in used])


def convert_function(function: Callable[..., Tensors], names: Mapping[object, str], *inputs: tf.TensorSpec) -> Graph:
    """A function of named inputs that gives named outputs. `names` are those of the weights, by their `ref()`."""
    outputs: dict[str, tf.Tensor] = {}
    graph = traced(lambda *arguments: outputs.update(function(*arguments)), *inputs)
    given = {spec.name: tensor for spec, tensor in zip(inputs, graph.inputs)}
    operations = needed(outputs.values(), {each.name for each in given.values()})[0]
    return _model(operations, given, outputs, weight_names(graph, names))


class _Part(NamedTuple):
    """Its operations, the tensors that it takes from earlier parts, and the names of those that it can hand on."""

    operations: list[tf.Operation]
    taken: Tensors
    made: set[str]


def _next_part(inputs: Tensors, outputs: Tensors, earlier: set[str]) -> _Part:
    own = {tensor.name for tensor in inputs.values()}
    operations, ends = needed(outputs.values(), earlier | own)
    made = set(own)  # What does not depend on an input is not handed on, but made again.
    for operation in operations:
        if any(tensor.name in made or tensor.name in earlier for tensor in operation.inputs):
            made.update(tensor.name for tensor in operation.outputs)
    return _Part(operations, {name: tensor for name, tensor in ends.items() if name not in own}, made)


def convert_in_parts(inputs: Sequence[Tensors], outputs: Sequence[Tensors], weights: Mapping[str, str]) -> list[Graph]:
    """Models that run in turn, each with its own inputs and outputs. What a later one needs too is handed on."""
    parts: list[_Part] = []
    for own_inputs, own_outputs in zip(inputs, outputs):
        parts.append(_next_part(own_inputs, own_outputs, {name for part in parts for name in part.made}))
    handed = {name: tensor for part in parts for name, tensor in part.taken.items()}
    return [
        _model(
            part.operations,
            {**own_inputs, **{f"handed {name}": tensor for name, tensor in part.taken.items()}},
            {**own_outputs, **{f"handed {name}": tensor for name, tensor in handed.items() if name in part.made}},
            weights,
        )
        for own_inputs, own_outputs, part in zip(inputs, outputs, parts)
    ]
