"""Decides who a request is from before any route sees it, or any of its body is read."""

from urllib.parse import urlsplit

from fastapi import HTTPException
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from streams.web.identity import sign_in
from streams.web.identity.authenticator import Authenticator
from streams.web.identity.provider import is_loopback
from streams.web.protocol.errors import failure
from streams.worker import Worker

MAX_BODY_BYTES = 1024 * 1024
MAX_UPLOAD_BYTES = 16 * 1024 * 1024
_UPLOADS = ("/v1/reads", "/v1/sites", "/v1/invoices/check")
_PROBES = ("/healthz", "/readyz")
_OPEN = ("/", "/metrics", "/openapi.json", "/docs")


class AccessMiddleware:
    """Authenticates each request, and limits the size of its body.

    A path needs a token unless it is listed in this module, so a new route is protected by default.
    The caller is left in `scope["principal"]`, and each route then checks its role.
    """

    def __init__(self, app: ASGIApp, worker: Worker) -> None:
        self._app = app
        self._authenticator = Authenticator(worker)
        settings = worker.settings
        self._has_token = bool(settings.api_token)
        self._own_hosts = {
            urlsplit(url).hostname for url in (settings.own_url, settings.service_url)
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"] in _PROBES:
            await self._app(scope, receive, send)
            return
        path = scope["path"]
        headers = Headers(scope=scope)
        limit = MAX_UPLOAD_BYTES if path in _UPLOADS else MAX_BODY_BYTES
        try:
            if not self._has_token:
                self._refuse_other_origins(scope["method"], headers)
            if path in sign_in.PATHS:
                send = _uncached(send)
                scope["provider"] = self._authenticator.provider
            elif path not in _OPEN and not path.startswith("/static/"):
                send = _uncached(send)
                authorization = headers.get("authorization")
                scope["principal"] = await self._authenticator.principal(authorization)
            if int(headers.get("content-length", 0)) > limit:
                raise _too_large(limit)
        except Exception as error:
            await failure(error)(scope, receive, send)
        else:
            await self._app(scope, _limited(receive, limit), send)

    def _refuse_other_origins(self, method: str, headers: Headers) -> None:
        """Raise 403 for a request that a web page from elsewhere may have made.

        With no token set, any page that is open in a browser on this machine could otherwise call
        the API. The check of `Host` stops a page that has pointed its own name at this machine (DNS
        rebinding), and the check of the origin stops cross-site writes.
        """
        host = headers.get("host", "").lower()
        # Drop the port. An IPv6 address is in brackets, as in [::1]:6066.
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        if not is_loopback(name) and name not in self._own_hosts:
            raise HTTPException(
                403, "with no DUOS_API_TOKEN, only localhost is served; use that name, or set one"
            )
        origin = headers.get("origin")
        site = headers.get("sec-fetch-site", "none")
        foreign = origin is not None and origin.lower().partition("://")[2] != host
        if method not in ("GET", "HEAD") and (foreign or site not in ("none", "same-origin")):
            raise HTTPException(403, "a page from another origin may not write to this service")


def _too_large(limit: int) -> HTTPException:
    return HTTPException(413, f"the body is over the limit of {limit:,} bytes; split it")


def _limited(receive: Receive, limit: int) -> Receive:
    """Wrap `receive` to raise 413 past `limit` bytes, as a body need not declare its length."""
    size = 0

    async def counting() -> Message:
        nonlocal size
        message = await receive()
        if (size := size + len(message.get("body", b""))) > limit:
            raise _too_large(limit)
        return message

    return counting


def _uncached(send: Send) -> Send:
    """Wrap `send` so that browsers and proxies neither store the reply nor guess its type."""

    async def marking(message: Message) -> None:
        if message["type"] == "http.response.start":
            headers = MutableHeaders(scope=message)
            headers["Cache-Control"] = "no-store"
            headers["X-Content-Type-Options"] = "nosniff"
        await send(message)

    return marking
