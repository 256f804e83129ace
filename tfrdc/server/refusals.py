"""Each kind of failure to its status, and a JSON body with the cause."""

from __future__ import annotations

import logging

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from tfrdc import errors
from tfrdc.server.traffic import CLIENT_GONE

KINDS = (errors.Error, HTTPException, RequestValidationError, ClientDisconnect, Exception)


class Refusal(BaseModel):
    """Why a request was not served."""

    error: str


def _status_and_cause(error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        return error.status_code, error.detail
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        problem = "there is no such parameter" if first["type"] == "extra_forbidden" else first["msg"]
        return 400, f"{first['loc'][1]}: {problem}"
    if isinstance(error, ClientDisconnect):
        return CLIENT_GONE, "the client has gone"
    if isinstance(error, errors.TooLargeError):
        return 413, str(error).replace("(max_pixels", "(the server's --max_pixels")
    if isinstance(error, errors.Error) and not isinstance(error, errors.ModelError):  # That would name a folder.
        return 400, str(error)
    return 500, "the server has failed; its log says why"


async def respond(request: Request, error: Exception) -> JSONResponse:
    """FastAPI's handler for all of `KINDS`."""
    status, cause = _status_and_cause(error)
    if isinstance(error, errors.ModelError):
        logging.getLogger("uvicorn.error").error("tfrdc: %s", error)
    return JSONResponse({"error": cause}, status, getattr(error, "headers", None))
