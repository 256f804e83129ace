"""Work on several cores. No Python thread outlives its call, so a process can fork between calls."""

from __future__ import annotations

import collections
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# Each tile in hand takes memory of its own.
_MOST_THREADS = 4
_this_thread = threading.local()


def count() -> int:
    """How many cores to use. OMP_NUM_THREADS, which cluster engines set for their workers, replaces the default."""
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    if wanted.isdecimal() and int(wanted) > 0:
        return int(wanted)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def share() -> int:
    """How many of those cores the calling thread has to itself."""
    return getattr(_this_thread, "share", None) or count()


def _become_worker(workers: int) -> None:
    _this_thread.share = max(count() // workers, 1)


def mapped(function: Callable[[_Item], _Result], items: Sequence[_Item], ahead: int = 0) -> Iterator[_Result]:
    """`map`, on several threads. Inside such a thread it is plain `map`.

    It holds about one result for each thread that its reader has not taken, and `ahead` more. Without those, a thread
    that is slower than the others holds them up.
    """
    workers = min(count(), len(items))
    if workers < 2 or hasattr(_this_thread, "share"):
        yield from map(function, items)
        return
    from concurrent import futures

    pool = futures.ThreadPoolExecutor(workers, initializer=_become_worker, initargs=(workers,))
    pending: collections.deque[futures.Future[_Result]] = collections.deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > workers + ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=not pending, cancel_futures=True)  # Ctrl-C does not wait for the work in hand.
