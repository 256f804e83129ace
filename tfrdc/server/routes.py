"""The HTTP interface. FastAPI evaluates the routes' annotations, and puts their docstrings in the OpenAPI schema."""

import asyncio
import collections
import functools
import json
from collections.abc import AsyncIterator, Awaitable
from typing import Annotated, Any

import prometheus_client
from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.requests import ClientDisconnect

import tfrdc
from tfrdc import errors
from tfrdc.codec.codec import Codec
from tfrdc.codec.goal import EFFORTS, Goal, box
from tfrdc.images import sample_range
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
_FORM = {"schema": {"type": "object", "properties": {"file": _BINARY["schema"]}, "required": ["file"]}}
# The most that a small request may have. It then takes one core for two or three seconds at worst. The lower count of
# pixels is for work that takes several times as long for each: a search for a quality, and writing AVIF.
_SMALL_BYTES, _SMALL_PIXELS, _SMALL_PIXELS_OF_SLOW_WORK = 8 * 2**20, 1_100_000, 500_000


def _described(media_type: str) -> dict[str, Any]:
    """The schema of a route that takes a file as its body."""
    notes = {"description": "A JSON array of texts, if there are any.", "schema": {"type": "string"}}
    content = {"schema": {"type": "object"}} if media_type == "application/json" else _BINARY
    bodies = {"application/octet-stream": _BINARY, "multipart/form-data": _FORM}
    refusal = {"model": refusals.Refusal, "description": "A refusal."}
    return {
        "response_class": Response,
        "openapi_extra": {"requestBody": {"required": True, "content": bodies}},
        "responses": {
            200: {"content": {media_type: content}, "headers": {NOTES_HEADER: notes}},
            "4XX": refusal,
            503: {**refusal, "description": "The server is busy. Retry-After says when to try again."},
        },
    }


def _goal(options: CompressOptions, policy: Policy) -> Goal:
    """Refuses options that do not go together, or that the operator does not allow."""
    if EFFORTS.index(effort := options.effort) > EFFORTS.index(policy.max_effort):
        raise HTTPException(403, f"effort={effort} is not allowed here; the server's --max_effort={effort} allows it")
    return Goal.parsed({**options.model_dump(), "regions": options.region, "region_mask": None})


def _small_pixels(body: bytes, is_slow: bool = False) -> int:
    """Up to how many pixels a request counts as small."""
    if len(body) > _SMALL_BYTES:
        return 0
    return _SMALL_PIXELS_OF_SLOW_WORK if is_slow else _SMALL_PIXELS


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


def make_app(codec: Codec, policy: Policy, workers: Workers) -> FastAPI:
    """Call it inside the event loop, once the model is warm."""
    # The pages that show the schema would load their scripts from a third party.
    app = FastAPI(title="tfrdc", version=tfrdc.__version__, docs_url=None, redoc_url=None, redirect_slashes=False)
    monitor = Monitor()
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
        return await request.state.exchange.read_file(request)

    @app.post("/compress", **_described(answers.TFCI_TYPE))
    async def compress(request: Request, options: Annotated[CompressOptions, Query()]) -> Response:
        """Codes an image as a .tfci file. With no target, the model's own applies: 0.5 bpp for a bundled one."""
        goal, span = _goal(options, policy), sample_range.parse(options.sample_range)
        body = await body_of(request)
        answers.check_format(body)
        work = functools.partial(answers.compress, codec, body, goal, options.keep_metadata, span)
        has_search_for_quality = goal.target_psnr is not None or goal.target_quality is not None
        small_pixels = _small_pixels(body, has_search_for_quality) if goal.effort == "default" else 0
        return await _respond(request, workers.run(work, small_pixels))

    @app.post("/decompress", **_described("image/*"))
    async def decompress(request: Request, options: Annotated[DecompressOptions, Query()]) -> Response:
        """Decodes a .tfci file."""
        size, body = box(options.resize), await body_of(request)
        work = functools.partial(answers.decompress, codec, body, f".{options.format}", options.partial, size)
        return await _respond(request, workers.run(work, _small_pixels(body, options.format == "avif")))

    @app.post("/info", **_described("application/json"))
    async def info(request: Request, options: Annotated[NoOptions, Query()]) -> Response:
        """Checks a .tfci file, and gives what its header says."""
        body = await body_of(request)
        return await _respond(request, workers.run(functools.partial(answers.info, body), _small_pixels(body)))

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
