"""Talks to the OpenID Connect provider, and checks the tokens that it has signed.

Nothing is fetched until a token or a sign-in needs it, so a worker starts while the provider is
down. The keys are fetched again every few minutes, and when a token is signed by an unknown one.
"""

import asyncio
import logging
import math
import ssl
import time
from contextlib import suppress
from ipaddress import ip_address
from typing import Any
from urllib.parse import quote_plus, urlsplit

import aiohttp
from fastapi import HTTPException
from joserfc import jws, jwt
from joserfc.errors import ExpiredTokenError, JoseError
from joserfc.jwk import Key, KeySet
from pydantic import BaseModel

from models.errors import DuosError, InputError
from streams.kafka.authorities import allow_private_authority
from streams.settings import Settings

log = logging.getLogger(__name__)
ALGORITHMS = [
    *(f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)),
    *("EdDSA", "Ed25519"),
]
"""The signing algorithms that are accepted, all of which need a private key. With a symmetric one
such as HS256, anyone could sign a token with the key that the provider publishes."""
CLOCK_SKEW_S = 30
KEYS_FRESH_S = 300
"""How long the provider's keys are used before they are fetched again."""
KEYS_TRUSTED_S = 24 * 3600
"""How long the last keys go on being used while the provider is down."""
_BETWEEN_FETCHES_S = 1
_TIMEOUT_S = 5


class ProviderDown(DuosError):
    """The provider gave no usable answer. Trying again may work."""


class InvalidToken(Exception):
    """A token is not accepted. The message says why, and never quotes the token."""


class Discovery(BaseModel):
    """The parts of the provider's published configuration that are used."""

    issuer: str
    jwks_uri: str
    authorization_endpoint: str | None = None
    token_endpoint: str | None = None
    token_endpoint_auth_methods_supported: list[str] = ["client_secret_basic"]


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"


def _is_secure_url(url: str) -> bool:
    """Return whether the URL is HTTPS, or is plain HTTP that stays on this machine."""
    parts = urlsplit(url)
    return parts.scheme == "https" or (parts.scheme == "http" and is_loopback(parts.hostname or ""))


