"""Runs the routes on uvicorn, with the limits on connections that it lacks."""

from __future__ import annotations

import asyncio
import signal
import socket
from collections.abc import Callable
from typing import Any

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from tfrdc.codec.codec import Codec
from tfrdc.server import routes
from tfrdc.server.policy import Policy
from tfrdc.server.workers import Workers

_MOST_CONNECTIONS = 900  # Under the usual limit of 1024 open files.
_CHECKS_IN_A_TIMEOUT = 10


def _protocol(timeout: float) -> type[asyncio.Protocol]:
    class Connection(H11Protocol):
        """Is cut off if its client takes longer than the timeout over one request, or over one response."""

        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            self._phase: object = None
            if len(self.connections) > _MOST_CONNECTIONS:
                transport.abort()
            self._check()

        def _check(self) -> None:
            cycle, now = self.cycle, self.loop.time()
            is_servers_turn = cycle is not None and not cycle.more_body and not cycle.response_started
            phase = (cycle, cycle is not None and cycle.response_started)
            if is_servers_turn or phase != self._phase:
                self._phase, self._deadline = phase, now + timeout
            if now > self._deadline:
                self.transport.abort()
            self._next_check = self.loop.call_later(timeout / _CHECKS_IN_A_TIMEOUT, self._check)

        def connection_lost(self, exc: Exception | None) -> None:
            self._next_check.cancel()
            super().connection_lost(exc)

    return Connection


def listen(host: str, port: int) -> socket.socket:
    """Takes the port. Clients that come before `serve` wait in its backlog."""
    listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    # Each connection inherits this. Without it, a response's body waits for the client to acknowledge its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(listener: socket.socket, codec: Codec, policy: Policy, on_ready: Callable[[], None]) -> None:
    """Returns after SIGTERM or Ctrl-C, once the requests in flight have been answered."""

    async def run() -> None:
        workers = Workers(policy)
        app, protocol = routes.make_app(codec, policy, workers), _protocol(policy.timeout)
        server = uvicorn.Server(uvicorn.Config(app, http=protocol, ws="none", lifespan="off", log_level="error"))
        for number in (signal.SIGINT, signal.SIGTERM):  # uvicorn raises the signal again when it has finished.
            signal.signal(number, server.handle_exit)
        on_ready()
        try:
            await server.serve([listener])
        finally:
            workers.end_child()

    asyncio.run(run())
