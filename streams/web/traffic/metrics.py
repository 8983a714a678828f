"""Counts and times the API's requests by route, for Prometheus."""

import time
from http import HTTPMethod

from prometheus_client import Counter, Histogram
from starlette.types import ASGIApp, Message, Receive, Scope, Send

REQUESTS = Counter("duos_http_requests", "HTTP requests answered.", ["method", "route", "status"])
DURATION = Histogram(
    "duos_http_request_duration_seconds",
    "From a request arriving to the end of its reply, with any wait for a turn.",
    ["method", "route"],
    buckets=(0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 60),
)
NO_ROUTE = "none"
"""The label of a request that was refused before it reached a route, or that matched none."""


class MetricsMiddleware:
    """Records the status and the duration of each HTTP request.

    The label is the route's template and not the path, so that no label has an MPAN or a name.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        began = time.perf_counter()
        status = 500  # If the app raises before it replies, an outer middleware sends a 500.

        async def noting_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self._app(scope, receive, noting_status)
        finally:
            method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
            route = _template(scope)
            REQUESTS.labels(method, route, status).inc()
            DURATION.labels(method, route).observe(time.perf_counter() - began)


def _template(scope: Scope) -> str:
    """Return the template of the route that answered, such as "/v1/mpans/{mpan}"."""
    if "route" not in scope:
        return NO_ROUTE
    template: str = scope["route"].path_format
    # Some releases of FastAPI leave out the prefix that a route's router was included under.
    is_short = scope["path"].startswith("/v1/") and not template.startswith("/v1/")
    return f"/v1{template}" if is_short else template
