"""The bytes that pass through the server: middleware that bounds and counts them."""

from __future__ import annotations

import asyncio
import contextlib
import time

from fastapi import HTTPException, Request
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tfrdc.server import workers
from tfrdc.server.monitoring import Monitor
from tfrdc.server.policy import Policy

CLIENT_GONE = 499  # nginx's status for a request that nobody was left to answer.
_DRAINING_SECONDS = 2


class Exchange:
    """One request and its response. A route finds it as `request.state.exchange`."""

    def __init__(self, traffic: Traffic, scope: Scope, receive: Receive, send: Send) -> None:
        self._traffic, self._receive, self._send = traffic, receive, send
        self.held = self.received = self.sent = 0
        self.status = CLIENT_GONE
        self._is_arriving = Headers(scope=scope).get("expect", "").lower() != "100-continue"

    def hold(self, count: int) -> None:
        """Counts bytes that stay in memory until the request ends. Refuses them if other requests hold too many."""
        if self._traffic.held - self.held >= self._traffic.policy.max_held_bytes:
            raise workers.busy("its memory for requests is full")
        self.held += count
        self._traffic.held += count

    async def read_body(self, request: Request) -> bytes:
        """Refuses a body that is over the limit, if possible by its stated length and before it is sent."""
        most, parts = self._traffic.policy.max_body, []
        too_large = HTTPException(413, f"the body is over the limit of {most} bytes")
        if int(request.headers.get("content-length", 0)) > most:
            raise too_large
        async for part in request.stream():
            if self.received > most:
                raise too_large
            self.hold(len(part))
            parts.append(part)
        return b"".join(parts)

    async def receive(self) -> Message:
        """ASGI's."""
        message = await self._receive()
        self._is_arriving = message.get("more_body", False)
        self.received += len(message.get("body", b""))
        return message

    async def _drain(self) -> None:
        while self._is_arriving:
            await self.receive()

    async def send(self, message: Message) -> None:
        """ASGI's. A client that is still sending would see a reset in place of its refusal, so it may finish first."""
        if message["type"] == "http.response.start":
            self.status = message["status"]
            with contextlib.suppress(asyncio.TimeoutError):
                await asyncio.wait_for(self._drain(), _DRAINING_SECONDS)
        self.sent += len(message.get("body", b""))
        await self._send(message)


class Traffic:
    """The middleware.

    Attributes:
        held: The bytes that all current requests hold.
    """

    def __init__(self, app: ASGIApp, policy: Policy, monitor: Monitor) -> None:
        self._app, self.policy, self._monitor, self.held = app, policy, monitor, 0
        monitor.held.set_function(lambda: self.held)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Serves one request."""
        exchange, start = Exchange(self, scope, receive, send), time.perf_counter()
        scope.setdefault("state", {})["exchange"] = exchange
        try:
            await self._app(scope, exchange.receive, exchange.send)
        finally:
            self.held -= exchange.held
            route = getattr(scope.get("route"), "path", "other")  # Never a client's own text.
            self._monitor.requests.labels(route, exchange.status).inc()
            self._monitor.seconds.labels(route).observe(time.perf_counter() - start)
            self._monitor.received.labels(route).inc(exchange.received)
            self._monitor.sent.labels(route).inc(exchange.sent)
