"""Serves the dashboard's files. They hold no data, so they need no token."""

from functools import cache
from hashlib import blake2b
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

from streams.web.protocol.etags import tags_in

STATIC = Path(__file__).with_name("static")
# `mimetypes` is not used, as some systems call a script text/plain, and browsers then refuse it.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    # With no policy allowed, the browser refuses to parse any string as markup.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}

router = APIRouter()


@router.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
async def page(request: Request) -> Response:
    return _reply(request, "index.html")


@router.api_route("/static/{name:path}", methods=["GET", "HEAD"], include_in_schema=False)
async def asset(request: Request, name: str) -> Response:
    return _reply(request, name)


@cache
def _files() -> dict[str, bytes]:
    """Return the content of each of the dashboard's files, by its path under `static`.

    A request's path is only ever used as a key here, so it cannot reach any other file.
    """
    paths = (path for path in STATIC.rglob("*") if path.suffix in _TYPES)
    return {path.relative_to(STATIC).as_posix(): path.read_bytes() for path in paths}


def _reply(request: Request, name: str) -> Response:
    """Return one of the dashboard's files, or status 304 if the browser already has it."""
    content = _files().get(name)
    if content is None:
        raise HTTPException(404, "the dashboard has no such file")
    tag = blake2b(content, digest_size=8).hexdigest()
    headers = _HEADERS | {"ETag": f'"{tag}"'}
    if tag in tags_in(request.headers.get("If-None-Match", "")):
        return Response(status_code=304, headers=headers)
    return Response(content, media_type=_TYPES[Path(name).suffix], headers=headers)
