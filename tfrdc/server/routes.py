"""The HTTP interface. FastAPI evaluates the routes' annotations, and puts their docstrings in the OpenAPI schema."""

import asyncio
import collections
import functools
import json
from collections.abc import AsyncIterator, Awaitable
from typing import Annotated, Any

import prometheus_client
from fastapi import FastAPI, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.requests import ClientDisconnect

import tfrdc
from tfrdc import errors, limits
from tfrdc.codec.codec import Codec
from tfrdc.server import answers, refusals
from tfrdc.server.answers import Answer
from tfrdc.server.monitoring import Monitor
from tfrdc.server.policy import Policy
from tfrdc.server.queries import CompressOptions, DecompressOptions, NoOptions
from tfrdc.server.traffic import Traffic
from tfrdc.server.workers import Workers

NOTES_HEADER = "Tfrdc-Notes"
_LONGEST_NOTE, _PART_BYTES = 300, 2**18
_BINARY = {"schema": {"type": "string", "format": "binary"}}


def _described(media_type: str) -> dict[str, Any]:
    """The schema of a route that takes a file as its body."""
    notes = {"description": "A JSON array of texts, if there are any.", "schema": {"type": "string"}}
    content = {"schema": {"type": "object"}} if media_type == "application/json" else _BINARY
    refusal = {"model": refusals.Refusal, "description": "A refusal."}
    return {
        "response_class": Response,
        "openapi_extra": {"requestBody": {"required": True, "content": {"application/octet-stream": _BINARY}}},
        "responses": {
            200: {"content": {media_type: content}, "headers": {NOTES_HEADER: notes}},
            "4XX": refusal,
            503: {**refusal, "description": "The server is busy. Retry-After says when to try again."},
        },
    }


async def _parts(data: bytes) -> AsyncIterator[bytes]:
    """Sent in one piece, a response that its client does not read would lie in a buffer that nothing counts."""
    for start in range(0, len(data), _PART_BYTES):
        yield data[start : start + _PART_BYTES]


async def _respond(request: Request, work: Awaitable[Answer]) -> Response:
    """Cancels the work if the client goes. After the body, that is the only message that can arrive."""
    answering, leaving = asyncio.ensure_future(work), asyncio.ensure_future(request.receive())
    await asyncio.wait([answering, leaving], return_when=asyncio.FIRST_COMPLETED)
    leaving.cancel()
    if answering.cancel():
        await asyncio.gather(answering, return_exceptions=True)
        raise ClientDisconnect
    answer = answering.result()
    request.state.exchange.hold(len(answer.data))
    headers = {"Content-Length": str(len(answer.data))}
    if answer.notes:  # JSON's escapes leave only printable ASCII.
        headers[NOTES_HEADER] = json.dumps([note[:_LONGEST_NOTE] for note in answer.notes])
    return StreamingResponse(_parts(answer.data), headers=headers, media_type=answer.media_type)


def make_app(codec: Codec, policy: Policy) -> FastAPI:
    """Call it inside the event loop, once the model is warm."""
    # The pages that show the schema would load their scripts from a third party.
    app = FastAPI(title="tfrdc", version=tfrdc.__version__, docs_url=None, redoc_url=None, redirect_slashes=False)
    workers, monitor = Workers(policy), Monitor()
    monitor.waiting.set_function(lambda: workers.waiting)
    monitor.working.set_function(lambda: workers.working)
    app.add_middleware(Traffic, policy=policy, monitor=monitor)
    for kind in refusals.KINDS:
        app.add_exception_handler(kind, refusals.respond)

    async def body_of(request: Request) -> bytes:
        for name, count in collections.Counter(name for name, _ in request.query_params.multi_items()).items():
            if count > 1 and name != "region":
                raise errors.Error(f"{name}: it is given {count} times")
        workers.check_room()
        return await request.state.exchange.read_body(request)

    @app.post("/compress", **_described(answers.TFCI_TYPE))
    async def compress(request: Request, options: Annotated[CompressOptions, Query()]) -> Response:
        """Codes an image as a .tfci file. With no target, the model's own applies: 0.5 bpp for a bundled one."""
        goal, body = answers.goal_of(options, policy), await body_of(request)
        answers.check_format(body, policy)
        work = functools.partial(answers.compress, codec, body, goal, options.keep_metadata)
        return await _respond(request, workers.run(work, alone=goal.effort != "default"))

    @app.post("/decompress", **_described("image/*"))
    async def decompress(request: Request, options: Annotated[DecompressOptions, Query()]) -> Response:
        """Decodes a .tfci file."""
        work = functools.partial(answers.decompress, codec, await body_of(request), options)
        return await _respond(request, workers.run(work))

    @app.post("/info", **_described("application/json"))
    async def info(request: Request, options: Annotated[NoOptions, Query()]) -> Response:
        """Checks a .tfci file, and gives what its header says."""
        body, most = await body_of(request), max(policy.max_pixels, limits.MAX_PIXELS)  # It decodes no pixels.
        return await _respond(request, workers.run(lambda *_: answers.info(body, most)))

    @app.get("/healthz")
    async def healthz() -> dict[str, str]:
        """Answers once the models are warm, and waits in no queue."""
        return {"status": "ok", "model": codec.name, "version": tfrdc.__version__}

    @app.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    async def metrics() -> Response:
        """Counts, times, bytes and the queue, for Prometheus."""
        text = prometheus_client.generate_latest(monitor.registry)
        return Response(text, media_type=prometheus_client.CONTENT_TYPE_LATEST)

    return app
