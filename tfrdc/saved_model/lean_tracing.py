"""Tracing without the work that a graph for inference has no use for.

The SavedModel has tens of thousands of ops. TensorFlow has no options for what follows, so four of its private
names are replaced while it traces. They are the same in TensorFlow 2.14 and 2.22.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from unittest import mock

import tensorflow as tf
from tensorflow.python.framework import constant_op
from tensorflow.python.ops import control_flow_util_v2, custom_gradient
from tensorflow.python.util import tf_stack


def _shared_constants() -> Callable[..., tf.Tensor]:
    """Gives each graph one op for each constant. Otherwise copies of 0, 1 and the like are a third of all ops."""
    create, known = constant_op._constant_impl, {}

    def constant(
        value: object, dtype: object, shape: object, name: str, verify_shape: bool, allow_broadcast: bool
    ) -> tf.Tensor:
        if tf.executing_eagerly():
            return create(value, dtype, shape, name, verify_shape, allow_broadcast)
        proto = tf.make_tensor_proto(value, dtype, shape, verify_shape, allow_broadcast)
        key = (tf.compat.v1.get_default_graph(), proto.SerializeToString())
        if key not in known:
            known[key] = create(proto, None, None, name, verify_shape, allow_broadcast)
        return known[key]

    return constant


@contextlib.contextmanager
def lean_tracing() -> Iterator[None]:
    """Meanwhile equal constants are shared, ops record no Python stack, and custom gradients are left out.

    Loops and branches also stay whole ops. Lowered to Switch and Merge, a loop within a branch within a loop is broken
    by Grappler's dependency optimizer when it runs in a session, as it does in the C API and in TensorFlow Serving.
    """
    stack = tf_stack.extract_stack()
    replacements = (
        (constant_op, "_constant_impl", _shared_constants()),
        (control_flow_util_v2, "_DISABLE_LOWER_USING_SWITCH_MERGE", True),
        (tf_stack, "extract_stack", lambda stacklevel=1: stack),
        (custom_gradient, "_graph_mode_decorator", lambda function, args, kwargs: function(*args, **kwargs)[0]),
    )
    with contextlib.ExitStack() as patches:
        for replacement in replacements:
            patches.enter_context(mock.patch.object(*replacement))
        yield
