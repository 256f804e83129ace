"""The bytes that pass through the server: middleware that bounds and counts them."""

from __future__ import annotations

import asyncio
import contextlib
import time
from collections.abc import AsyncGenerator

from fastapi import HTTPException, Request
from starlette.datastructures import Headers, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tfrdc import errors
from tfrdc.server import workers
from tfrdc.server.monitoring import Monitor
from tfrdc.server.policy import Policy

CLIENT_GONE = 499  # nginx's status for a request that nobody was left to answer.
_DRAINING_SECONDS = 2
_BAD_FORM = "a form must hold one file and nothing else, as with curl -F file=@photo.png; options go in the URL's query"


async def _file_in_form(headers: Headers, parts: AsyncGenerator[bytes, None]) -> bytes:
    """Takes the file by any name. Another field is refused, since it is likely an option that would be ignored."""
    try:
        form = await MultiPartParser(headers, parts, max_files=1, max_fields=0).parse()
    except (MultiPartException, ValueError):
        raise errors.Error(_BAD_FORM) from None
    file = next(iter(form.values()), None)
    if not isinstance(file, UploadFile):
        raise errors.Error(_BAD_FORM)
    with file.file:
        return await file.read()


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

    async def _parts(self, request: Request) -> AsyncGenerator[bytes, None]:
        """Refuses a body that is over the limit, if possible by its stated length and before it is sent."""
        most = self._traffic.policy.max_body
        too_large = HTTPException(413, f"the body is over the limit of {most} bytes")
        if int(request.headers.get("content-length", 0)) > most:
            raise too_large
        async for part in request.stream():
            if self.received > most:
                raise too_large
            self.hold(len(part))
            yield part

    async def read_file(self, request: Request) -> bytes:
        """The file that the request carries: its whole body, or the one file of its form."""
        if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            return await _file_in_form(request.headers, self._parts(request))
        return b"".join([part async for part in self._parts(request)])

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
