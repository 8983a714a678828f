"""Applies each token's rate limit, and passes the requests that it allows to the scheduler."""

import asyncio
import math
import time
from urllib.parse import unquote

from fastapi import HTTPException
from limits import RateLimitItemPerSecond
from limits.aio.storage import MemoryStorage
from limits.aio.strategies import FixedWindowRateLimiter
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from streams.web.identity.principal import SHARED_OPERATOR, Principal
from streams.web.protocol.errors import failure
from streams.web.traffic.scheduler import Scheduler
from streams.worker import Worker

WINDOW_S = 10
"""Requests are counted over this many seconds, so that a page may make many at once."""
ON_BEHALF_OF = "Duos-Caller"
"""The header in which one worker tells another which caller a question is being asked for."""
_REFUSAL_DELAY_S = 0.25
"""How long a refusal is delayed, so a client that ignores `Retry-After` cannot flood the worker."""


class AdmissionMiddleware:
    """Rate-limits and schedules each request whose caller has been identified."""

    def __init__(self, app: ASGIApp, worker: Worker) -> None:
        self._app = app
        self._settings = worker.settings
        self._scheduler = Scheduler(worker.is_busy)
        self._limiter = FixedWindowRateLimiter(MemoryStorage())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        principal: Principal | None = scope.get("principal")
        if not principal:
            await self._app(scope, receive, send)
            return
        # All of a customer's tokens share its turns, but each of the supplier's has its own.
        caller = f"customer/{principal.customer}" if principal.customer else principal.id
        if principal is SHARED_OPERATOR and scope["path"].startswith("/internal/"):
            # Another worker sent this, and has already counted the request against its limit.
            caller = unquote(Headers(scope=scope).get(ON_BEHALF_OF, caller))
        elif refusal := await self._count(principal.id, principal.customer):
            await asyncio.sleep(_REFUSAL_DELAY_S)
            await failure(refusal)(scope, receive, send)
            return

        async def answer() -> None:
            await self._app(scope, receive, send)

        await self._scheduler.run(caller, answer())

    async def _count(self, token: str, customer: str | None) -> HTTPException | None:
        """Count one request against the token's limit. Return the refusal, if it is past it."""
        setting = "customer_requests_per_s" if customer else "supplier_requests_per_s"
        per_s = getattr(self._settings, setting)
        limit = RateLimitItemPerSecond(per_s * WINDOW_S, WINDOW_S)
        if await self._limiter.hit(limit, token):
            return None
        window = await self._limiter.get_window_stats(limit, token)
        wait_s = max(math.ceil(window.reset_time - time.time()), 1)
        return HTTPException(
            429,
            f"this token has made over {limit.amount:,} requests in {WINDOW_S} s; wait {wait_s} s, "
            f"or ask the operator to raise DUOS_{setting.upper()}",
            {"Retry-After": str(wait_s)},
        )
