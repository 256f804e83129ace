"""One converted graph, on ONNX Runtime."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import importlib
import os
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from tfrdc import errors, threads
from tfrdc.runtime.graphs import Graph

_FATAL_ONLY = 4
_UNWANTED = {
    "TransposeOptimizer",  # It spreads the transposes around each convolution over the graph, where they cannot merge.
    "MatMulAddFusion",  # It puts back the reshapes around each matrix product.
    "CommonSubexpressionElimination",  # It gains nothing, and has all the graph's shapes inferred again.
}
_NO_TELEMETRY, _IMPORTING = "ORT_DISABLE_TELEMETRY", threading.Lock()


def _import_quietly() -> Any:
    """Recent versions report their use to Microsoft, unless a variable forbids it while they are imported."""
    if _NO_TELEMETRY in os.environ:
        return importlib.import_module("onnxruntime")
    os.environ[_NO_TELEMETRY] = "1"
    try:
        return importlib.import_module("onnxruntime")
    finally:
        del os.environ[_NO_TELEMETRY]


@functools.cache
def _onnxruntime() -> Any:
    """The module, with one pool of memory for the sessions that ask for it. Each would otherwise keep its own peak."""
    with _IMPORTING:
        module = _import_quietly()
        memory = module.OrtMemoryInfo("Cpu", module.OrtAllocatorType.ORT_ARENA_ALLOCATOR, 0, module.OrtMemType.DEFAULT)
        with contextlib.suppress(RuntimeError):  # The host has made one.
            module.create_and_register_allocator(memory, module.OrtArenaCfg({}))
        return module


def _little_spinning(version: str) -> tuple[str, str]:
    """By default each new session's idle threads spin for longer than it took to start, and there are twenty."""
    if tuple(map(int, version.split(".")[:2])) >= (1, 26):
        return "session.intra_op.spin_duration_us", "300"
    return "session.intra_op.allow_spinning", "0"


@contextlib.contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # ONNX Runtime's kinds have no common base.
        if "alloc" in str(error):
            raise MemoryError from None
        raise errors.Error(f"the model's converted networks cannot run: {errors.cause(error)[:200]}") from None


class Network:
    """Starts a session when it is first needed, and again in a forked child, where the session's threads are gone.

    A session has as many threads as its caller has cores. With more, they would take turns waiting for each other.
    """

    def __init__(self, graph: Graph, weight: Callable[[str], np.ndarray]) -> None:
        self._graph, self._weight, self._lock = graph, weight, threading.Lock()
        self._sessions: dict[int, Any] = {}
        _NETWORKS.add(self)

    def _start(self, cores: int) -> Any:
        onnxruntime = _onnxruntime()
        options = onnxruntime.SessionOptions()
        options.log_severity_level = _FATAL_ONLY
        # The higher levels take 3% off a call and double the start, which pays only after some seventy photos.
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
        options.intra_op_num_threads = cores
        options.add_session_config_entry("session.force_spinning_stop", "1")  # Between calls, its threads sleep.
        options.add_session_config_entry(*_little_spinning(onnxruntime.__version__))
        options.add_session_config_entry("session.use_env_allocators", "1")
        options.enable_mem_pattern = False  # It would hold a second set of buffers.
        arrays = [self._weight(name) for name in self._graph.weights]  # They must live until the session is made.
        values = [onnxruntime.OrtValue.ortvalue_from_numpy(array) for array in arrays]
        options.add_external_initializers(self._graph.weights, values)
        return onnxruntime.InferenceSession(
            self._graph.onnx, options, ["CPUExecutionProvider"], disabled_optimizers=_UNWANTED
        )

    def _session(self, cores: int) -> Any:
        with self._lock:
            if cores not in self._sessions:
                self._sessions[cores] = self._start(cores)
            return self._sessions[cores]

    def forget_sessions(self) -> None:
        """For a forked child. The old ones are never freed, since that would wait for their threads."""
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(self._sessions))
        self._lock, self._sessions = threading.Lock(), {}

    def __call__(self, known: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The outputs by name. The inputs are taken by name from `known`, which may hold more."""
        with _refusals():
            session = self._session(threads.share())
            results = session.run(None, {each.name: known[each.name] for each in session.get_inputs()})
        return {each.name: result for each, result in zip(session.get_outputs(), results)}


def start_together(networks: Sequence[Network]) -> None:
    """Starts those that have no session yet, on all of the caller's cores. Give the slowest first."""
    cores = threads.share()
    waiting = [network for network in networks if cores not in network._sessions]
    with _refusals():
        list(threads.mapped(lambda network: network._session(cores), waiting, ahead=len(waiting)))


_NETWORKS: weakref.WeakSet[Network] = weakref.WeakSet()


def _after_fork() -> None:
    if _IMPORTING.locked():  # By a thread that the child does not have.
        _IMPORTING.release()
    for network in _NETWORKS:
        network.forget_sessions()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
