"""`map` on several processes. Threads would not do, since cropping and drawing hold Python's global lock.

The workers are plain subprocesses. `multiprocessing` would either fork a process that runs TensorFlow, which is not
safe, or run the user's script again in each worker.
"""

from __future__ import annotations

import collections
import contextlib
import os
import pickle
import queue
import subprocess
import sys
from collections.abc import Callable, Generator, Iterable
from concurrent import futures
from typing import Any, TypeVar

from tfrdc import errors

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# A terminal or a scheduler signals every process, and the workers must live until the run has finished its step.
_PROGRAM = f"""
import sys
sys.path[:] = sys.argv[1:]
import signal
signal.signal(signal.SIGINT, signal.SIG_IGN)
signal.signal(signal.SIGTERM, signal.SIG_IGN)
import {__name__} as workers
workers.serve()
"""
# For each worker. One item can take far longer than the next few, and the other workers should go on meanwhile.
_ITEMS_IN_HAND = 4


def serve() -> None:
    """A worker's life: it answers calls until its input closes, so it ends even if its parent is killed."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not get into the answers.
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            function, item = pickle.load(sys.stdin.buffer)
            try:
                answer: tuple[object, Exception | None] = function(item), None
            except Exception as error:
                answer = None, error
            pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
    )


def _ask(worker: subprocess.Popen[bytes], function: Callable[[Any], Any], item: object) -> Any:
    assert worker.stdin is not None and worker.stdout is not None
    try:
        pickle.dump((function, item), worker.stdin, pickle.HIGHEST_PROTOCOL)
        worker.stdin.flush()
        result, error = pickle.load(worker.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        raise errors.Error(f"{item}: the process that was to read it ended, with status {worker.wait()}") from None
    if error is not None:
        raise error
    return result


def _stop(worker: subprocess.Popen[bytes]) -> None:
    worker.kill()
    with contextlib.suppress(OSError):
        worker.__exit__(None, None, None)  # Closes its pipes.
    worker.wait()


def mapped(function: Callable[[_Item], _Result], items: Iterable[_Item], count: int) -> Generator[_Result, None, None]:
    """The results in order, from `count` processes, or from this one if that is 1. Close it to end the processes."""
    if count == 1:
        yield from map(function, items)
        return
    idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()

    def call(item: _Item) -> _Result:
        worker = idle.get()
        try:
            return _ask(worker, function, item)
        finally:
            idle.put(worker)

    with contextlib.ExitStack() as stack:
        pool = futures.ThreadPoolExecutor(count)
        stack.callback(pool.shutdown, cancel_futures=True)
        for _ in range(count):
            worker = _start()
            stack.callback(_stop, worker)
            idle.put(worker)
        pending: collections.deque[futures.Future[_Result]] = collections.deque()
        for item in items:
            pending.append(pool.submit(call, item))
            if len(pending) > _ITEMS_IN_HAND * count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
