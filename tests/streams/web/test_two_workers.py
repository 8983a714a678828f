"""Who may see and change what, through either of two workers, with and without DUOS_API_TOKEN."""

import json
import re
from collections import Counter
from types import SimpleNamespace

import httpx
import pytest
from jsonschema import Draft202012Validator

from streams.ledger.batches import partition_of
from tests.support.servers.api import PARTITIONS, all_pages, bearer, mpan, read, service, site
from tests.support.servers.receivers import SECRET, Receiver
from tests.support.servers.workers import eventually
from tests.support.topics import consume, last_values, produce

ACME = range(1, 9)
RIVAL = range(11, 19)
LEAD = 21
MEMBER = 22
MOVED = 23
WAITING = 24
UNKNOWN = 99
NOVEMBER = "2021-11"
FOR_FINANCE = "/bookings/|/incomplete|/tokens"
OPEN = {"/healthz", "/readyz", "/metrics"}


@pytest.fixture(scope="module", params=["operator's secret", None], ids=["token", "no token"])
def world(request, broker, tmp_path_factory):
    """Every site is over its MIC. The rival's MEMBER is billed with Acme's LEAD."""
    options = {"api_token": request.param, "allowed_networks": "127.0.0.1"}
    options["customer_requests_per_s"] = 1000
    with (
        service(broker, tmp_path_factory.mktemp("api"), 2, **options) as workers,
        Receiver() as hook,
    ):
        http = workers[0].http
        settings = workers[0].settings
        sites = [site(n, customer="acme") for n in (*ACME, LEAD)]
        sites += [site(n, customer="rival", name="Rival works") for n in (*RIVAL, MOVED)]
        sites += [site(MEMBER, customer="rival", billed_with=mpan(LEAD))]
        produce(settings, "sites", [(each["mpan"], each) for each in sites])
        numbers = [*ACME, *RIVAL, LEAD, MEMBER, MOVED, WAITING]
        produce(settings, "reads", [(None, read(n, 100 + n)) for n in numbers])
        eventually(lambda: all(workers[0].accrual(mpan(n), NOVEMBER) for n in numbers[:-1]))
        eventually(
            lambda: workers[0].accrual(mpan(LEAD), NOVEMBER)["max_demand"]["kva"] == "486.000"
        )
        assert http.post(f"/v1/bookings/{NOVEMBER}").status_code == 200
        tokens = {}
        deliveries = {}
        roles = {
            role: bearer(http.post(f"/v1/customers/acme/token?role={role}").json()["token"])
            for role in ("viewer", "manager")
        }
        for name in ("acme", "rival"):
            tokens[name] = bearer(http.post(f"/v1/customers/{name}/token").json()["token"])
            http.put(f"/v1/customers/{name}/destinations", json=[hook.as_destination()])
            for _ in range(4):
                assert http.post(f"/v1/alerts/test?customer={name}").status_code == 202
        eventually(lambda: len(all_pages(http, "/v1/deliveries", state="delivered")) == 8)
        for name in tokens:
            deliveries[name] = [d["id"] for d in all_pages(http, "/v1/deliveries", customer=name)]
        yield SimpleNamespace(
            workers=workers,
            clients=[worker.http for worker in workers],
            settings=settings,
            hook=hook,
            deliveries=deliveries,
            openapi=http.get("/openapi.json").json(),
            **tokens | roles,
        )


def operations(world):
    found = [
        (method.upper(), path, operation)
        for path, methods in world.openapi["paths"].items()
        for method, operation in methods.items()
        if path not in OPEN
    ]
    assert len(found) > 25
    return found


def call(http, method, path, operation, headers, number, customer, delivery):
    """Aim the route at these, by every parameter that it has. An unknown one is a KeyError."""
    values = {"mpan": mpan(number), "month": NOVEMBER, "customer": customer, "id": delivery}
    values |= {"reason": "over_capacity", "from": NOVEMBER, "to": NOVEMBER, "against": NOVEMBER}
    names = [each["name"] for each in operation.get("parameters", ()) if each["in"] == "query"]
    params = {name: values[name] for name in names if values.get(name)}
    body = None
    if "requestBody" in operation:
        body = {
            "put_site": site(number, customer="acme"),
            "post_reads": read(number, 1),
            "put_destinations": [],
            "add_destination": {"channel": "email", "address": "energy@acme.test"},
        }.get(operation["operationId"], {})
    url = path.format(**values | {"customer": customer or "acme"})
    return http.request(method, url, params=params, json=body, headers=headers)


