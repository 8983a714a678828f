"""Named tokens, the audit trail and offboarding, as their users meet them, on two workers."""

import csv
import io
import json
from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace
from unittest.mock import AsyncMock

import pytest
from aiokafka.errors import KafkaError
from fastapi import HTTPException

from models.api.audit import AuditEntry
from models.site import Site
from streams.kafka.topics import ensure_topics
from streams.runtime.shard import Unavailable
from streams.settings import Settings
from streams.web.audit import reading
from streams.web.audit.reading import AuditFilter
from streams.web.audit.recording import audited
from streams.web.context import Caller
from streams.web.identity.principal import SHARED_OPERATOR
from streams.web.offboarding import ended
from tests.support.customers import customers_of
from tests.support.servers.api import all_pages, bearer, mpan, new_token, read, service, site
from tests.support.servers.receivers import SECRET, Receiver
from tests.support.servers.workers import duos, eventually
from tests.support.settings import new_settings
from tests.support.topics import consume, produce


@pytest.fixture(scope="module")
def workers(broker, tmp_path_factory):
    options = {"api_token": "the workers' own", "allowed_networks": "127.0.0.1"}
    with service(broker, tmp_path_factory.mktemp("trail"), 2, **options) as running:
        yield running


@pytest.fixture
def http(workers):
    return workers[0].http


def trail(http, headers=None, **filters):
    entries = all_pages(http, "/v1/audit", headers, **filters)
    return [(each["by"], each["action"], each["subject"]) for each in entries]


def test_many_tokens_of_a_role_are_listed_and_each_is_revoked_alone_everywhere(workers):
    one, other = (worker.http for worker in workers)
    made = [new_token(one, name, "manager", "many") for name in ("Ann", "Ann", "Bob")]
    unnamed = one.post("/v1/customers/many/token?role=viewer").json()
    listed = other.get("/v1/tokens", params={"customer": "many"}).json()["items"]
    assert [(each["name"], each["created_by"]) for each in listed] == [
        *((name, "operator") for name in ("Ann", "Ann", "Bob")),
        ("many (viewer)", None),
    ]
    for each in listed:
        assert datetime.now(UTC) - datetime.fromisoformat(each["created_at"]) < timedelta(hours=1)
        assert "token" not in each

    def working():
        tokens = [each["token"] for each in (*made, unnamed)]
        return [other.get("/v1/me", headers=bearer(token)).status_code for token in tokens]

    for gone in (listed[0], listed[3]):
        assert one.delete(f"/v1/tokens/{gone['id']}").status_code == 204
        assert one.delete(f"/v1/tokens/{gone['id']}").status_code == 404
    assert working() == [401, 200, 200, 401]
    assert one.delete("/v1/customers/many/token").status_code == 204
    assert working() == [401] * 4


def test_a_token_stops_at_its_expiry(http):
    soon = datetime.now(UTC) + timedelta(seconds=3)
    brief = new_token(http, "Brief", "finance", expires_at=soon.isoformat())
    lasting = new_token(http, "Lasting", "finance", expires_at="2099-07-01")
    assert lasting["expires_at"] == "2099-06-30T23:00:00Z"  # midnight, British Summer Time
    eventually(lambda: "expired" in http.get("/v1/me", headers=bearer(brief["token"])).text)
    assert datetime.now(UTC) >= soon
    assert http.get("/v1/me", headers=bearer(lasting["token"])).json()["name"] == "Lasting"


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"role": "admin"}, "role"),
        ({"role": "viewer"}, "customer"),
        ({"customer": "acme"}, "customer"),
        ({"name": " "}, "name"),
        ({"name": "a\nb"}, "name"),
        ({"expires_at": "2020-01-01"}, "expires_at"),
        ({"expires_at": "2099-02-30"}, "expires_at"),
        ({"expires_at": "2099-01-01T00:00"}, "expires_at"),
        ({"expires_at": 4e9}, "expires_at"),
        ({"expires": "2099-01-01"}, "expires"),
    ],
)
def test_a_token_that_cannot_be_made_is_refused_by_field_and_leaves_no_entry(http, fields, field):
    reply = http.post("/v1/tokens", json={"name": "Never", "role": "finance"} | fields)
    assert (reply.status_code, reply.json()["field"]) == (422, field)
    assert trail(http, subject="Never") == []


def test_the_name_comes_from_the_token_and_a_typed_one_is_a_note(http):
    analyst = bearer(new_token(http, "=Accounts", "finance")["token"])
    booking = http.post("/v1/bookings/2021-09", params={"by": "The boss"}, headers=analyst).json()
    assert booking["booked_by"] == "=Accounts"
    (entry,) = all_pages(http, "/v1/audit", by="=accounts")
    assert (entry["subject"], entry["role"], entry["note"]) == ("2021-09", "finance", "The boss")
    text = http.get("/v1/audit.csv", params={"action": "booking"}).content.decode("utf-8-sig")
    assert [(row["by"], row["at"]) for row in csv.DictReader(io.StringIO(text))] == [
        ("'=Accounts", entry["at"])
    ]


