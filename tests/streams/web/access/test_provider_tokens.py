"""An OpenID provider's tokens as bearer tokens, with a provider whose keys the tests control."""

import base64
import hmac
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from fastapi import HTTPException
from joserfc import jwt
from joserfc.jwk import ECKey, KeySet, RSAKey

from models.errors import InputError
from streams.settings import Settings
from streams.web.identity import provider as provider_module
from streams.web.identity.authenticator import single_sign_on
from streams.web.identity.claims import ClaimMapping
from streams.web.identity.provider import InvalidToken, Provider, ProviderDown
from tests.support.servers.api import bearer, new_token, service

KEY = RSAKey.generate_key(2048, {"kid": "first"})
NEXT_KEY = ECKey.generate_key("P-256", {"kid": "second"})


class Issuer(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Documents)
        self.url = f"http://127.0.0.1:{self.server_port}/realm"
        self.keys = [KEY]
        self.is_up = True
        self.fetches = 0

    def token(self, key=KEY, **changes):
        claims = {"iss": self.url, "aud": "duos", "sub": "u1", "exp": int(time.time()) + 3600}
        claims = {name: value for name, value in (claims | changes).items() if value is not None}
        header = {"alg": "RS256" if key.key_type == "RSA" else "ES256", "kid": key.kid}
        return jwt.encode(header, claims, key)


class Documents(BaseHTTPRequestHandler):
    def do_GET(self):
        issuer = self.server
        issuer.fetches += self.path.endswith("/keys")
        discovery = {"issuer": issuer.url, "jwks_uri": f"{issuer.url}/keys"}
        keys = KeySet(issuer.keys).as_dict(private=False)
        self.send_response(200 if issuer.is_up else 503)
        self.end_headers()
        self.wfile.write(json.dumps(keys if self.path.endswith("/keys") else discovery).encode())


@pytest.fixture
def issuer(monkeypatch):
    monkeypatch.setattr(provider_module, "_BETWEEN_FETCHES_S", 0)
    with Issuer() as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def provider(issuer):
    return Provider(Settings(oidc_issuer=f"{issuer.url}/", oidc_audience="duos"))


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        ({"iss": "https://another.example"}, "iss"),
        ({"iss": None}, "iss"),
        ({"aud": "another"}, "aud"),
        ({"aud": None}, "aud"),
        ({"exp": 1_000_000_000}, "expired"),
        ({"exp": None}, "exp"),
        ({"nbf": 4_000_000_000}, "not yet valid"),
        ({"sub": None}, "sub"),
        ({"key": NEXT_KEY}, "none of the provider's keys"),
        ({"key": ECKey.generate_key("P-256", {"kid": "first"})}, "none of the provider's keys"),
        ({"key": RSAKey.generate_key(2048, {"kid": "first"})}, "none of the provider's keys"),
    ],
)
async def test_a_token_is_refused_for_each_thing_that_is_checked(issuer, provider, changes, says):
    assert (await provider.verify(issuer.token(aud=["another", "duos"])))["sub"] == "u1"
    with pytest.raises(InvalidToken, match=says):
        await provider.verify(issuer.token(**changes))


async def test_a_token_that_is_unsigned_signed_with_the_public_key_or_junk_is_refused(
    issuer, provider
):
    def encoded(data):
        return base64.urlsafe_b64encode(data).decode().rstrip("=")

    def forged(header):
        signed = f"{encoded(json.dumps(header).encode())}.{issuer.token().split('.')[1]}"
        return f"{signed}.{encoded(hmac.digest(KEY.as_pem(), signed.encode(), 'sha256'))}"

    headers = [{"alg": "none"}, {"alg": "HS256", "kid": "first"}, {"alg": ["RS256"]}, {}, [], 1]
    headers += [{"alg": "RS256", "kid": {}}, {"alg": "RS256", "crit": 1}, "alg"]
    for token in (*map(forged, headers), "a.b", "a.b.c", "..", "é.é.é", "a." * 5000):
        with pytest.raises(InvalidToken):
            await provider.verify(token)


async def test_a_new_key_counts_at_once_and_a_withdrawn_one_when_the_keys_are_next_fetched(
    issuer, provider, monkeypatch
):
    for _ in range(3):
        await provider.verify(issuer.token())
    assert issuer.fetches == 1
    issuer.keys = [KEY, NEXT_KEY]
    assert await provider.verify(issuer.token(NEXT_KEY))
    issuer.keys = [NEXT_KEY]
    monkeypatch.setattr(provider_module, "KEYS_FRESH_S", 0)
    with pytest.raises(InvalidToken):
        await provider.verify(issuer.token())


