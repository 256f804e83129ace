"""One converted graph, on ONNX Runtime."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import importlib
import os
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tfrdc import errors, threads
from tfrdc.runtime.graphs import Graph

MISMATCH = "its runtime.npz does not fit its weights; tfrdc convert makes it again"
_FATAL_ONLY = 4
_UNWANTED = frozenset(
    {
        "TransposeOptimizer",  # It spreads each convolution's transposes over the graph, where they cannot merge.
        "MatMulAddFusion",  # It puts back the reshapes around each matrix product.
        "CommonSubexpressionElimination",  # It gains nothing, and has all the graph's shapes inferred again.
    }
)
_NO_TELEMETRY = "ORT_DISABLE_TELEMETRY"
_MOST_THREADS_IN_A_SESSION = 4  # A tile's layers are too small to keep more of them busy.
_shares_arena = False


class _Starts:
    """Counts the threads that are importing ONNX Runtime or creating a session, and makes a fork wait for them.

    They hold locks that are global to the process, and a child would wait for those for ever.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._changed, self._count = threading.Condition(), 0
        self.importing = threading.Lock()

    @contextlib.contextmanager
    def one(self) -> Iterator[None]:
        with self._changed:
            self._count += 1
        try:
            yield
        finally:
            with self._changed:
                self._count -= 1
                self._changed.notify_all()

    def pause(self) -> None:
        self._changed.acquire()
        self._changed.wait_for(lambda: self._count == 0)

    def resume(self) -> None:
        self._changed.release()


_STARTS = _Starts()


def own_the_process() -> None:
    """Lets all sessions share one memory arena, where each would otherwise keep its own peak. Call it before coding.

    ONNX Runtime has one such arena for the whole process. So this is for tfrdc's own commands only: in another
    program it would replace that program's arena, and a forked child could inherit its lock.
    """
    global _shares_arena
    _shares_arena = True


def _import_quietly() -> Any:
    """Recent versions report their use to Microsoft, unless a variable forbids it while they are imported."""
    if "onnxruntime" in sys.modules or _NO_TELEMETRY in os.environ:
        return importlib.import_module("onnxruntime")
    os.environ[_NO_TELEMETRY] = "1"
    try:
        module = importlib.import_module("onnxruntime")
    finally:
        del os.environ[_NO_TELEMETRY]
    module.disable_telemetry_events()  # Those that it sends on Windows.
    return module


@functools.cache
def _onnxruntime() -> Any:
    module = _import_quietly()
    if _shares_arena:
        memory = module.OrtMemoryInfo("Cpu", module.OrtAllocatorType.ORT_ARENA_ALLOCATOR, 0, module.OrtMemType.DEFAULT)
        module.create_and_register_allocator(memory, module.OrtArenaCfg({}))
    return module


def _little_spinning(version: str) -> tuple[str, str]:
    """By default a session's idle threads spin for long, on cores that other work needs."""
    if tuple(map(int, version.split(".")[:2])) >= (1, 26):
        return "session.intra_op.spin_duration_us", "300"
    return "session.intra_op.allow_spinning", "0"


