"""Every failure is JSON with a string `detail`."""

from collections.abc import Mapping, Sequence
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from models.errors import DuosError, InputError, shown

RETRY_AFTER_S = 2


def failure(error: Exception) -> JSONResponse:
    headers = None
    match error:
        case HTTPException():
            status, detail, headers = error.status_code, str(error.detail), error.headers
        case RequestValidationError():
            status, detail = 422, complaint(error.errors())
        case InputError():
            status, detail = 422, str(error)
        case DuosError():
            status, detail, headers = 503, str(error), {"Retry-After": str(RETRY_AFTER_S)}
        case ClientDisconnect():
            status, detail = 400, "the request was cut short; send it again"
        case _:
            status, detail = 500, "an unexpected error; the worker's log has the cause"
    return JSONResponse({"detail": detail}, status, headers)


def complaint(errors: Sequence[Mapping[str, Any]]) -> str:
    """Names the field but never quotes its value, which may be a secret."""
    first = errors[0]
    if isinstance(cause := first.get("ctx", {}).get("error"), InputError):
        return str(cause)
    place = [str(part) for part in first["loc"]]
    field = ".".join(place[1:] if place[:1] in (["query"], ["path"], ["body"]) else place)
    return f"{shown(field) if field else 'the body'} is not valid: {first['msg']}"


def handle_errors(app: FastAPI) -> None:
    async def handle(_: Request, error: Exception) -> JSONResponse:
        return failure(error)

    for kind in (HTTPException, RequestValidationError, DuosError, ClientDisconnect, Exception):
        app.add_exception_handler(kind, handle)