async def test_known_keys_outlast_an_outage_but_not_for_ever(issuer, provider, monkeypatch):
    await provider.verify(issuer.token())
    issuer.is_up = False
    monkeypatch.setattr(provider_module, "KEYS_FRESH_S", 0)
    assert await provider.verify(issuer.token())
    monkeypatch.setattr(provider_module, "KEYS_TRUSTED_S", 0)
    with pytest.raises(ProviderDown, match="status 503"):
        await provider.verify(issuer.token())


GROUPS = {"oidc_role_claim": "realm.groups", "oidc_roles": "Accounts=finance, clients=viewer"}


@pytest.mark.parametrize(
    ("settings", "claims", "wanted"),
    [
        ({}, {"roles": ["x", "finance"], "email": "p@a.test"}, ("p@a.test", "finance", None)),
        ({}, {"roles": "feed", "email": "p@a.test", "email_verified": False}, ("u1", "feed", None)),
        ({}, {"roles": ["viewer", "manager"], "customer": ["acme"]}, ("u1", "manager", "acme")),
        (GROUPS, {"realm": {"groups": ["Accounts"]}}, ("u1", "finance", None)),
        (GROUPS, {"realm.groups": ["clients"], "customer": "acme"}, ("u1", "viewer", "acme")),
        (GROUPS, {"realm": {"groups": ["operator"]}, "roles": ["operator"]}, None),
        (
            {"oidc_name_claim": "name"},
            {"roles": "feed", "name": "Ener\ngy"},
            ("Energy", "feed", None),
        ),
        ({}, {}, None),
        ({}, {"roles": {"operator": False}}, None),
        ({}, {"customer": "acme"}, None),
        ({}, {"roles": "viewer"}, None),
        ({}, {"roles": "viewer", "customer": " "}, None),
        ({}, {"roles": "viewer", "customer": ["acme", "rival"]}, None),
    ],
)
def test_claims_give_a_name_a_role_and_a_customer_or_nothing(settings, claims, wanted):
    mapping = ClaimMapping(Settings(**settings))
    if wanted:
        found = mapping.principal(claims | {"sub": "u1"})
        assert (found.name, found.role, found.customer) == wanted
    else:
        with pytest.raises(HTTPException, match="403"):
            mapping.principal(claims | {"sub": "u1"})


@pytest.mark.parametrize(
    ("settings", "says"),
    [
        ({"oidc_audience": None}, "needs both"),
        ({"oidc_issuer": "http://login.example"}, "https://"),
        ({"oidc_roles": "admins=root"}, "VALUE=ROLE"),
        ({"oidc_ca_file": "missing.pem"}, "DUOS_OIDC_CA_FILE"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, says):
    good = {"oidc_issuer": "https://login.example", "oidc_audience": "duos"}
    with pytest.raises(InputError, match=says):
        single_sign_on(Settings(**good | settings))


def test_a_worker_takes_the_providers_tokens_and_its_own_whether_or_not_that_is_up(
    broker, tmp_path, issuer
):
    issuer.is_up = False
    options = {"oidc_issuer": issuer.url, "oidc_audience": "duos", "editor_tokens": False}
    with service(broker, tmp_path, 1, api_token="a.shared.secret", **options) as (worker,):
        http = worker.http
        client = bearer(
            issuer.token(roles=["editor"], customer="acme", email="facilities@acme.test")
        )
        own = bearer(new_token(http, "Energy", "viewer", "acme")["token"])
        assert http.get("/v1/me", headers=client).status_code == 503
        assert http.get("/v1/me", headers=own).status_code == 200

        issuer.is_up = True
        me = http.get("/v1/me", headers=client).json()
        assert (me["name"], me["access"], me["customer"]) == (
            "facilities@acme.test",
            "manager",
            "acme",
        )
        assert http.get("/v1/me", headers=bearer(issuer.token())).status_code == 403
        assert http.get("/v1/me", headers=bearer(issuer.token(aud="x"))).status_code == 401

        admin = bearer(issuer.token(roles=["operator"], preferred_username="sam"))
        http.post("/v1/customers/acme/offboard", json={"sites": "delete"}, headers=admin)
        entry = http.get("/v1/audit").json()["items"][0]
        assert (entry["by"], entry["token_id"]) == ("sam", "oidc:u1")
        assert http.get("/v1/me", headers=client).status_code == 403
        new_token(http, "Energy", "viewer", "acme")
        assert http.get("/v1/me", headers=client).status_code == 200
