"""Gets the bearer tokens with which clients log in to Kafka over SASL OAUTHBEARER.

A token comes from an OAuth server in exchange for client credentials, or is signed locally for
Amazon MSK.
"""

import asyncio
import logging
import ssl
import threading
import time
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from urllib.parse import quote_plus

from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaError
from pydantic import BaseModel, Field, ValidationError

from models.errors import InputError, shown
from streams.kafka.authorities import allow_private_authority
from streams.settings import Settings, parse_extensions

log = logging.getLogger(__name__)
MECHANISMS = ("OAUTHBEARER", "AWS_MSK_IAM")
_SIGNER = "aws_msk_iam_sasl_signer"
_TIMEOUT_S = 4
_RETRY_S = 1
_LONGEST_MSK_LIFE_S = 120


class NoToken(KafkaError):  # type: ignore[misc]
    """No valid token could be had. The argument gives the cause and the fix."""

    retriable = True


class _Grant(BaseModel):
    """A token server's reply when it gives a token."""

    access_token: str = Field(pattern=r"^[\x21-\x7e]+$")
    expires_in: float = 60
    """The token's life in seconds. The standard lets a server leave it out."""


class _Refusal(BaseModel):
    error: str


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """Caches a token for aiokafka, and renews it before it expires.

    Every client in the process shares one provider. It takes a lock, because Faust's client runs in
    a thread of its own.
    """

    def __init__(self, fetch: Callable[[], _Grant], extensions: dict[str, str]) -> None:
        self._fetch = fetch
        self._extensions = extensions
        self._lock = threading.Lock()
        self._token = ""
        self._failure = ""
        """The reason to give if a token is wanted after this one has expired."""
        self._renew_at = 0.0
        self._expires_at = 0.0

    def extensions(self) -> dict[str, str]:
        return self._extensions

    async def token(self) -> str:
        return await asyncio.to_thread(self._current)

    def _current(self) -> str:
        with self._lock:
            if time.time() >= self._renew_at:
                self._renew()
            if time.time() >= self._expires_at:
                raise NoToken(self._failure)
            return self._token

    def _renew(self) -> None:
        """Fetch a new token, or keep the old one and record why that failed.

        A token is renewed at half its life, so that it still covers a short outage of the server.
        """
        asked_at = time.time()
        try:
            grant = self._fetch()
        except NoToken as error:
            self._failure = error.args[0]
            self._renew_at = time.time() + _RETRY_S
            if time.time() < self._expires_at:
                log.warning("keeping the token for Kafka, because %s", self._failure)
        else:
            self._token = grant.access_token
            self._failure = "the token had expired when it came"
            self._renew_at = asked_at + grant.expires_in / 2
            self._expires_at = asked_at + grant.expires_in


@cache
def tokens_for(settings: Settings) -> TokenProvider:
    """Return the shared token provider, or raise InputError if a setting for it is missing."""
    if settings.sasl_mechanism == "AWS_MSK_IAM":
        if not (settings.sasl_aws_region and settings.security_protocol == "SASL_SSL"):
            raise InputError(
                "AWS_MSK_IAM needs DUOS_SECURITY_PROTOCOL=SASL_SSL, and DUOS_SASL_AWS_REGION, "
                "such as eu-west-2; set both"
            )
        if not find_spec(_SIGNER):
            raise InputError("AWS_MSK_IAM needs Amazon's signer; install duos-accrual[msk]")
        return TokenProvider(partial(_sign_for_msk, settings.sasl_aws_region), {})
    url = settings.sasl_oauth_token_url
    secret = settings.sasl_oauth_client_secret
    if not (url and secret and settings.sasl_oauth_client_id):
        raise InputError(
            "OAUTHBEARER needs client credentials; set DUOS_SASL_OAUTH_TOKEN_URL, "
            "DUOS_SASL_OAUTH_CLIENT_ID and DUOS_SASL_OAUTH_CLIENT_SECRET"
        )
    # RFC 6749, 2.3.1: both are form-encoded before they go into the header.
    login = quote_plus(settings.sasl_oauth_client_id), quote_plus(secret.get_secret_value())
    extensions = parse_extensions(settings.sasl_oauth_extensions)
    return TokenProvider(partial(_ask_server, settings, url, login), extensions)


def _ask_server(settings: Settings, url: str, login: tuple[str, str]) -> _Grant:
    """Ask the OAuth server for a token with the client's credentials, or raise NoToken."""
    requests = import_module("requests")  # slow to import, and most clusters need no token
    authority = settings.sasl_oauth_ca_file
    try:
        with requests.Session() as session:
            if authority:
                context = allow_private_authority(ssl.create_default_context(cafile=authority))
                session.get_adapter(url).init_poolmanager(1, 1, ssl_context=context)
            reply = session.post(
                url,
                {"grant_type": "client_credentials", "scope": settings.sasl_oauth_scope},
                auth=login,
                timeout=_TIMEOUT_S,
                allow_redirects=False,
                verify=str(authority) if authority else True,
            )
    except OSError as error:
        raise NoToken(
            f"the token server cannot be reached ({type(error).__name__}); check "
            "DUOS_SASL_OAUTH_TOKEN_URL, and DUOS_SASL_OAUTH_CA_FILE if its authority is private"
        ) from None
    try:
        if reply.status_code == 200:
            return _Grant.model_validate_json(reply.content)
        refusal = _Refusal.model_validate_json(reply.content)
    except ValidationError:
        raise NoToken(
            f"the token server answered {reply.status_code} with no token; check "
            "DUOS_SASL_OAUTH_TOKEN_URL"
        ) from None
    raise NoToken(
        f"the token server refused with {shown(refusal.error)}; check DUOS_SASL_OAUTH_CLIENT_ID, "
        "DUOS_SASL_OAUTH_CLIENT_SECRET and DUOS_SASL_OAUTH_SCOPE"
    )


def _sign_for_msk(region: str) -> _Grant:
    """Sign a token for Amazon MSK with the process's AWS credentials, or raise NoToken."""
    signer = import_module(f"{_SIGNER}.MSKAuthTokenProvider")
    try:
        token, expires_ms = signer.generate_auth_token(region)
    except Exception as error:
        raise NoToken(
            f"no token could be signed for Amazon MSK ({type(error).__name__}); give the process "
            "AWS credentials, through its role, AWS_PROFILE or AWS_ACCESS_KEY_ID"
        ) from None
    # The credentials that signed it may run out before it does, and signing costs no request.
    life_s = min(expires_ms / 1000 - time.time(), _LONGEST_MSK_LIFE_S)
    return _Grant(access_token=token, expires_in=life_s)
