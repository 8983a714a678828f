"""Turns a request's `Authorization` header into the principal that it is from."""

import asyncio
import hmac
from dataclasses import replace

from fastapi import HTTPException

from streams import clock
from streams.settings import Settings
from streams.web.identity.claims import ClaimMapping
from streams.web.identity.principal import SHARED_OPERATOR, Principal
from streams.web.identity.provider import InvalidToken, Provider
from streams.worker import Worker


def unauthorized(detail: str) -> HTTPException:
    return HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


def single_sign_on(settings: Settings) -> tuple[Provider | None, ClaimMapping]:
    """Return the OpenID provider, if one is set up, and the mapping of its claims to roles.

    Raises InputError if the settings cannot be used.
    """
    is_wanted = settings.oidc_issuer or settings.oidc_audience
    return Provider(settings) if is_wanted else None, ClaimMapping(settings)


class Authenticator:
    """Checks bearer tokens: `DUOS_API_TOKEN`, the service's own tokens and the provider's."""

    def __init__(self, worker: Worker) -> None:
        settings = worker.settings
        self.provider, self._mapping = single_sign_on(settings)
        self._worker = worker
        self._shared_token = settings.api_token and settings.api_token.get_secret_value().encode()
        self._catch_up_lock = asyncio.Lock()
        self._next_catch_up: asyncio.Task[None] | None = None

    async def principal(self, authorization: str | None) -> Principal:
        """Return who sent this `Authorization` header, or raise 401 or 403.

        With no `DUOS_API_TOKEN` set, a request with no header is the operator's. A bad token is
        refused even then.
        """
        if authorization is None:
            if self._shared_token:
                raise unauthorized(
                    "a token is needed; set DUOS_API_TOKEN, or send 'Authorization: Bearer TOKEN'"
                )
            return SHARED_OPERATOR
        scheme, _, token = authorization.partition(" ")
        token = token.strip() if scheme.lower() == "bearer" else ""
        if self._shared_token and hmac.compare_digest(token.encode("latin-1"), self._shared_token):
            return SHARED_OPERATOR
        # The service's own tokens have no dots, so they never wait for the provider.
        if self.provider and "." in token:
            principal = await self._from_provider_token(self.provider, token)
        else:
            principal = await self._from_api_token(token)
        if principal.role == "editor" and not self._worker.settings.editor_tokens:
            return replace(principal, role="manager")
        return principal

    async def _from_api_token(self, token: str) -> Principal:
        if token:
            await self._catch_up()
        found = self._worker.customers.find_token(token)
        if not found:
            raise unauthorized("the token is not known; check DUOS_API_TOKEN, or ask for a new one")
        if found.expires_at and found.expires_at <= clock.now():
            raise unauthorized(f"the token expired on {found.expires_at:%Y-%m-%d}; ask for another")
        return Principal(id=found.id, name=found.name, role=found.role, customer=found.customer)

    async def _from_provider_token(self, provider: Provider, token: str) -> Principal:
        try:
            principal = self._mapping.principal(await provider.verify(token))
        except InvalidToken as error:
            raise unauthorized(f"the token is not accepted: {error}; sign in again") from None
        if principal.customer is not None:
            await self._catch_up()
            if principal.customer in self._worker.customers.offboarded:
                raise HTTPException(403, "this customer's access has ended; ask the supplier")
        return principal

    async def _catch_up(self) -> None:
        """Read the customers topic to its present end, so that a revocation counts at once.

        A read that is already under way may have missed it, so this waits for the next one. Waiting
        requests share that read as a task. If each took a lock instead, only one would get through
        at each pass of the event loop, and behind a backlog those passes are slow.
        """
        self._next_catch_up = self._next_catch_up or asyncio.create_task(
            self._read_customers_topic()
        )
        await asyncio.shield(self._next_catch_up)

    async def _read_customers_topic(self) -> None:
        async with self._catch_up_lock:
            self._next_catch_up = None
            await self._worker.customers.catch_up()
