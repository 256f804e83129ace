"""A `compact` model's graphs with all its weights in one argument.

As variables, its hundreds of weights would be handed through every loop and branch around the networks, which takes
much of the time to export and to load. As an argument, they also let two models of one architecture share their graphs.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import tensorflow as tf

from tfrdc import tf_bytes
from tfrdc.models.stored import StoredModel
from tfrdc.rate_control import gain, registry
from tfrdc.rate_control.control import RateControl
from tfrdc.tensorflow_backend.traced import Traced

# Each place that calls a graph has all the shapes in it inferred again, which takes seconds for a network. So the
# places call a small graph, whose one call of the network has this attribute.
_NO_SHAPE_INFERENCE = {"_disable_call_shape_inference": tf.compat.v1.AttrValue(b=True)}


@contextlib.contextmanager
def _read_from(packed: tf.Tensor, variables: Sequence[tf.Variable]) -> Iterator[None]:
    """Meanwhile an op that is given one of the variables gets its part of `packed`."""

    def part(piece: tf.Tensor, shape: tf.TensorShape) -> tf.Tensor:
        return piece if shape.rank == 1 else tf.reshape(piece, shape)

    for variable, piece in zip(variables, tf.split(packed, [each.shape.num_elements() for each in variables])):
        variable.value = functools.partial(part, piece, variable.shape)
    try:
        yield
    finally:
        for variable in variables:
            del variable.value


class Packed(Traced):
    """Takes its graphs from `like`, if that is given."""

    def __init__(self, control: RateControl, like: Packed | None = None) -> None:
        self._originals = tuple(control.variables)
        self._weights = tf.Variable(np.concatenate([each.numpy().ravel() for each in self._originals]))
        self._graphs: dict[str, Callable[..., tf.Tensor]] = {} if like is None else like._graphs
        super().__init__(control)

    @property
    def saved_variables(self) -> Sequence[tf.Variable]:
        return [self._weights]

    def _trace(self, function: Callable[..., object], *signature: tf.TensorSpec) -> Callable[..., tf.Tensor]:
        def with_weights(packed: tf.Tensor, *arguments: tf.Tensor) -> object:
            with _read_from(packed, self._originals):
                return function(*arguments)

        def without_inference(packed: tf.Tensor, *arguments: tf.Tensor) -> object:
            with packed.graph._attr_scope(_NO_SHAPE_INFERENCE):
                return network(packed, *arguments)

        signature = (tf.TensorSpec(self._weights.shape), *signature)
        network = tf_bytes.traced(*signature, experimental_attributes=tf_bytes.NOT_INLINED)(with_weights)
        graph = self._graphs.setdefault(function.__name__, tf_bytes.traced(*signature)(without_inference))
        return lambda *arguments: graph(self._weights.value(), *arguments)


def _differ_in_weights_only(first: StoredModel, second: StoredModel) -> bool:
    shapes = [[each.shape for each in stored.model.variables] for stored in (first, second)]
    same_kind = type(first.model) is type(second.model) and shapes[0] == shapes[1]
    return same_kind and all(np.array_equal(table, second.tables[name]) for name, table in first.tables.items())


def trace_all(models: Sequence[StoredModel]) -> list[Traced]:
    """Each model's graphs. A baseline's keep their variables."""
    traced: list[Traced] = []
    for model in models:
        control = registry.control_for(model)
        alike = (each for other, each in zip(models, traced) if _differ_in_weights_only(model, other))
        like = next((each for each in alike if isinstance(each, Packed)), None)
        traced.append(Packed(control, like) if isinstance(control, gain.Gain) else Traced(control))
    return traced
