"""A child process for slow requests.

A thread will not do for them. An image library's call cannot be interrupted, so its work would go on after the client
has left, and a decoder that is written in Python would keep the interpreter's lock from all other requests.
"""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import threading
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection, wait

from tfrdc import errors
from tfrdc.runtime import network
from tfrdc.server.answers import Answer


def _outcome(pickled_job: bytes) -> Answer | Exception:
    try:
        try:
            job = pickle.loads(pickled_job)  # This loads the job's model, the first time.
        except errors.Error as error:
            return errors.ModelError(str(error))
        return job()
    except errors.Error as error:
        return error
    except Exception:  # Not every exception can be pickled, and none keeps its traceback.
        return RuntimeError(traceback.format_exc())


def _end_with_the_server() -> None:
    server = multiprocessing.parent_process()
    assert server is not None
    wait([server.sentinel])
    os._exit(1)


def _main(connection: Connection) -> None:
    # Ctrl-C and a service manager signal the server's children too, whose work must still be finished.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    network.own_the_process()
    try:
        while True:
            connection.send(_outcome(connection.recv_bytes()))
    except (EOFError, OSError):  # The server has ended.
        return


class Child:
    """A process that does one job at a time, until it is killed."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # A fork would inherit the clients' sockets.
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=_main, args=(theirs,))
        with theirs:
            self._process.start()

    def is_alive(self) -> bool:
        """The system may have killed it, as for want of memory."""
        return self._process.is_alive()

    def do(self, job: Callable[[], Answer]) -> Answer:
        """Blocks until the job has ended, or the process has. The job must be one that can be pickled."""
        try:
            self._connection.send(job)
            outcome = self._connection.recv()
        except (EOFError, OSError):
            raise RuntimeError("the process for large requests has ended in the middle of one") from None
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def kill(self) -> None:
        """Ends the process at once. Any thread may call it."""
        self._process.kill()
        self._process.join()