def test_no_route_answers_a_wrong_token_or_a_missing_one(world):
    wrong = [bearer("wrong"), {"Authorization": "Basic b3BlcmF0b3I="}, {"Authorization": "Bearer"}]
    wrong += [{}] if world.settings.api_token else []
    hidden = ("POST", f"/internal/{world.settings.prefix}/SiteOf", {})
    with httpx.Client(base_url=world.settings.own_url) as http:
        for route in [*operations(world), hidden]:
            for headers in wrong:
                reply = call(http, *route, headers, 1, "acme", world.deliveries["acme"][0])
                assert (reply.status_code, reply.headers["WWW-Authenticate"]) == (401, "Bearer")
        assert {http.get(path).status_code for path in (*OPEN, "/", "/openapi.json")} == {200}
        assert call(http, *hidden, world.acme, 1, None, None).status_code == 403


def test_no_route_tells_a_customer_anothers_from_unknown_or_changes_it(world):
    topics = ("sites", "reads", "customers")
    before = [Counter(consume(world.settings, name)) for name in topics]
    theirs = "|".join(["rival", *(mpan(n) for n in (*RIVAL, WAITING)), *world.deliveries["rival"]])
    nothing = "alert_" + "0" * 24 + "-" + "0" * 16
    assert len({partition_of(mpan(n), PARTITIONS) for n in RIVAL}) == PARTITIONS
    for http in world.clients:
        for route in operations(world):
            aimed = {each["name"] for each in route[2].get("parameters", ())}
            if aimed & {"mpan", "customer", "id"}:
                unknown = call(http, *route, world.acme, UNKNOWN, "nobody", nothing)
                assert unknown.status_code in (403, 404, 422), route[:2]
                for number in (*RIVAL[:2], WAITING):
                    delivery = world.deliveries["rival"][number % 4]
                    reply = call(http, *route, world.acme, number, "rival", delivery)
                    text = reply.text.replace(mpan(number), mpan(UNKNOWN))
                    text = text.replace("rival", "nobody").replace(delivery, nothing)
                    assert (reply.status_code, text) == (unknown.status_code, unknown.text)
            if route[0] == "GET":
                own = call(http, *route, world.acme, 1, None, None)
                assert own.status_code == (403 if re.search(FOR_FINANCE, route[1]) else 200), route[
                    :2
                ]
                assert not re.search(theirs, own.text, re.IGNORECASE), route[:2]
    assert [Counter(consume(world.settings, name)) for name in topics] == before


def test_a_viewer_reads_all_that_an_editor_does(world):
    for route in operations(world):
        if route[0] != "GET" or re.search(f"/me$|{FOR_FINANCE}", route[1]):
            continue
        viewer, editor = (
            call(world.clients[0], *route, token, 1, None, None)
            for token in (world.viewer, world.acme)
        )
        assert (viewer.status_code, viewer.text) == (editor.status_code, editor.text), route[:2]


def test_both_workers_give_the_same_answer_in_the_documented_shape(world):
    for route in (each for each in operations(world) if each[0] == "GET"):
        for number in ACME[:4] if "{mpan}" in route[1] else [1]:
            one, other = (call(http, *route, {}, number, None, None) for http in world.clients)
            assert (one.status_code, one.content) == (200, other.content), route[:2]
        kind = one.headers["Content-Type"].partition(";")[0]
        schema = route[2]["responses"]["200"]["content"][kind]["schema"]
        content = one.json() if kind == "application/json" else one.text
        Draft202012Validator(schema | {"components": world.openapi["components"]}).validate(content)
    published = dict(consume(world.settings, "accruals"))
    for http in world.clients:
        for number in ACME:
            served = http.get(f"/v1/mpans/{mpan(number)}/accruals/{NOVEMBER}").content
            assert served == published[f"{mpan(number)}/{NOVEMBER}".encode()]


def test_pages_are_whole_across_workers(world):
    everyone = [mpan(n) for n in (*ACME, *RIVAL, LEAD, MEMBER, MOVED, WAITING)]
    for http in world.clients:
        assert [row["mpan"] for row in all_pages(http, "/v1/portfolio", limit=3)] == everyone
        dearest = all_pages(
            http, "/v1/portfolio", world.acme, month=NOVEMBER, sort="-total", limit=2
        )
        assert [row["mpan"] for row in dearest] == [mpan(n) for n in (LEAD, *ACME[::-1])]
        deliveries = all_pages(http, "/v1/deliveries", world.acme, state="delivered", limit=3)
        assert [each["id"] for each in deliveries] == sorted(world.deliveries["acme"])
        assert all_pages(http, "/v1/deliveries", world.acme, state="failed") == []
        assert http.get("/v1/me", headers=world.acme).json()["customer"] == "acme"


def test_a_customer_cannot_read_a_neighbour_out_of_a_shared_bill(world):
    path = f"/v1/mpans/{mpan(LEAD)}/accruals/{NOVEMBER}"
    for http in world.clients:
        for end in ("/days", "/half-hours", "/half-hours.csv"):
            assert http.get(path + end, headers=world.acme).status_code == 403
        assert http.get(f"{path}/days").json()["members"] == [mpan(MEMBER)]


