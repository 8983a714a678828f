"""Turns exceptions into HTTP replies. Every failure is a JSON object with a string `detail`."""

from collections.abc import Mapping, Sequence
from typing import Any

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from models.errors import DuosError, InputError, shown
from streams.web.protocol.openapi import Api

RETRY_AFTER_S = 2


def failure(error: Exception) -> JSONResponse:
    """Return the reply for an exception, with its status and any field that is at fault."""
    headers = field = None
    match error:
        case HTTPException():
            status = error.status_code
            detail = str(error.detail)
            headers = error.headers
        case RequestValidationError():
            status = 422
            detail = _validation_message(error.errors())
            field = _field(error.errors()[0])
        case InputError():
            status = 422
            detail = str(error)
            field = error.field
        case DuosError():
            status = 503
            detail = str(error)
            headers = {"Retry-After": str(RETRY_AFTER_S)}
        case ClientDisconnect():
            status = 400
            detail = "the request was cut short; send it again"
        case _:
            status = 500
            detail = "an unexpected error; the worker's log has the cause"
    return JSONResponse({"detail": detail} | ({"field": field} if field else {}), status, headers)


def _validation_message(errors: Sequence[Mapping[str, Any]]) -> str:
    """Describe the first validation error.

    Pydantic's own errors are given with the field's name but not its value, which may be a secret.
    """
    first = errors[0]
    if isinstance(cause := first.get("ctx", {}).get("error"), InputError):
        return str(cause)
    field = _field(first)
    return f"{shown(field) if field else 'the body'} is not valid: {first['msg']}"


def _field(error: Mapping[str, Any]) -> str:
    """Return the dotted name of the field that an error is about, such as `terms.0.llfc`."""
    place = [str(part) for part in error["loc"]]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError) and cause.field:
        place.append(cause.field)
    return ".".join(place[1:] if place[:1] in (["query"], ["path"], ["body"]) else place)


def handle_errors(app: Api) -> None:
    """Make the application answer every exception through `failure`."""

    async def handle(request: Request, error: Exception) -> JSONResponse:
        if isinstance(error, HTTPException) and error.status_code in (404, 405):
            methods = app.methods_of(request.scope["path"])
            if methods and request.method not in methods:
                allowed = ", ".join(methods)
                detail = f"this path does not take {request.method}; use {allowed}"
                error = HTTPException(405, detail, {"Allow": allowed})
        return failure(error)

    for kind in (HTTPException, RequestValidationError, DuosError, ClientDisconnect, Exception):
        app.add_exception_handler(kind, handle)
