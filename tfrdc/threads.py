"""Work on several cores. No Python thread outlives its call, so a process can fork between calls."""

from __future__ import annotations

import collections
import contextlib
import functools
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_this_thread = threading.local()


@functools.cache
def cpu_quota(root: Path = Path("/")) -> float:
    """How many cores' time Linux's control groups allow this process, as in a container. Infinite with no limit."""
    quota, groups = math.inf, root / "sys/fs/cgroup"
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            for group in (Path(name), *Path(name).parents):  # A container may see only the last of these.
                folder = groups / controllers / group.relative_to("/")
                files = [folder / each for each in ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
                numbers = [word for file in files if file.exists() for word in file.read_text().split()]
                if numbers and numbers[0].isdecimal():
                    quota = min(quota, int(numbers[0]) / int(numbers[1]))
    return quota


def count() -> int:
    """How many cores to use. OMP_NUM_THREADS, which cluster engines set for their workers, replaces the default."""
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    if wanted.isdecimal() and int(wanted) > 0:
        return int(wanted)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


def share() -> int:
    """How many cores the calling thread has to itself: all of them, unless it is one of several workers."""
    return getattr(_this_thread, "share", None) or count()


def become_worker(cores: int = 1) -> None:
    """From now on, the calling thread uses that many cores. With one, it starts no threads of its own."""
    _this_thread.share = cores


def available(wanted: int) -> int:
    """How many more threads, up to `wanted`, can be started. A limit on processes counts threads too."""
    release, started = threading.Event(), []
    try:
        for thread in (threading.Thread(target=release.wait) for _ in range(wanted)):
            thread.start()
            started.append(thread)
    except RuntimeError:
        pass
    finally:
        release.set()
    for thread in started:
        thread.join()
    # The system may go on counting a thread for a moment after it has ended.
    return wanted if len(started) == wanted else len(started) // 2


@contextlib.contextmanager
def team(size: int) -> Iterator[Callable[[Callable[[_Item], _Result], Sequence[_Item]], list[_Result]]]:
    """Gives a `map` for many short rounds, on the caller's thread and on others that last as long as the context."""
    if size < 2 or not (others := available(size - 1)):
        yield lambda function, items: list(map(function, items))
        return
    from concurrent import futures

    with futures.ThreadPoolExecutor(others, initializer=become_worker) as pool:

        def on_each(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
            rest = pool.map(function, items[1:])
            return [function(items[0]), *rest]

        yield on_each


def mapped(
    function: Callable[[_Item], _Result], items: Sequence[_Item], ahead: int = 0, most: int | None = None
) -> Iterator[_Result]:
    """`map`, on several threads. Inside such a thread it is plain `map`.

    It holds about one result for each thread that its reader has not taken, and `ahead` more. Without those, a thread
    that is slower than the others holds them up. With a `most` number of threads, they share all the cores.
    """
    workers = min(share(), len(items), most or len(items))
    if workers < 2 or (workers := available(workers)) < 2:
        yield from map(function, items)
        return
    from concurrent import futures

    pool = futures.ThreadPoolExecutor(workers, initializer=become_worker, initargs=(share() // workers if most else 1,))
    pending: collections.deque[futures.Future[_Result]] = collections.deque()

    def oldest() -> _Result:
        # On Windows, Ctrl-C cannot interrupt a wait that has no time limit.
        while not futures.wait([pending[0]], timeout=0.1).done:
            pass
        return pending.popleft().result()

    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > workers + ahead:
                yield oldest()
        while pending:
            yield oldest()
    finally:
        pool.shutdown(wait=not pending, cancel_futures=True)  # Ctrl-C does not wait for the work in hand.
