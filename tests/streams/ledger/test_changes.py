"""Who changed what, conditional registrations, and a `recorded_at` in the future."""

from datetime import timedelta

import msgspec
import pytest

from models.messages import site_tag
from models.site import Site
from streams.ledger import records
from streams.ledger.stored.days import day_record, parse_days
from streams.runtime.state import pack
from tests.support.data.pricing import amounts, days_of, mpan, read, site
from tests.support.servers.api import served


def register(rig, message, **headers):
    rig.send("sites", [(message["mpan"], message)], **headers)


def test_a_conditional_registration_is_passed_over_if_another_came_first(rig):
    first = site(1)
    tag = site_tag(Site.model_validate(first))
    register(rig, first, if_match="none")
    register(rig, site(1, mic_kva=200), if_match=tag)
    register(rig, site(1, budget_gbp=5), if_match=tag)
    register(rig, site(1, name="New"), if_match="none")
    assert rig.reader(1).site(mpan(1)) == Site.model_validate(site(1, mic_kva=200))


def test_history_and_restatements_say_who(rig):
    register(rig, site(1, customer="acme"), by="operator")
    rig.read(read(1, "05-04 16:00", 5))
    rig.advance(days=2)
    rig.send("reads", [(None, read(1, "05-04 16:00", 0))], by="acme (editor)")
    for _ in range(2):
        register(rig, site(1, mic_kva=90, customer="acme"), by="billing\n\x1b[2J")
    rig.advance(seconds=1)
    rig.read(read(1, "05-04 16:00", 5))
    with served(rig) as http:
        latest, first = http.get(f"/v1/sites/{mpan(1)}/history").json()["items"]
        restated = http.get(f"/v1/mpans/{mpan(1)}/accruals/2040-05/restatements").json()["items"]
    assert (first["by"], latest["by"], latest["at"]) == (
        "operator",
        "billing[2J",
        "2040-06-22T11:00:00Z",
    )
    assert latest["changes"] == [{"field": "terms.0.mic_kva", "before": "100", "after": "90"}]
    assert [each["by"] for each in restated] == ["acme (editor)", "billing[2J", None]


@pytest.mark.parametrize("stamp", ["recorded_at", "kafka"])
def test_a_value_from_the_future_can_be_corrected_at_once(rig, monkeypatch, stamp):
    rig.register(site(1))
    now = rig.now
    ahead = rig.now + timedelta(hours=24)
    if stamp == "kafka":
        with monkeypatch.context() as patch:
            patch.setattr(rig._pack, "_clock", lambda: now)
            rig.now = ahead
            rig.read(read(1, "06-04 16:00", 1))
    else:
        rig.read(read(1, "06-04 16:00", 1, recorded_at=ahead.isoformat()))
    rig.now = now + timedelta(seconds=1)
    rig.read(read(1, "06-04 16:00", 5, recorded_at=rig.now.isoformat()))
    assert amounts(rig.accrual(1))["red"] == "0.50"


@pytest.mark.parametrize("swept", [False, True])
def test_so_can_one_that_format_1_stored(rig, swept):
    rig.format = 2
    rig.register(site(1))
    rig.read(*days_of(1, "06-04", 2, 0))
    store = rig.reader(1).state
    key = records.month_key(mpan(1), "2040-06")
    # Format 1 has the first 17 of format 2's fields, and a fingerprint that names no method.
    _, fields = msgspec.msgpack.decode(store[key][1:])
    store[key] = pack([*fields[:2], fields[2][:8], *fields[3:17]])
    for key in [key for key in store if key.startswith(b"d/")]:
        rows, _ = parse_days([store[key]], [0])
        rows["rank"] += 2 * 24 * 3600 * 10**6
        store[key] = day_record(rows)
    rig.format = 3
    if swept:
        rig.advance(seconds=1)
    resent = (rig.now + timedelta(seconds=2)).isoformat()
    for day in ("06-04", "06-05"):
        rig.now += timedelta(minutes=1)
        rig.read(read(1, f"{day} 16:00", 5, recorded_at=resent))
    assert amounts(rig.accrual(1))["red"] == "1.00"