def test_a_customer_sees_only_its_own_entries_and_no_one_sees_a_secret(workers, http):
    tokens = {
        name: new_token(http, f"{name}'s Facilities", "editor", name) for name in ("ash", "oak")
    }
    ash, oak = (bearer(each["token"]) for each in tokens.values())
    path = f"/v1/sites/{mpan(1)}"
    http.put(path, json=site(1, customer="ash"), headers={"If-None-Match": "*"})
    assert http.patch(path, json={"name": "Mill"}, headers=ash).is_success
    assert http.patch(path, json={"name": "Mine"}, headers=oak).status_code == 404
    with Receiver() as hook:
        http.post("/v1/customers/ash/destinations", json=hook.as_destination(), headers=ash)
    assert http.patch(path, json={"customer": "oak"}).is_success
    assert (
        http.get(f"{path}/history").json()["items"][1]["by"] == "ash's Facilities for ash (editor)"
    )
    http.delete(path)

    assert trail(workers[1].http, ash, limit=2) == [
        ("ash's Facilities", "destination.add", "ash"),
        ("ash's Facilities", "site.change", mpan(1)),
        ("operator", "site.register", mpan(1)),
        ("operator", "token.create", "ash's Facilities"),
    ]
    assert [action for _, action, _ in trail(http, oak, subject=mpan(1))] == [
        "site.delete",
        "site.change",
    ]
    assert "ash" not in http.get("/v1/audit.csv", headers=oak).text
    assert http.get("/v1/audit?customer=ash", headers=oak).status_code == 404
    assert f"site.delete of '{mpan(1)}' by 'operator': done" in workers[0].log

    stored = b"".join(value for _, value in consume(workers[0].settings, "audit")).decode()
    for secret in (SECRET, "/hook", "the workers' own", tokens["ash"]["token"]):
        assert secret not in stored + workers[0].log


async def test_paging_joins_outcomes_shows_a_change_cut_short_and_passes_junk(
    settings, monkeypatch
):
    def record(n, **fields):
        made = {"id": f"{n}", "at": f"2040-06-{n:02}T23:30:00Z", "by": "Energy", "role": "operator"}
        return f"{n}", made | {"token_id": "t", "action": "site.delete", "subject": "s"} | fields

    await ensure_topics(settings)
    records = [record(1), record(2), record(1, outcome="done"), ("junk", "junk"), record(3)]
    records += [record(4), record(4, outcome="done"), record(3, outcome="refused"), record(5)]
    produce(settings, "audit", [*records, record(5, outcome="done")])
    monkeypatch.setattr(reading, "_PER_FETCH", 3)
    monkeypatch.setattr(reading, "MAX_SEARCHED", 2)

    async def listed(limit, **filters):
        found, before = await reading.audit_page(settings, AuditFilter(**filters), None, limit)
        while before is not None:
            more, before = await reading.audit_page(settings, AuditFilter(**filters), before, limit)
            found += more
        return [(each.id, each.outcome) for each in found]

    everything = [("5", "done"), ("4", "done"), ("2", "unknown"), ("1", "done")]
    assert await listed(1) == await listed(100) == everything
    # 23:30 UTC is the next day in a British summer.
    assert await listed(100, since="2040-06-03", until="2040-06-05") == everything[1:3]
    assert await listed(100, action="site.del") == []


async def test_a_change_is_not_made_unless_it_can_be_recorded(settings):
    producer = AsyncMock(**{"send_and_wait.side_effect": KafkaError})
    cluster = SimpleNamespace(worker=SimpleNamespace(settings=settings, producer=producer))
    with pytest.raises(Unavailable):
        async with audited(Caller(cluster, SHARED_OPERATOR), "site.delete", mpan(1)):
            pytest.fail("the change was made")


@pytest.mark.parametrize(("status", "outcome"), [(403, "refused"), (500, "unknown")])
async def test_a_change_that_fails_halfway_is_not_hidden_as_refused(status, outcome):
    producer = AsyncMock()
    cluster = SimpleNamespace(worker=SimpleNamespace(settings=Settings(), producer=producer))
    with pytest.raises(HTTPException):
        async with audited(Caller(cluster, SHARED_OPERATOR), "customer.offboard", "ash"):
            raise HTTPException(status)
    last_record = producer.send_and_wait.call_args.args[1]
    assert AuditEntry.model_validate_json(last_record).outcome == outcome