@contextlib.contextmanager
def _refusals(folder: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # ONNX Runtime's kinds have no common base.
        if "alloc" in str(error):
            raise MemoryError from None
        raise errors.ModelError(f"{folder}: {MISMATCH} ({errors.cause(error)[:200]})") from None


class Network:
    """Creates a session when it is first needed, and again in a forked child, where the old one may be locked.

    Each session that is given threads keeps them for ever. So most run on their caller's thread alone, and the work is
    spread over the cores by tiles and by pieces of the synthesis.

    Args:
        graph: What to run.
        weight: Gives a weight by its name.
        folder: The model's, for messages.
        threaded: Whether a caller that has several cores to itself gets a session with threads.
        large: Whether its tensors are large enough to need an arena.
    """

    def __init__(
        self,
        graph: Graph,
        weight: Callable[[str], np.ndarray],
        folder: Path,
        threaded: bool = False,
        large: bool = False,
    ) -> None:
        self._graph, self._weight, self._folder, self._lock = graph, weight, folder, threading.Lock()
        self._most_threads, self._large = _MOST_THREADS_IN_A_SESSION if threaded else 1, large
        self._sessions: dict[int, Any] = {}
        _NETWORKS.add(self)

    def _start(self, cores: int, saved_as: str = "", unwanted: frozenset[str] = _UNWANTED) -> Any:
        with _STARTS.importing:
            onnxruntime = _onnxruntime()
        options = onnxruntime.SessionOptions()
        options.log_severity_level, options.optimized_model_filepath = _FATAL_ONLY, saved_as
        # The higher levels take 3% off a call and double the start, which pays only after some seventy photos.
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
        options.intra_op_num_threads = 1 + threads.available(cores - 1)  # It hangs if it cannot start one.
        options.add_session_config_entry("session.force_spinning_stop", "1")  # Between calls, its threads sleep.
        options.add_session_config_entry(*_little_spinning(onnxruntime.__version__))
        options.add_session_config_entry("session.use_env_allocators", "1" if _shares_arena else "0")
        options.enable_cpu_mem_arena = self._large
        # These kernels for Apple silicon gave nondeterministic results in ONNX Runtime 1.26 and 1.27.
        options.add_session_config_entry("mlas.disable_kleidiai", "1")
        options.enable_mem_pattern = False  # It would hold a second set of buffers.
        arrays = [self._weight(name) for name in self._graph.weights]  # They must live until the session is made.
        values = [onnxruntime.OrtValue.ortvalue_from_numpy(array) for array in arrays]
        options.add_external_initializers(self._graph.weights, values)
        # The fallback would print a banner to standard output, which may be the picture.
        return onnxruntime.InferenceSession(
            self._graph.onnx, options, ["CPUExecutionProvider"], disabled_optimizers=set(unwanted), enable_fallback=0
        )

    def _session(self, share: int) -> Any:
        cores = min(share, self._most_threads)
        with self._lock, _refusals(self._folder):
            if cores not in self._sessions:
                with _STARTS.one():
                    self._sessions[cores] = self._start(cores)
            return self._sessions[cores]

    def frozen(self, folds_constants: bool) -> bytes:
        """The graph with its weights, optimised, in ONNX Runtime's own format. That loads with no more analysis."""
        with tempfile.TemporaryDirectory() as folder, _refusals(self._folder):
            path = Path(folder, "graph.ort")
            self._start(1, str(path), _UNWANTED if folds_constants else _UNWANTED | {"ConstantFolding"})
            return path.read_bytes()

    def forget_sessions(self) -> None:
        """For a forked child. The old ones are never freed, since that would wait for their threads."""
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(self._sessions))
        self._lock, self._sessions = threading.Lock(), {}

    def inputs(self) -> set[str]:
        """Their names."""
        return {each.name for each in self._session(threads.share()).get_inputs()}

    def __call__(self, known: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The outputs by name. The inputs are taken by name from `known`, which may hold more."""
        session = self._session(threads.share())
        with _refusals(self._folder):
            results = session.run(None, {each.name: known[each.name] for each in session.get_inputs()})
        return {each.name: result for each, result in zip(session.get_outputs(), results)}


def start_together(networks: Sequence[Network]) -> None:
    """Creates the sessions that the caller will need, on all of its cores. Give the slowest first."""
    share = threads.share()
    waiting = [network for network in networks if min(share, network._most_threads) not in network._sessions]
    # A session with threads must not lose them to another thread between counting them and starting them.
    most = share + 2 * _MOST_THREADS_IN_A_SESSION
    if waiting and share > 1 and threads.available(most) == most:
        list(threads.mapped(lambda network: network._session(share), waiting, ahead=len(waiting)))


_NETWORKS: weakref.WeakSet[Network] = weakref.WeakSet()


def _after_fork() -> None:
    _STARTS.reset()
    for network in _NETWORKS:
        network.forget_sessions()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_STARTS.pause, after_in_parent=_STARTS.resume, after_in_child=_after_fork)
