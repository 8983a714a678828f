"""Serves the app from inside the worker's event loop."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn

from models.errors import DuosError
from streams.settings import Settings
from streams.web.app import build_app
from streams.web.identity.authenticator import single_sign_on
from streams.web.identity.provider import is_loopback
from streams.worker import Worker

_KEEP_ALIVE_S = 620
"""How long an idle connection is kept. It must be longer than load balancers keep one, or they
could reuse a connection just as it was being closed."""


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leave signals to the worker, which finishes its work before it stops the server."""
        yield


def listening(settings: Settings) -> socket.socket:
    """Check the HTTP settings, and return a socket that is bound to the API's port.

    This is called before anything else starts, so that a port in use or a bad setting is reported
    at once.
    """
    single_sign_on(settings)
    if not (settings.api_token or is_loopback(settings.host)):
        raise DuosError(
            f"DUOS_HOST is {settings.host}, which other machines can reach; set DUOS_API_TOKEN to "
            "a long random secret, or keep to 127.0.0.1"
        )
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        raise DuosError(
            f"cannot listen on {settings.host}:{settings.port} ({error.strerror}); "
            "choose another with DUOS_HOST and DUOS_PORT"
        ) from None


@asynccontextmanager
async def serving(worker: Worker, listener: socket.socket) -> AsyncIterator[None]:
    """Serve the API on `listener` until the block ends."""
    config = uvicorn.Config(
        build_app(worker),
        log_config=None,
        access_log=False,
        timeout_graceful_shutdown=1,
        timeout_keep_alive=_KEEP_ALIVE_S,
    )
    server = _Server(config)
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await asyncio.wait([task], timeout=3)
