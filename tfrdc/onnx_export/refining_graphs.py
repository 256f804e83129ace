"""Traces and converts the graphs with which the runtime refines a latent."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import tensorflow as tf

from tfrdc.models import distortions
from tfrdc.models.compact.entropy.coder import CompactCoder
from tfrdc.models.compact.model import Compact
from tfrdc.onnx_export import onnx_graphs
from tfrdc.onnx_export.gradient_rules import exportable_gradients
from tfrdc.onnx_export.onnx_graphs import LOG_LMBDA, image_spec
from tfrdc.runtime.graphs import Graph, RefiningGraphs


@functools.cache
def _distortion(name: str) -> Graph:
    def with_gradient(original: tf.Tensor, pixels: tf.Tensor) -> dict[str, tf.Tensor]:
        with exportable_gradients():
            distortion = distortions.measure(name)(original, pixels)
        return {"distortion": distortion, "gradient": tf.gradients(distortion, pixels, [tf.ones([1])])[0]}

    return onnx_graphs.convert_function(with_gradient, {}, image_spec("original", 3), image_spec("pixels", 3))


def _synthesis(model: Compact, names: Mapping[object, str]) -> list[Graph]:
    """The way forwards, and the way back."""
    ends: list[dict[str, tf.Tensor]] = []

    def both_ways(latent: tf.Tensor, log_lmbda: tf.Tensor, upstream: tf.Tensor) -> None:
        with exportable_gradients():
            pixels = model.synthesise(latent, log_lmbda)
        forwards = set(pixels.graph.get_operations()) - {upstream.op}
        ends.extend([{"pixels": pixels}, {"gradient": tf.gradients(pixels, latent, upstream)[0]}])
        # Where the way back needs only the shape of an activation, that alone is handed on.
        for operation in onnx_graphs.needed(ends[1].values(), set())[0]:
            if operation.type == "Shape" and operation not in forwards and operation.inputs[0].op in forwards:
                ends[0][operation.name] = operation.outputs[0]

    inputs = image_spec("latent", model.decoded_channels), LOG_LMBDA, image_spec("upstream", 3)
    traced = onnx_graphs.traced(both_ways, *inputs)
    given = [{"latent": traced.inputs[0], "log_lmbda": traced.inputs[1]}, {"upstream": traced.inputs[2]}]
    return onnx_graphs.convert_in_parts(given, ends, onnx_graphs.weight_names(traced, names))


def export(model: Compact, coder: CompactCoder, names: Mapping[object, str]) -> RefiningGraphs:
    """`names` are those of the weights, by their `ref()`."""

    def quantize(latent: tf.Tensor, log_lmbda: tf.Tensor, trim: tf.Tensor, shifts: tf.Tensor) -> dict[str, tf.Tensor]:
        found = coder.quantize(coder.source(latent, log_lmbda), log_lmbda, trim, shifts)
        batches = {f"batch {number}": tensor for number, tensor in enumerate(tf.nest.flatten(found.batches))}
        return {**batches, "decoded": found.decoded, **found.whole()}

    latent, shifts = (image_spec(name, model.latent_channels) for name in ("latent", "shifts"))
    forwards, backwards = _synthesis(model, names)
    return RefiningGraphs(
        onnx_graphs.convert_function(quantize, names, latent, LOG_LMBDA, tf.TensorSpec([], name="trim"), shifts),
        forwards,
        backwards,
        distortions={name: _distortion(name) for name in distortions.DISTORTIONS},
    )