def test_a_customer_edits_a_site_but_not_its_owner_or_links(world):
    http = world.clients[1]

    def put(number, headers, **fields):
        body = site(number) | fields
        return http.put(f"/v1/sites/{mpan(number)}", json=body, headers=headers).status_code

    assert put(1, world.acme, customer="rival") == 403
    assert put(1, world.acme, billed_with=mpan(11)) == 403
    assert put(1, world.acme, import_mpan=mpan(2)) == 403
    assert put(MEMBER, world.rival) == 403
    ends = [{"llfc": "500", "billed_with": mpan(LEAD), "to": "2021-10-31"}]
    assert put(MEMBER, world.rival, terms=ends) == 403
    assert put(MEMBER, world.rival, billed_with=mpan(LEAD), name="Annex") == 200
    assert put(1, world.acme, name="Mill Road") == 200
    stored = last_values(world.settings, "sites")[mpan(1)]
    assert (stored["name"], stored["customer"]) == ("Mill Road", "acme")


def test_a_customers_file_is_taken_only_for_their_own_mpans(world):
    start = "2021-11-02T00:00:00Z"
    body = [read(n, 1, start) for n in (*ACME, *RIVAL)]
    reply = world.clients[0].post("/v1/reads", json=body, headers=world.acme).json()
    assert (reply["accepted"], reply["problem_count"]) == (2 * len(ACME), len(RIVAL))
    sent = (json.loads(value) for _, value in consume(world.settings, "reads"))
    assert {each["mpan"] for each in sent if each["start"] == start} == set(map(mpan, ACME))


def test_a_site_that_changes_hands_leaves_its_alerts_behind(world):
    http = world.clients[0]
    path = f"/v1/mpans/{mpan(MOVED)}/alerts"
    assert http.get(path, headers=world.rival).json()["items"]
    http.put(f"/v1/sites/{mpan(MOVED)}", json=site(MOVED, customer="acme"))
    eventually(lambda: http.get(path, headers=world.rival).status_code == 404)
    assert "rival" not in http.get(path, headers=world.acme).text


def test_a_token_works_and_stops_working_on_the_other_worker_at_once(world):
    one, other = world.clients
    for stop in ("/token", ""):
        token = bearer(one.post("/v1/customers/Bolt t%2Fa B/token").json()["token"])
        assert other.get("/v1/me", headers=token).json()["customer"] == "Bolt t/a B"
        assert other.post("/v1/customers/Bolt t%2Fa B/token", headers=token).status_code == 403
        assert one.delete(f"/v1/customers/Bolt t%2Fa B{stop}").status_code == 204
        assert other.get("/v1/me", headers=token).status_code == 401
    assert one.delete("/v1/customers/misspelt/token").status_code == 404


def test_each_role_has_its_own_token_which_is_revoked_alone_or_with_all(world):
    (one, other) = world.clients
    path = "/v1/customers/roles/token"
    issued = [one.post(path + query).json() for query in ("?role=viewer", "?role=manager", "")]
    assert [each["role"] for each in issued] == ["viewer", "manager", "editor"]

    def access():
        replies = [other.get("/v1/me", headers=bearer(each["token"])).json() for each in issued]
        assert {each.get("role", "customer") for each in replies} == {"customer"}
        (listed,) = (c for c in other.get("/v1/customers").json()["items"] if c["name"] == "roles")
        found = [each["access"] for each in replies if "access" in each]
        assert (listed["roles"], listed["has_token"]) == (found, bool(found))
        return found

    assert access() == ["viewer", "manager", "editor"]
    assert one.delete(path, params={"role": "manager"}).status_code == 204
    assert access() == ["viewer", "editor"]
    for wrong in ("admin", ""):
        for reply in (one.post(path, params={"role": wrong}), one.delete(f"{path}?role={wrong}")):
            assert (reply.status_code, reply.json()["field"]) == (422, "role")
    assert one.delete(path).status_code == 204
    assert access() == []
    assert one.get("/v1/me").json()["access"] == "operator"


