"""Every route against every role, from one table. A route with no row fails the first test."""

import uuid
from types import SimpleNamespace
from unittest.mock import Mock

import httpx
import pytest
from fastapi.routing import iter_route_contexts

from streams.settings import Settings
from streams.web.app import build_app
from tests.support.data.invoices import invoice, rep900
from tests.support.servers.api import all_pages, bearer, mpan, new_token, read, service, site
from tests.support.servers.receivers import Receiver
from tests.support.servers.workers import eventually

MONTH = "2021-11"
WORKERS = {"DUOS_API_TOKEN"}
OPERATOR = WORKERS | {"operator"}
FINANCE = OPERATOR | {"finance"}
SENDERS = OPERATOR | {"editor", "feed"}
MANAGERS = OPERATOR | {"editor", "manager"}
READERS = MANAGERS | {"viewer", "finance"}
ANY_TOKEN = READERS | {"feed"}
PUBLIC = ANY_TOKEN | {"no token"}

# Each route, who may use it, and what the audit trail calls the change that it makes.
TABLE = {
    "GET /": (PUBLIC, None),
    "GET /static/{name}": (PUBLIC, None),
    "GET /openapi.json": (PUBLIC, None),
    "GET /docs": (PUBLIC, None),
    "GET /static/swagger-ui/{name}": (PUBLIC, None),
    "GET /healthz": (PUBLIC, None),
    "GET /readyz": (PUBLIC, None),
    "GET /metrics": (PUBLIC, None),
    "GET /sign-in": (PUBLIC, None),
    "POST /sign-in/start": (PUBLIC, None),
    "POST /sign-in/finish": (PUBLIC, None),
    "POST /sign-in/renew": (PUBLIC, None),
    "POST /internal/{prefix}/{name}": (WORKERS, None),
    "GET /v1/me": (ANY_TOKEN, None),
    "GET /v1/version": (READERS, None),
    "GET /v1/mpans/{mpan}/accruals": (READERS, None),
    "GET /v1/mpans/{mpan}/accruals/{month}": (READERS, None),
    "GET /v1/mpans/{mpan}/accruals/{month}/days": (READERS, None),
    "GET /v1/mpans/{mpan}/accruals/{month}/half-hours": (READERS, None),
    "GET /v1/mpans/{mpan}/accruals/{month}/half-hours.csv": (READERS, None),
    "GET /v1/mpans/{mpan}/accruals/{month}/lines.csv": (READERS, None),
    "GET /v1/mpans/{mpan}/accruals/{month}/restatements": (READERS, None),
    "GET /v1/mpans/{mpan}/budgets/{month}": (READERS, None),
    "GET /v1/mpans/{mpan}/accruals/{month}/explanation": (READERS, None),
    "GET /v1/mpans/{mpan}/outlook": (READERS, None),
    "GET /v1/mpans/{mpan}/advice": (READERS, None),
    "GET /v1/mpans/{mpan}/alerts": (READERS, None),
    "POST /v1/mpans/{mpan}/alerts/{id}/acknowledge": (MANAGERS, "alert.acknowledge"),
    "GET /v1/alerts": (READERS, None),
    "POST /v1/alerts/acknowledge": (MANAGERS, "alert.acknowledge"),
    "POST /v1/alerts/test": (MANAGERS, "alert.test"),
    "GET /v1/sites": (READERS, None),
    "GET /v1/sites.csv": (READERS, None),
    "POST /v1/sites": (OPERATOR, "site.upload"),
    "GET /v1/sites/{mpan}": (READERS, None),
    "GET /v1/sites/{mpan}/history": (READERS, None),
    "PUT /v1/sites/{mpan}": (MANAGERS, "site.register"),
    "PATCH /v1/sites/{mpan}": (MANAGERS, "site.change"),
    "DELETE /v1/sites/{mpan}": (OPERATOR, "site.delete"),
    "POST /v1/reads": (SENDERS, "reads.upload"),
    "GET /v1/portfolio": (READERS, None),
    "GET /v1/portfolio.csv": (READERS, None),
    "GET /v1/portfolio/lines.csv": (READERS, None),
    "GET /v1/portfolio/explanation": (READERS, None),
    "GET /v1/portfolio/outlook": (READERS, None),
    "GET /v1/waiting": (READERS, None),
    "GET /v1/attention": (READERS, None),
    "GET /v1/export": (READERS, None),
    "GET /v1/totals": (READERS, None),
    "GET /v1/totals.csv": (READERS, None),
    "GET /v1/incomplete": (FINANCE, None),
    "GET /v1/incomplete.csv": (FINANCE, None),
    "POST /v1/invoices/check": (READERS, None),
    "POST /v1/invoices/periods": (READERS, None),
    "POST /v1/bookings/{month}": (FINANCE, "booking.create"),
    "GET /v1/bookings/{month}": (FINANCE, None),
    "GET /v1/bookings/{month}/booked.csv": (FINANCE, None),
    "GET /v1/bookings/{month}/causes": (FINANCE, None),
    "GET /v1/bookings/{month}/history.csv": (FINANCE, None),
    "GET /v1/bookings/{month}/journal": (FINANCE, None),
    "GET /v1/bookings/{month}/journal.csv": (FINANCE, None),
    "GET /v1/bookings/{month}/movements": (FINANCE, None),
    "GET /v1/bookings/{month}/movements.csv": (FINANCE, None),
    "GET /v1/customers": (READERS, None),
    "DELETE /v1/customers/{customer}": (OPERATOR, "customer.delete"),
    "POST /v1/customers/{customer}/offboard": (OPERATOR, "customer.offboard"),
    "GET /v1/customers/{customer}/portfolio": (READERS, None),
    "GET /v1/customers/{customer}/destinations": (READERS, None),
    "PUT /v1/customers/{customer}/destinations": (MANAGERS, "destination.replace"),
    "POST /v1/customers/{customer}/destinations": (MANAGERS, "destination.add"),
    "PATCH /v1/customers/{customer}/destinations/{id}": (MANAGERS, "destination.change"),
    "DELETE /v1/customers/{customer}/destinations/{id}": (MANAGERS, "destination.remove"),
    "POST /v1/customers/{customer}/token": (OPERATOR, "token.create"),
    "DELETE /v1/customers/{customer}/token": (OPERATOR, "token.revoke"),
    "GET /v1/tokens": (FINANCE, None),
    "POST /v1/tokens": (OPERATOR, "token.create"),
    "DELETE /v1/tokens/{id}": (OPERATOR, "token.revoke"),
    "POST /v1/secrets/encrypt": (OPERATOR, "secrets.encrypt"),
    "GET /v1/deliveries": (READERS, None),
    "POST /v1/deliveries/{id}/resend": (MANAGERS, "delivery.resend"),
    "GET /v1/audit": (READERS, None),
    "GET /v1/audit.csv": (READERS, None),
}