class Provider:
    """A client of the OpenID Connect provider, which caches its addresses and signing keys.

    Creating one raises InputError if the settings cannot be used.
    """

    def __init__(self, settings: Settings) -> None:
        if not (settings.oidc_issuer and settings.oidc_audience):
            raise InputError(
                "single sign-on needs both DUOS_OIDC_ISSUER and DUOS_OIDC_AUDIENCE; set the other"
            )
        if not _is_secure_url(settings.oidc_issuer):
            raise InputError("DUOS_OIDC_ISSUER must start with https://, unless it is on loopback")
        try:
            context = ssl.create_default_context(cafile=settings.oidc_ca_file)
        except OSError as error:
            raise InputError(f"DUOS_OIDC_CA_FILE cannot be used ({error}); give a PEM") from None
        self.client_id = settings.oidc_client_id or settings.oidc_audience
        self.scope = settings.oidc_scope
        self._tls = allow_private_authority(context)
        self._secret = settings.oidc_client_secret
        self._issuer = settings.oidc_issuer.rstrip("/")
        self._audiences = [settings.oidc_audience, self.client_id]
        self._registry = jws.JWSRegistry(algorithms=ALGORITHMS, strict_check_header=False)
        self._last_fetched: tuple[Discovery, KeySet] | None = None
        self._fetched_at = self._tried_at = -math.inf
        self._fetching: asyncio.Task[None] | None = None
        self._problem = ""

    async def verify(self, token: str) -> dict[str, Any]:
        """Check a token's signature, issuer, audience and expiry, and return its claims.

        Raises InvalidToken or ProviderDown.
        """
        try:
            header = dict(jws.extract_compact(token.encode(), registry=self._registry).headers())
        except (JoseError, ValueError, TypeError, AttributeError):
            raise InvalidToken("it is not a signed JWT") from None
        if header.get("alg") not in ALGORITHMS:
            raise InvalidToken(f"its algorithm is not one of {', '.join(ALGORITHMS)}")
        discovery, keys = await self.configuration()
        claims = self._signed_claims(token, header.get("kid"), keys)
        if claims is None:
            await asyncio.shield(self._fetch_soon())
            discovery, keys = await self.configuration()
            claims = self._signed_claims(token, header.get("kid"), keys)
        if claims is None:
            raise InvalidToken("none of the provider's keys signed it")
        required = jwt.JWTClaimsRegistry(
            leeway=CLOCK_SKEW_S,
            iss={"essential": True, "value": discovery.issuer},
            aud={"essential": True, "values": self._audiences},
            exp={"essential": True},
            sub={"essential": True},
        )
        try:
            required.validate(claims)
        except ExpiredTokenError:
            raise InvalidToken("it has expired") from None
        except JoseError as error:
            raise InvalidToken(error.description) from None
        return claims

    async def configuration(self) -> tuple[Discovery, KeySet]:
        """Return the provider's addresses and keys. Raises ProviderDown if none can be trusted."""
        age_s = time.monotonic() - self._fetched_at
        if age_s > KEYS_FRESH_S:
            fetching = self._fetch_soon()
            # Once the provider is known to be down, no request waits for it while old keys last.
            if age_s > KEYS_TRUSTED_S or not self._problem:
                await asyncio.shield(fetching)
        if not self._last_fetched or time.monotonic() - self._fetched_at > KEYS_TRUSTED_S:
            raise ProviderDown(self._problem)
        return self._last_fetched

    async def exchange(self, grant: dict[str, str]) -> dict[str, Any]:
        """Give a code or a refresh token to the token endpoint, and return its answer."""
        discovery, _ = await self.configuration()
        form = grant | {"client_id": self.client_id}
        headers = {}
        if self._secret:
            secret = self._secret.get_secret_value()
            if "client_secret_basic" in discovery.token_endpoint_auth_methods_supported:
                login = aiohttp.BasicAuth(quote_plus(self.client_id), quote_plus(secret))
                headers["Authorization"] = login.encode()
            else:
                form["client_secret"] = secret
        url = discovery.token_endpoint or ""
        status, answer = await self._request("POST", url, data=form, headers=headers)
        if status != 200:
            reason = str(answer.get("error", status))[:100]
            raise HTTPException(401, f"the provider refused the sign-in ({reason}); try again")
        return answer

    def _signed_claims(self, token: str, key_id: object, keys: KeySet) -> dict[str, Any] | None:
        """Return the token's claims if one of the keys signed it, and otherwise None."""
        candidates: list[Key] = [key for key in keys if key_id in (None, key.kid)]
        for key in candidates:
            with suppress(JoseError, ValueError, TypeError):
                return jwt.decode(token, key, registry=self._registry).claims
        return None

    def _fetch_soon(self) -> asyncio.Task[None]:
        """Return the fetch that is under way, or start one. Callers share it."""
        if not self._fetching or self._fetching.done():
            self._fetching = asyncio.create_task(self._fetch())
        return self._fetching

    async def _fetch(self) -> None:
        """Fetch the provider's configuration and keys. A failure is noted in `_problem`."""
        # Forged tokens must not make this service flood the provider.
        await asyncio.sleep(max(self._tried_at + _BETWEEN_FETCHES_S - time.monotonic(), 0))
        problem = ""
        try:
            _, document = await self._request(
                "GET", f"{self._issuer}/.well-known/openid-configuration"
            )
            discovery = Discovery.model_validate(document)
            if discovery.issuer.rstrip("/") != self._issuer:
                raise ProviderDown(
                    f"the provider calls itself {discovery.issuer}; set DUOS_OIDC_ISSUER to that"
                )
            keys: Any = (await self._request("GET", discovery.jwks_uri))[1]
            self._last_fetched = discovery, KeySet.import_key_set(keys)
            self._fetched_at = time.monotonic()
        except ProviderDown as error:
            problem = str(error)
        except (JoseError, ValueError, KeyError, TypeError):
            problem = f"{self._issuer} publishes no OpenID keys; check DUOS_OIDC_ISSUER"
        self._tried_at = time.monotonic()
        if problem and problem != self._problem:
            log.warning("single sign-on: %s", problem)
        self._problem = problem

    async def _request(self, method: str, url: str, **options: Any) -> tuple[int, dict[str, Any]]:
        """Return the status and the JSON object of the provider's reply."""
        if not _is_secure_url(url):
            raise ProviderDown("the provider publishes an address that is missing or not HTTPS")
        timeout = aiohttp.ClientTimeout(_TIMEOUT_S)
        try:
            async with (
                aiohttp.ClientSession(timeout=timeout, trust_env=True) as session,
                session.request(
                    method, url, ssl=self._tls, allow_redirects=False, **options
                ) as reply,
            ):
                answer = await reply.json(content_type=None)
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            cause = type(error).__name__
        else:
            if reply.status < 500 and isinstance(answer, dict):
                return reply.status, answer
            cause = f"status {reply.status}"
        raise ProviderDown(
            f"the sign-in provider at {self._issuer} gives no usable answer ({cause}); try again "
            "soon, or use an API token"
        )
