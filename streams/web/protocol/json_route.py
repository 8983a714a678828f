"""Parses a request's JSON body, in the same way for every route that has one."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import HTTPException, Request, Response
from fastapi.routing import APIRoute
from pydantic_core import from_json
from starlette.datastructures import MutableHeaders

_BYTE_ORDER_MARK = b"\xef\xbb\xbf"


class _JsonRequest(Request):
    """A request whose JSON may begin with a byte order mark. Bad JSON gets status 422."""

    async def json(self) -> Any:
        body = await self.body()
        try:
            return from_json(body.removeprefix(_BYTE_ORDER_MARK))
        except ValueError as error:
            raise HTTPException(422, f"the body is not JSON ({error}); send it in UTF-8") from None


class JsonRoute(APIRoute):
    """A route that reads its body as JSON, whatever its `Content-Type` says.

    That is for `curl -d`, which labels its body as a form.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_as_json(request: Request) -> Response:
            MutableHeaders(scope=request.scope)["Content-Type"] = "application/json"
            return await handle(_JsonRequest(request.scope, request.receive))

        return handle_as_json
