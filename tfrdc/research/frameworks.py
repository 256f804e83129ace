"""What the loss needs of each framework: an array's values, and a way to reach Python from inside a trace.

A trace runs Python once, and keeps any number that it meets as a constant. So a traced loss must fetch P and β each
time that it runs, or else refuse. No framework is imported here: one that is in use is already in `sys.modules`.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tfrdc import errors

# Takes the values of some arrays, as NumPy's.
Reader = Callable[..., None]


class Pair:
    """P and β, where a trace can fetch their latest values."""

    def __init__(self, parameter: float, beta: float) -> None:
        self.values = (parameter, beta)
        self._variable: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Pair, self.values

    def set(self, parameter: float, beta: float) -> None:
        """Takes effect in the traces that have been made, too."""
        self.values = (parameter, beta)
        if self._variable is not None:
            self._variable.assign(self.values)

    def variable(self, tf: Any) -> Any:
        """A TensorFlow variable that holds the two, for code that XLA compiles, which cannot call Python."""
        if self._variable is None:
            with tf.init_scope():
                self._variable = tf.Variable(self.values, dtype=tf.float32, trainable=False)
        return self._variable


class Framework:
    """NumPy, whose values are always at hand. The other frameworks override what differs."""

    def widened(self, array: Any) -> Any:
        """In at least float32, since β times a square overflows half precision."""
        return np.asarray(array, np.float64)

    def shape(self, array: Any) -> tuple[int | None, ...]:
        """With None for a length that is not known yet."""
        return tuple(array.shape)

    def mean(self, array: Any) -> Any:
        """With its gradient."""
        return array.mean()

    def values(self, array: Any) -> np.ndarray:
        """Outside a trace."""
        return np.asarray(array, np.float64)

    def is_tracing(self) -> bool:
        """Whether the code that runs now is being recorded, to be run later without Python."""
        return False

    def uncompiled(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """The function, hidden from a compiler that reads Python's bytecode."""
        return function

    def call_back(self, function: Callable[..., Any], arrays: Sequence[Any], results: int) -> Any:
        """Has the trace call `function` with the arrays' values whenever it runs. Such calls keep their order."""
        raise NotImplementedError

    def fetch(self, pair: Pair, check: Reader = lambda: None, arrays: Sequence[Any] = ()) -> tuple[Any, Any]:
        """Has the arrays' values checked, and gives P and β, each time that the caller's result is computed."""
        if not self.is_tracing():
            check(*map(self.values, arrays))
            return pair.values

        def checked_pair(*values: np.ndarray) -> np.ndarray:
            check(*(np.asarray(each, np.float64) for each in values))
            return np.array(pair.values, np.float32)

        both = self.call_back(checked_pair, arrays, results=2)
        return both[0], both[1]

    def send(self, receive: Reader, arrays: Sequence[Any]) -> None:
        """Calls `receive` with the arrays' values, each time that they are computed."""
        if not self.is_tracing():
            receive(*map(self.values, arrays))
            return

        def received(*values: np.ndarray) -> np.ndarray:
            receive(*(np.asarray(each, np.float64) for each in values))
            return np.zeros(0, np.float32)

        self.call_back(received, arrays, results=0)


