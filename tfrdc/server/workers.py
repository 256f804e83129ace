"""Where a request's work is done, and the queues for that."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor

from fastapi import HTTPException

from tfrdc import errors, threads
from tfrdc.codec.planes.lossy_plane import Progress, no_progress
from tfrdc.server.answers import Answer
from tfrdc.server.child import Child
from tfrdc.server.policy import Policy

Work = Callable[[int, Progress], Answer]  # It takes the limit on pixels, and can be pickled.
# The child process keeps much of the memory that it has used, and takes a second or two to start. So it is ended after
# a request that took far longer than that, and when it has had no work for a while.
_LONG_SECONDS, _IDLE_SECONDS = 10, 60


def busy(cause: str) -> HTTPException:
    """The refusal for a server that is full."""
    return HTTPException(503, f"the server is busy: {cause}", {"Retry-After": "2"})


async def _result(future: asyncio.Future[Answer], stop: Callable[[], None]) -> Answer:
    """If this is cancelled, it calls `stop`, and still waits for the work to end."""
    try:
        await asyncio.wait([future])  # Cancelling this does not cancel the future.
    except asyncio.CancelledError:
        stop()
        await asyncio.gather(future, return_exceptions=True)
        raise
    return future.result()


class Workers:
    """Small requests are done side by side on threads, and large ones one at a time in a child process.

    Each kind has a queue of its own, so a small request never waits for a large one. Make this inside the event loop.

    Attributes:
        waiting: How many requests are in the queues.
        working: How many are being coded.
    """

    def __init__(self, policy: Policy) -> None:
        self._policy, self.waiting, self.working = policy, 0, 0
        self._free_threads, self._free_child = asyncio.Semaphore(policy.workers), asyncio.Semaphore(1)
        self._threads = ThreadPoolExecutor(policy.workers, initializer=threads.become_worker)
        self._child: Child | None = None
        self._idle_timer: asyncio.TimerHandle | None = None

    def check_room(self) -> None:
        """Refuses a request that would make the queues too long."""
        if self.waiting + self.working >= self._policy.workers + self._policy.max_queue:
            raise busy("its queue is full")

    async def run(self, work: Work, small_pixels: int) -> Answer:
        """Does the work, which counts as small if its picture has at most `small_pixels`.

        A picture's size is known only when its header is read, so the work is first tried with that as its limit.
        """
        self.check_room()
        if small_pixels:
            try:
                return await self._on_thread(work, min(small_pixels, self._policy.max_pixels))
            except errors.TooLargeError:
                if small_pixels >= self._policy.max_pixels:
                    raise
        return await self._in_child(work)

    def end_child(self) -> None:
        """Kills the child process, if there is one. The next large request starts another."""
        if self._child is not None:
            self._child.kill()
            self._child = None

    @contextlib.asynccontextmanager
    async def _turn(self, places: asyncio.Semaphore) -> AsyncIterator[None]:
        self.waiting += 1
        try:
            await places.acquire()
        finally:
            self.waiting -= 1
        self.working += 1
        try:
            yield
        finally:
            self.working -= 1
            places.release()

    async def _on_thread(self, work: Work, max_pixels: int) -> Answer:
        """If this is cancelled, the work stops after its current tile."""
        cancelled = threading.Event()

        def progress(stage: str, done: int, total: int) -> None:
            if cancelled.is_set():
                raise errors.Error("the client has gone")

        async with self._turn(self._free_threads):
            future = asyncio.get_running_loop().run_in_executor(self._threads, work, max_pixels, progress)
            return await _result(future, cancelled.set)

    async def _in_child(self, work: Work) -> Answer:
        """If this is cancelled, the process is killed."""
        loop, job = asyncio.get_running_loop(), functools.partial(work, self._policy.max_pixels, no_progress)
        async with self._turn(self._free_child):
            if self._idle_timer is not None:
                self._idle_timer.cancel()
            if self._child is None or not self._child.is_alive():
                self._child = Child()
            start = loop.time()
            try:
                return await _result(loop.run_in_executor(None, self._child.do, job), self.end_child)
            finally:
                if loop.time() - start > _LONG_SECONDS:
                    self.end_child()
                self._idle_timer = loop.call_later(_IDLE_SECONDS, self.end_child)