def test_every_route_has_a_row_and_every_change_has_an_action():
    routes = iter_route_contexts(build_app(Mock(settings=Settings())).routes)
    found = {f"{method} {each.path_format}" for each in routes for method in each.methods}
    assert {route for route in found if not route.startswith("HEAD")} == TABLE.keys()
    unaudited = {route for route, (_, action) in TABLE.items() if not action}
    assert {route for route in unaudited if "/v1/" in route and not route.startswith("GET")} == {
        "POST /v1/invoices/check",
        "POST /v1/invoices/periods",
    }


@pytest.fixture(scope="module")
def world(broker, tmp_path_factory):
    """Acme has a site with an alert, and a delivery. The month is booked."""
    options = {
        "api_token": "shared",
        "allowed_networks": "127.0.0.1",
        "secrets_key": "A" * 43 + "=",
    }
    with (
        service(broker, tmp_path_factory.mktemp("roles"), 1, **options) as (one,),
        Receiver() as hook,
        httpx.Client(base_url=one.settings.own_url, timeout=60) as anonymous,
    ):
        http = one.http
        http.put(f"/v1/sites/{mpan(1)}", json=site(1, customer="acme"))
        http.post("/v1/reads", json=read(1, 100))
        alert = eventually(lambda: all_pages(http, "/v1/alerts"))[0]
        http.post("/v1/customers/acme/destinations", json=hook.as_destination())
        http.post("/v1/alerts/test?customer=acme")
        delivery = eventually(lambda: all_pages(http, "/v1/deliveries"))[0]
        assert http.post(f"/v1/bookings/{MONTH}").is_success
        headers = {"no token": {}, "DUOS_API_TOKEN": bearer("shared")}
        for role in ANY_TOKEN - WORKERS:
            customer = "acme" if role in ("viewer", "manager", "editor") else None
            headers[role] = bearer(new_token(http, f"The {role}", role, customer)["token"])
        yield SimpleNamespace(
            settings=one.settings,
            http=http,
            anonymous=anonymous,
            headers=headers,
            hook=hook,
            alert=alert["id"],
            delivery=delivery["id"],
        )


