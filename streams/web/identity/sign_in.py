"""The dashboard's sign-in, by the authorization code flow with PKCE.

The worker keeps nothing between the steps, so any worker can take any of them. The page holds the
secrets of the attempt in its tab. It asks the worker to exchange the code, and so needs neither the
client's secret nor permission to call another origin.
"""

import base64
import hashlib
import secrets
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Request
from pydantic import BaseModel, Field
from yarl import URL

from streams.web.identity.authenticator import unauthorized
from streams.web.identity.provider import InvalidToken, Provider, ProviderDown

PATHS = ("/sign-in", "/sign-in/start", "/sign-in/finish", "/sign-in/renew")
"""The paths of the sign-in. They need no token, as the person does not have one yet."""

router = APIRouter(prefix="/sign-in", include_in_schema=False)


class Start(BaseModel):
    """The page's request to begin a sign-in."""

    redirect_uri: str = Field(max_length=2000, description="The dashboard's own address.")


class Attempt(Start):
    """What the page keeps while the person is at the provider."""

    state: str
    nonce: str
    verifier: str


class Started(Attempt):
    """A new attempt, with the address at the provider to send the person to."""

    url: str


class Finish(Attempt):
    """An attempt, with the code that the provider sent the person back with."""

    code: str


class Renewal(BaseModel):
    refresh_token: str


class Session(BaseModel):
    """The tokens that the page keeps while the person is signed in."""

    token: str = Field(description="The provider's ID token, to be sent as a bearer token.")
    refresh_token: str | None


async def _provider(request: Request) -> Provider:
    provider: Provider | None = request.scope["provider"]
    if not provider:
        raise HTTPException(404, "single sign-on is not set up; use an API token")
    return provider


Configured = Annotated[Provider, Depends(_provider)]


@router.get("")
async def get_sign_in(request: Request) -> dict[str, bool]:
    """Say whether people can sign in through a provider."""
    return {"available": request.scope["provider"] is not None}


@router.post("/start")
async def start_sign_in(provider: Configured, start: Start) -> Started:
    """Make the secrets of an attempt, and the address at the provider to send the person to."""
    discovery, _ = await provider.configuration()
    if not (discovery.authorization_endpoint or "").startswith(("https://", "http://")):
        raise ProviderDown("the provider has no page for signing in; use an API token")
    state, nonce, verifier = (secrets.token_urlsafe(32) for _ in range(3))
    challenge = base64.urlsafe_b64encode(hashlib.sha256(verifier.encode()).digest())
    url = URL(discovery.authorization_endpoint or "").update_query(
        response_type="code",
        client_id=provider.client_id,
        redirect_uri=start.redirect_uri,
        scope=provider.scope,
        state=state,
        nonce=nonce,
        code_challenge=challenge.decode().rstrip("="),
        code_challenge_method="S256",
    )
    return Started(
        url=str(url), redirect_uri=start.redirect_uri, state=state, nonce=nonce, verifier=verifier
    )


@router.post("/finish")
async def finish_sign_in(provider: Configured, finish: Finish) -> Session:
    """Exchange the code that the person came back with."""
    grant = {
        "grant_type": "authorization_code",
        "code": finish.code,
        "redirect_uri": finish.redirect_uri,
        "code_verifier": finish.verifier,
    }
    session, claims = await _session(provider, grant)
    if claims.get("nonce") != finish.nonce:
        raise unauthorized("the provider's answer is for another sign-in; try again")
    return session


@router.post("/renew")
async def renew_sign_in(provider: Configured, renewal: Renewal) -> Session:
    """Replace an ID token that has expired, without leaving the page."""
    grant = {"grant_type": "refresh_token", "refresh_token": renewal.refresh_token}
    session, _ = await _session(provider, grant)
    return session


async def _session(provider: Provider, grant: dict[str, str]) -> tuple[Session, dict[str, Any]]:
    """Exchange a grant for a session. Return it with the verified claims of its ID token."""
    answer = await provider.exchange(grant)
    token = str(answer.get("id_token", ""))
    try:
        claims = await provider.verify(token)
    except InvalidToken as error:
        raise unauthorized(f"the provider's ID token is not accepted: {error}") from None
    refresh_token = answer.get("refresh_token", grant.get("refresh_token"))
    return Session(token=token, refresh_token=refresh_token), claims