def test_a_manager_adds_tests_and_removes_one_destination(world):
    (one, other) = world.clients
    path = "/v1/customers/solo/destinations"
    token = bearer(one.post("/v1/customers/solo/token?role=manager").json()["token"])
    with Receiver() as first, Receiver() as second:
        kept = one.post(path, json=first.as_destination(), headers=token).json()
        chosen = {"kinds": ["budget"], "digest": True}
        reply = other.post(path, json=second.as_destination() | chosen, headers=token)
        added = reply.json()
        assert reply.status_code == 201 and chosen.items() <= added.items()
        assert one.get(path, headers=token).json()["items"] == [kept, added]
        assert (kept["kinds"], kept["digest"]) == (None, False)

        def test(destination):
            return one.post("/v1/alerts/test", params={"destination": destination}, headers=token)

        assert second.wait_for(id=test(added["id"]).json()["id"])[0].verified()
        assert one.delete(f"{path}/{added['id']}", headers=token).status_code == 204
        assert other.delete(f"{path}/{added['id']}", headers=token).status_code == 404
        assert test(added["id"]).json()["field"] == "destination"
        assert first.wait_for(id=test(kept["id"]).json()["id"])[0].verified()
        assert (len(first.received), len(second.received)) == (1, 1)


@pytest.mark.parametrize(
    ("field", "value"),
    [("url", "ftp://a"), ("secret", "a"), ("kinds", []), ("kinds", ["a"]), ("digest", "yes")],
)
def test_an_error_in_a_destination_names_its_field(world, field, value):
    path = "/v1/customers/acme/destinations"
    body = world.hook.as_destination() | {field: value}
    assert world.clients[0].post(path, json=body).json()["field"] == field
    assert world.clients[0].put(path, json=[body]).json()["field"] == f"0.{field}"


def test_a_delivery_is_sent_again_through_either_worker(world):
    for http, delivery in zip(world.clients * 2, world.deliveries["acme"], strict=True):
        assert http.post(f"/v1/deliveries/{delivery}/resend", headers=world.acme).status_code == 202
        eventually(lambda sent=delivery: len(world.hook.matching(id=sent.partition("-")[0])) == 2)


def test_secrets_are_never_echoed(world):
    http = world.clients[0]
    path = "/v1/customers/acme/destinations"
    good = world.hook.as_destination()
    for body in (
        [good | {"secret": "hunter2"}],
        [good | {"url": "ftp://hunter2"}],
        [good | {"hunter2": 1}],
        [good | {"channel": "hunter2"}],
        good | {"secret": "hunter2"},
        ["hunter2"],
    ):
        reply = http.put(path, json=body)
        assert (reply.status_code, "hunter2" in reply.text) == (422, False)
    broken = http.put(
        path, content='[{"secret": "hunter2"', headers={"Content-Type": "application/json"}
    )
    assert (broken.status_code, "hunter2" in broken.text) == (422, False)
    shown = http.get(path).text + http.get("/v1/customers").text + http.get("/v1/deliveries").text
    logs = "".join(worker.log for worker in world.workers)
    assert f"127.0.0.1:{world.hook.port}" in shown
    for secret in (SECRET, "/hook", "hunter2", world.acme["Authorization"].split()[1]):
        assert secret not in shown + logs


def test_with_no_token_other_web_pages_are_kept_out(world):
    http = world.clients[0]
    refused = 200 if world.settings.api_token else 403
    assert http.get("/v1/me", headers={"Host": "rebound.example"}).status_code == refused
    assert http.get("/healthz", headers={"Host": "rebound.example"}).status_code == 200
    for host in ("localhost:1", "[::1]:1"):
        assert http.get("/v1/me", headers={"Host": host}).status_code == 200

    def write(**headers):
        return http.post("/v1/customers/page/token", headers=headers).status_code

    assert write(Origin="https://page.example") == write(Origin="null") == refused
    assert (
        write(Origin="http://127.0.0.1:1") == write(**{"Sec-Fetch-Site": "cross-site"}) == refused
    )
    assert write(Origin=world.settings.own_url, **{"Sec-Fetch-Site": "same-origin"}) == 200


def test_losing_a_worker_gives_the_whole_answer_or_503_and_never_part(world):
    """Last, since it leaves one worker."""
    http = world.clients[0]
    wanted = len(all_pages(world.clients[0], "/v1/portfolio"))
    world.workers[1].kill()
    reply = http.get("/v1/portfolio.csv")
    assert (reply.status_code, reply.headers["Retry-After"]) == (503, "2")
    if world.settings.api_token:
        whole = eventually(
            lambda: (reply := http.get("/v1/portfolio")).status_code != 503 and reply
        )
        assert len(whole.json()["items"]) == wanted


@pytest.mark.parametrize("headers", [{}, {"Content-Type": "application/x-www-form-urlencoded"}])
def test_a_destination_is_json_whatever_curl_labels_it(world, headers):
    http = world.clients[0]
    path = "/v1/customers/curled/destinations"
    body = json.dumps(world.hook.as_destination() | {"digest": True})
    added = http.post(path, content=body, headers=headers)
    replaced = http.put(path, content=f"[{body}]", headers=headers)
    http.delete("/v1/customers/curled")
    assert (added.status_code, added.json().get("digest")) == (201, True)
    assert replaced.json() == {"items": [added.json()]}