def request_for(world, route):
    """Return the address and the rest of a request that would succeed."""
    http = world.http
    hook = world.hook.as_destination()

    def spare_customer():
        customer = uuid.uuid4().hex
        new_token(http, "Spare", "viewer", customer)
        return {"customer": customer}

    def new_destination():
        spare = hook | {"url": f"{hook['url']}/spare"}
        return {"id": http.post("/v1/customers/acme/destinations", json=spare).json()["id"]}

    period = {"mpan": mpan(1), "first_day": f"{MONTH}-01", "last_day": f"{MONTH}-30"}
    bill = rep900(invoice(mpan(1), ("FIXED", 1, 100, 30), month=MONTH))
    question = {"partitions": [0], "question": {}}
    made = {
        "GET /static/{name}": lambda: {"name": "app.js"},
        "GET /static/swagger-ui/{name}": lambda: {"name": "swagger-ui.css"},
        "POST /internal/{prefix}/{name}": lambda: {"name": "PortfolioVersions", "json": question},
        "GET /v1/attention": lambda: {"params": {"reason": "over_capacity"}},
        "POST /v1/mpans/{mpan}/alerts/{id}/acknowledge": lambda: {"id": world.alert},
        "POST /v1/alerts/acknowledge": lambda: {
            "json": {"alerts": [{"mpan": mpan(1), "id": world.alert}]}
        },
        "POST /v1/alerts/test": lambda: {"params": {"customer": "acme"}},
        "POST /v1/sites": lambda: {"json": [site(2)]},
        "PUT /v1/sites/{mpan}": lambda: {"json": site(1, customer="acme")},
        "PATCH /v1/sites/{mpan}": lambda: {"json": {"name": "Mill Road"}},
        "DELETE /v1/sites/{mpan}": lambda: {"mpan": mpan(2)},
        "POST /v1/reads": lambda: {"json": read(1, 100)},
        "POST /v1/invoices/check": lambda: {"content": bill},
        "POST /v1/invoices/periods": lambda: {"json": {"items": [period]}},
        "DELETE /v1/customers/{customer}": spare_customer,
        "POST /v1/customers/{customer}/offboard": lambda: (
            spare_customer() | {"json": {"sites": "delete"}}
        ),
        "PUT /v1/customers/{customer}/destinations": lambda: {"json": [hook]},
        "POST /v1/customers/{customer}/destinations": lambda: {"json": hook},
        "PATCH /v1/customers/{customer}/destinations/{id}": lambda: (
            new_destination() | {"json": {"digest": True}}
        ),
        "GET /v1/mpans/{mpan}/accruals/{month}/explanation": lambda: {"params": {"against": MONTH}},
        "GET /v1/portfolio/explanation": lambda: {"params": {"month": MONTH, "against": MONTH}},
        "DELETE /v1/customers/{customer}/destinations/{id}": new_destination,
        "DELETE /v1/customers/{customer}/token": spare_customer,
        "POST /v1/tokens": lambda: {"json": {"name": "Another", "role": "feed"}},
        "DELETE /v1/tokens/{id}": lambda: {"id": new_token(http, "Spare", "feed")["id"]},
        "POST /v1/deliveries/{id}/resend": lambda: {"id": world.delivery},
    }.get(route, dict)()
    rest = {name: made.pop(name) for name in ("json", "content", "params") if name in made}
    usual = {"mpan": mpan(1), "month": MONTH, "customer": "acme", "prefix": world.settings.prefix}
    return route.split()[1].format(**usual | made), rest


@pytest.mark.parametrize("route", TABLE)
def test_a_route_serves_its_roles_and_no_others_and_records_its_changes(world, route):
    allowed, action = TABLE[route]
    method = route.split()[0]

    def newest_entry():
        return world.http.get("/v1/audit", params={"limit": 1}).json()["items"][0]

    def send(role):
        return world.anonymous.request(method, url, headers=world.headers[role], **rest)

    url, rest = request_for(world, route)
    before = method != "GET" and newest_entry()
    for role in world.headers.keys() - allowed:
        assert send(role).status_code == (401 if role == "no token" else 403), role
    assert not before or newest_entry() == before

    for role in sorted(allowed):
        url, rest = request_for(world, route)
        reply = send(role)
        if route.startswith("POST /sign-in/"):
            assert "single sign-on is not set up" in reply.text
        else:
            assert reply.is_success, (role, reply.text)
        if action:
            entry = newest_entry()
            name = "operator" if role in WORKERS else f"The {role}"
            assert entry["id"] != before["id"]
            assert (entry["action"], entry["by"], entry["outcome"]) == (action, name, "done")
            before = entry
