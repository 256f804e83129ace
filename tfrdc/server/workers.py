"""The threads that code, and the queue for them."""

from __future__ import annotations

import asyncio
import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from fastapi import HTTPException

from tfrdc import errors, threads
from tfrdc.codec.planes.lossy_plane import Progress
from tfrdc.server.answers import Answer
from tfrdc.server.policy import Policy

Work = Callable[[int, Progress], Answer]  # It takes the limit on pixels.
_SMALL_PIXELS = 2_200_000


def busy(cause: str) -> HTTPException:
    """The refusal for a server that is full."""
    return HTTPException(503, f"the server is busy: {cause}", {"Retry-After": "2"})


class Workers:
    """Small pictures are coded side by side, each on one core. A large one waits for all cores, and has them to itself.

    So memory holds several small pictures or one large one. Make it inside the event loop.

    Attributes:
        waiting: How many requests are in the queue.
        working: How many are being coded.
    """

    def __init__(self, policy: Policy) -> None:
        self._policy, self.waiting, self.working = policy, 0, 0
        self._cores, self._next_in_line = asyncio.Semaphore(policy.workers), asyncio.Lock()
        self._for_small = ThreadPoolExecutor(policy.workers, initializer=threads.become_worker)
        self._for_large = ThreadPoolExecutor(1)

    def check_room(self) -> None:
        """Refuses a request that would make the queue too long."""
        if self.waiting + self.working >= self._policy.workers + self._policy.max_queue:
            raise busy("its queue is full")

    async def run(self, work: Work, alone: bool = False) -> Answer:
        """A picture's size is known only when its header is read, so each is first tried as a small one."""
        self.check_room()
        most = self._policy.max_pixels
        if not alone:
            with contextlib.suppress(errors.TooLargeError):
                return await self._in_turn(work, min(most, _SMALL_PIXELS), 1, self._for_small)
        return await self._in_turn(work, most, self._policy.workers, self._for_large)

    async def _in_turn(self, work: Work, max_pixels: int, cores: int, pool: ThreadPoolExecutor) -> Answer:
        async with contextlib.AsyncExitStack() as taken:
            self.waiting += 1
            try:
                async with self._next_in_line:
                    for _ in range(cores):
                        await taken.enter_async_context(self._cores)
            finally:
                self.waiting -= 1
            return await self._on_thread(work, max_pixels, pool)

    async def _on_thread(self, work: Work, max_pixels: int, pool: ThreadPoolExecutor) -> Answer:
        """If this is cancelled, the work stops after its current tile, and keeps its cores until then."""
        cancelled = threading.Event()

        def progress(stage: str, done: int, total: int) -> None:
            if cancelled.is_set():
                raise errors.Error("the client has gone")

        result = asyncio.get_running_loop().run_in_executor(pool, work, max_pixels, progress)
        self.working += 1
        try:
            await asyncio.wait([result])  # Cancelling this leaves the result to be awaited below.
            return result.result()
        finally:
            cancelled.set()
            await asyncio.gather(result, return_exceptions=True)
            self.working -= 1