class TensorFlow(Framework):
    """Eager, or under `tf.function`, which Keras's `fit` uses."""

    def __init__(self, tf: Any) -> None:
        self._tf = tf

    def widened(self, array: Any) -> Any:
        return self._tf.cast(array, self._tf.float32)

    def shape(self, array: Any) -> tuple[int | None, ...]:
        return (None,) if array.shape.rank is None else tuple(array.shape)

    def mean(self, array: Any) -> Any:
        return self._tf.reduce_mean(array)

    def is_tracing(self) -> bool:
        return not self._tf.executing_eagerly()

    def _in_xla(self) -> bool:
        return self.is_tracing() and self._tf.__internal__.get_enclosing_xla_context() is not None

    def call_back(self, function: Callable[..., Any], arrays: Sequence[Any], results: int) -> Any:
        tf = self._tf
        result = tf.numpy_function(function, [tf.stop_gradient(each) for each in arrays], tf.float32)
        return tf.ensure_shape(result, [results])

    def fetch(self, pair: Pair, check: Reader = lambda: None, arrays: Sequence[Any] = ()) -> tuple[Any, Any]:
        if not self._in_xla():
            return super().fetch(pair, check, arrays)
        both = pair.variable(self._tf).read_value()  # The values go unchecked until `update`.
        return both[0], both[1]

    def send(self, receive: Reader, arrays: Sequence[Any]) -> None:
        replica = self._tf.distribute.get_replica_context()
        if replica is not None and replica.num_replicas_in_sync > 1:
            raise errors.Error("call loss.update once for a step, after strategy.run, with the rates of all replicas")
        if self._in_xla():
            raise errors.Error(
                "loss.update cannot run under jit_compile=True: call it after the compiled function, or turn XLA off"
            )
        super().send(receive, arrays)


class PyTorch(Framework):
    """Eager, or under `torch.compile`, whose graph is broken around the loss."""

    def __init__(self, torch: Any) -> None:
        self._torch = torch

    def widened(self, array: Any) -> Any:
        return array.float() if array.element_size() < 4 else array

    def values(self, array: Any) -> np.ndarray:
        return np.array(array.detach().tolist(), np.float64)  # NumPy cannot read a GPU's memory.

    def uncompiled(self, function: Callable[..., Any]) -> Callable[..., Any]:
        if self._torch.jit.is_tracing() or self._torch.compiler.is_exporting():
            raise errors.Error("torch.jit.trace and torch.export would freeze P and β: leave the loss out of them")
        # `is_compiling` is false after a graph break, though what is called from there is compiled again.
        return self._torch.compiler.disable(function) if "torch._dynamo" in sys.modules else function


class JAX(Framework):
    """Eager, or under a transformation such as `jax.grad` or `jax.jit`."""

    def __init__(self, jax: Any) -> None:
        self._jax = jax

    def widened(self, array: Any) -> Any:
        return array.astype(np.float32) if array.dtype.itemsize < 4 else array

    def is_tracing(self) -> bool:
        # JAX has no public way to ask this, short of running an op, which would start its devices in any host.
        return not self._jax._src.core.trace_ctx.is_top_level()

    def call_back(self, function: Callable[..., Any], arrays: Sequence[Any], results: int) -> Any:
        jax = self._jax
        constants = [jax.lax.stop_gradient(each) for each in arrays]
        result = jax.ShapeDtypeStruct((results,), np.float32)
        return jax.experimental.io_callback(function, result, *constants, ordered=True)


def of(array: Any) -> Framework:
    """The array's framework. An unknown one is refused, as there is no telling whether it is tracing."""
    tf, torch, jax = sys.modules.get("tensorflow"), sys.modules.get("torch"), sys.modules.get("jax")
    if torch is not None and isinstance(array, torch.Tensor):
        return PyTorch(torch)
    if tf is not None and isinstance(array, (tf.Tensor, tf.Variable)):
        return TensorFlow(tf)
    if jax is not None and isinstance(array, jax.Array):
        return JAX(jax)
    if isinstance(array, (np.ndarray, np.generic, list, tuple, int, float)):
        return Framework()
    raise errors.Error(f"expected an array of TensorFlow, PyTorch, JAX or NumPy, not {type(array).__name__}")


def tracing() -> Framework:
    """TensorFlow or JAX while it is tracing, and else NumPy. `torch.compile` notices a changed number by itself."""
    tf, jax = sys.modules.get("tensorflow"), sys.modules.get("jax")
    in_use: list[Framework] = [kind(module) for kind, module in ((TensorFlow, tf), (JAX, jax)) if module is not None]
    return next((each for each in in_use if each.is_tracing()), Framework())