@pytest.mark.parametrize("how", [["--last-day", "2021-11-10"], ["--delete-sites"]])
def test_offboarding_revokes_access_and_closes_only_that_customers_sites(workers, http, how):
    first = 10 * len(how)
    leaving = f"leaving t/a {first}"
    staying = mpan(first + 3)
    sites = [site(first + n, customer=leaving) for n in range(3)] + [site(first + 3)]
    http.post("/v1/sites", json=sites)
    http.post("/v1/reads", json=[read(first + n, 1) for n in range(4)])
    eventually(lambda: all(workers[0].accrual(each["mpan"], "2021-11") for each in sites))
    token = bearer(new_token(http, "Facilities", "viewer", leaving)["token"])

    done = duos(workers[1].settings, "offboard", leaving, *how)
    fate = "deleted" if len(how) == 1 else "ended on 2021-11-10"
    assert done.stdout == f"sites {fate}: 3; tokens revoked: 1\n", done.stderr
    assert http.get("/v1/me", headers=token).status_code == 401

    def days_charged():
        accruals = (workers[0].accrual(each["mpan"], "2021-11") for each in sites)
        lines = (each and [x for x in each["lines"] if x["charge"] == "fixed"] for each in accruals)
        return [each and int(float(each[0]["quantity"])) for each in lines]

    eventually(lambda: days_charged() == [None if len(how) == 1 else 10] * 3 + [30])
    assert trail(http, subject=mpan(first), action="customer") == [
        ("operator", "customer.offboard", leaving)
    ]
    assert trail(http, subject=staying, action="customer") == []
    assert http.post("/v1/customers/misspelt/offboard", json={"sites": "delete"}).status_code == 404


@pytest.mark.parametrize(
    ("sites", "last_day"),
    [
        ("end", None),
        ("end", 0),
        ("end", "0026-03-31"),
        ("end", "31/03/26"),
        ("delete", "2026-03-31"),
    ],
)
def test_offboarding_needs_a_clear_last_day_to_end_sites_and_none_to_delete(http, sites, last_day):
    reply = http.post("/v1/customers/ash/offboard", json={"sites": sites, "last_day": last_day})
    assert (reply.status_code, reply.json()["field"]) == (422, "last_day")


def test_ending_a_site_cuts_its_running_term_and_drops_those_to_come():
    def terms(*spans):
        given = [{"llfc": "1", "from": first, "to": last} for first, last in spans]
        cut = ended(Site(mpan=mpan(1), terms=given), datetime(2040, 6, 10, tzinfo=UTC).date())
        return [(str(each.last_day), each.energised) for each in cut.terms]

    spans = (None, "2040-01-31"), ("2040-02-01", "2040-06-30"), ("2040-07-01", None)
    assert terms(*spans) == [("2040-01-31", True), ("2040-06-10", True)]
    assert terms(spans[2]) == [("2040-06-10", False)]


def test_ending_a_site_leaves_the_days_of_its_earlier_customer():
    taken_over = Site(
        mpan=mpan(1), customer="oak", customer_from="2040-07-01", terms=[{"llfc": "1"}]
    )
    assert ended(taken_over, date(2040, 6, 10)).terms[0].last_day == date(2040, 6, 30)
    assert ended(taken_over, date(2040, 7, 10)).terms[0].last_day == date(2040, 7, 10)


def test_deleting_a_customer_says_when_its_sites_go_on_accruing(http):
    http.put(f"/v1/sites/{mpan(40)}", json=site(40, customer="elm"), headers={"If-None-Match": "*"})
    for customer in ("elm", "fir"):
        new_token(http, "Facilities", "viewer", customer)
    elm, fir = (http.delete(f"/v1/customers/{name}") for name in ("elm", "fir"))
    assert (elm.status_code, fir.status_code, fir.headers.get("Warning")) == (204, 204, None)
    assert "go on accruing" in elm.headers["Warning"]


def test_the_commands_make_list_and_revoke_a_token_and_show_the_trail(workers, http):
    def run(*arguments):
        done = duos(workers[0].settings, *arguments)
        assert done.returncode == 0, done.stderr
        return done.stdout

    token = run("tokens", "create", "Meter platform", "--role", "feed").strip()
    assert http.get("/v1/me", headers=bearer(token)).json()["access"] == "feed"
    row = run("tokens", "list").splitlines()[-1].split()
    assert (row[1], row[3:]) == ("feed", ["never", "all", "Meter", "platform"])
    run("tokens", "revoke", row[0])
    assert http.get("/v1/me", headers=bearer(token)).status_code == 401
    entries = json.loads(run("audit", "--subject", "Meter platform", "--format", "json"))
    assert [each["action"] for each in entries] == ["token.revoke", "token.create"]
    (last,) = csv.DictReader(io.StringIO(run("audit", "--limit", "1", "--format", "csv")))
    assert last["detail"] == f"role feed, id {row[0]}"


async def test_tokens_and_the_trail_come_back_from_a_backup(kafka, workers, http, tmp_path):
    kept, revoked = (new_token(http, name, "finance") for name in ("Kept", "Revoked"))
    http.delete(f"/v1/tokens/{revoked['id']}")
    restored = new_settings(kafka, tmp_path)
    for settings, command in ((workers[0].settings, "backup"), (restored, "restore")):
        done = duos(settings, command, tmp_path / "backup")
        assert done.returncode == 0, done.stderr

    entries, _ = await reading.audit_page(restored, AuditFilter(), None, 1000)
    assert [each.model_dump(mode="json") for each in entries] == all_pages(http, "/v1/audit")
    async with customers_of(restored) as customers:
        assert customers.find_token(kept["token"]).name == "Kept"
        assert customers.find_token(revoked["token"]) is None
