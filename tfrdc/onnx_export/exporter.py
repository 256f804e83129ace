"""Traces a `compact` model's networks, and converts them for the runtime."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np
import tensorflow as tf

from tfrdc.models import base, weights
from tfrdc.models.compact import winograd
from tfrdc.models.compact.entropy import exact
from tfrdc.models.compact.entropy.coder import CompactCoder
from tfrdc.models.compact.model import Compact
from tfrdc.models.stored import StoredModel
from tfrdc.onnx_export import onnx_graphs, refining_graphs
from tfrdc.onnx_export.onnx_graphs import LOG_LMBDA, image_spec
from tfrdc.onnx_export.onnx_ops import UntranslatedError
from tfrdc.runtime import graphs
from tfrdc.runtime.graphs import Conversion, Graph


class _Converter:
    def __init__(self, model: Compact, coder: CompactCoder) -> None:
        self._model, self._coder = model, coder
        self._names = {variable.ref(): name for name, variable in weights.named_variables(model).items()}
        rounded = coder.arithmetic.rounded
        self._names.update({rounded[weight].ref(): graphs.EXACT + self._names[weight] for weight in rounded})

    def _whole(self, function: Callable[..., dict[str, tf.Tensor]], *inputs: tf.TensorSpec) -> Graph:
        return onnx_graphs.convert_function(function, self._names, *inputs)

    def _refining(self) -> graphs.RefiningGraphs | None:
        """A network whose gradient has no translation still codes on the runtime, at the default effort."""
        try:
            return refining_graphs.export(self._model, self._coder, self._names)
        except UntranslatedError:
            return None

    def _reconstruct(self) -> list[Graph]:
        """Traces the decoder's context model with a placeholder for each step's symbols, and cuts the graph there."""
        wanted: list[dict[str, tf.Tensor]] = []
        read: list[tf.Tensor] = []

        def placeholder(indexes: tf.Tensor) -> tf.Tensor:
            wanted.append({"choices": indexes})
            read.append(tf.compat.v1.placeholder(tf.float32, indexes.shape))
            return read[-1]

        traced = onnx_graphs.traced(
            lambda size, log_lmbda: wanted.append({"latent": self._coder.reconstruct(placeholder, size, log_lmbda)}),
            tf.TensorSpec([2], tf.int32),
            LOG_LMBDA,
        )
        given = [{"size": traced.inputs[0], "log_lmbda": traced.inputs[1]}, *({"symbols": each} for each in read)]
        return onnx_graphs.convert_in_parts(given, wanted, onnx_graphs.weight_names(traced, self._names))

    def convert(self) -> Conversion:
        model, coder = self._model, self._coder

        def prepare(pixels: tf.Tensor, core: tf.Tensor) -> dict[str, tf.Tensor]:
            latent = base.crop(model.analyse(tf.cast(pixels, tf.float32)), core)
            return {"latent": latent, "summary": model.summarise(latent)}

        def quantize(latent: tf.Tensor, log_lmbda: tf.Tensor, rounding_offset: tf.Tensor) -> dict[str, tf.Tensor]:
            tensors = tf.nest.flatten(
                coder.quantize(coder.source(latent, log_lmbda), log_lmbda, rounding_offset).batches
            )
            return {f"batch {number}": tensor for number, tensor in enumerate(tensors)}

        return Conversion(
            prepare=self._whole(prepare, image_spec("pixels", 3, tf.uint8), tf.TensorSpec([4], tf.int32, "core")),
            choose=self._whole(
                lambda summary, rate: {"log_lmbda": model.choose(summary, rate)},
                tf.TensorSpec([1, *model.summary_shape], name="summary"),
                tf.TensorSpec([1], name="rate"),
            ),
            quantize=self._whole(
                quantize, image_spec("latent", model.latent_channels), LOG_LMBDA, tf.TensorSpec([], name="trim")
            ),
            reconstruct=self._reconstruct(),
            synthesise=self._whole(
                lambda latent, part, log_lmbda: {"pixels": model.synthesise(latent, log_lmbda, part=part)},
                image_spec("latent", model.decoded_channels),
                tf.TensorSpec([4], tf.int32, "part"),
                LOG_LMBDA,
            ),
            reach=model.reach,
            bounds={
                self._names[layer.kernel.ref()].rpartition("/")[0]: exact.rounding_bound(layer)
                for layer in coder.layers
            },
            self_tests={},
            refining=self._refining(),
        )


def _self_test_checksum(coder: CompactCoder) -> int:
    def reconstruct(read: Callable[[np.ndarray], np.ndarray]) -> None:
        size, log_lmbda = tf.constant(graphs.SELF_TEST_SIZE), tf.constant([graphs.SELF_TEST_LOG_LMBDA])
        with tf.device("/CPU:0"):
            coder.reconstruct(lambda indexes: tf.constant(read(indexes.numpy())), size, log_lmbda)

    return graphs.self_test_checksum(reconstruct)


def export(stored: StoredModel) -> Conversion:
    """Traces the networks and translates them. The result has no self-test checksum yet."""
    assert isinstance(stored.model, Compact) and isinstance(stored.coder, CompactCoder)
    with winograd.allowed():
        return _Converter(stored.model, stored.coder).convert()


def with_self_test(exported: Conversion, stored: StoredModel) -> Conversion:
    """The same graphs, with the checksum that TensorFlow computes from these weights."""
    assert isinstance(stored.coder, CompactCoder)
    return dataclasses.replace(exported, self_tests={stored.name: _self_test_checksum(stored.coder)})
