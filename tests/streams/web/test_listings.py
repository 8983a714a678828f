"""Paging, searching and sorting across partitions."""

import random
from decimal import Decimal

import pytest

from streams.ledger import records
from streams.ledger.batches import partition_of
from streams.runtime.rocks import RocksStore
from streams.runtime.state import pack
from streams.web.queries.listings import SORTS
from tests.support.data.pricing import at, mpan, read, site, write_schedule
from tests.support.ledger import Rig
from tests.support.servers.api import all_pages, served

SITES = range(1, 31)


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """Site n peaks at 8n kVA on a MIC of 100. Those from 40 are not registered."""
    rig = Rig(write_schedule(tmp_path_factory.mktemp("tariffs")), at("06-01 12:00"), partitions=3)
    chance = random.Random(1)
    for n in SITES:
        name = chance.choice(["Mill Road", "mill lane", "Depot", None])
        budget = chance.choice([None, 5000, 9000])
        rig.register(site(n, name=name, customer=["acme", "Bolt t/a B"][n % 2], budget_gbp=budget))
        rig.now = at(f"06-01 12:{n:02d}")
        rig.read(read(n, "06-01 00:30", 4 * n, ri=0))
    rig.read(*(read(n, f"0{month}-01 00:00", 1) for n in (40, 41) for month in (4, 5, 6)))
    return rig


@pytest.fixture(scope="module")
def http(rig):
    with served(rig) as client:
        yield client


def test_a_row_sums_up_a_site(http):
    (row,) = http.get("/v1/portfolio", params={"q": mpan(15)}).json()["items"]
    del row["name"], row["budget_gbp"], row["forecast_gbp"]
    assert row == {
        "mpan": mpan(15),
        "customer": "Bolt t/a B",
        "status": "provisional",
        "total_gbp": "54.60",  # £6 for the day, 60 kWh x 1p, and 20 kVA x 30 x 8p
        "max_demand_kva": "120.000",
        "capacity_kva": "100.000",
        "headroom_kva": "-20.000",
        "open_alerts": 1,
        "completeness_percent": "50.0",
        "billed_with": None,
    }
    statuses = [row["status"] for row in all_pages(http, "/v1/portfolio", month="2040-05")]
    assert statuses == ["no_accrual"] * 30 + ["unregistered"] * 2


@pytest.mark.parametrize("limit", [1, 7, 32, 100])
def test_pages_of_any_size_give_each_mpan_once(http, limit):
    found = all_pages(http, "/v1/portfolio", limit=limit)
    assert [row["mpan"] for row in found] == [mpan(n) for n in (*SITES, 40, 41)]


@pytest.mark.parametrize("sign", ["", "-"])
@pytest.mark.parametrize("order", ["mpan", *SORTS])
def test_every_order_pages_through_ties_with_blanks_last(http, order, sign):
    rows = all_pages(http, "/v1/portfolio")
    field = SORTS.get(order, order)
    value = str.casefold if order in ("name", "customer", "status") else Decimal
    filled = [row for row in rows if row[field] is not None]
    filled.sort(key=lambda row: (value(row[field]), row["mpan"]), reverse=bool(sign))
    blank = [row for row in rows if row[field] is None][:: -1 if sign else 1]
    assert all_pages(http, "/v1/portfolio", sort=sign + order, limit=7) == filled + blank


def test_search_and_customer_narrow_the_rows(http):
    rows = all_pages(http, "/v1/portfolio")
    bolts = [row for row in rows if row["customer"] == "Bolt t/a B"]
    assert all_pages(http, "/v1/customers/Bolt t%2Fa B/portfolio", limit=4) == bolts
    mills = [row for row in bolts if "ill" in (row["name"] or "")]
    assert mills
    assert all_pages(http, "/v1/portfolio", q="MILL bolt", limit=2) == mills
    assert all_pages(http, "/v1/portfolio", q=mpan(1), customer="acme") == []


def test_alerts_come_newest_first_or_by_mpan(rig, http):
    published = rig.published("alerts")
    assert len(published) >= 18
    newest = all_pages(http, "/v1/alerts", limit=5)
    assert sorted(each["id"] for each in newest) == sorted(each["id"] for each in published)
    assert [each["at"] for each in newest] == sorted((a["at"] for a in published), reverse=True)
    by_mpan = all_pages(http, "/v1/alerts", sort="mpan", limit=1, open=True, month="2040-06")
    assert [each["id"] for each in by_mpan] == [each["id"] for each in published]
    assert all_pages(http, "/v1/alerts", open=False) == []


@pytest.mark.parametrize("limit", [1, 2, 4])
def test_a_page_of_waiting_months_may_end_inside_an_mpan(http, limit):
    found = all_pages(http, "/v1/waiting", limit=limit)
    wanted = [(mpan(n), f"2040-0{month}", "no_site") for n in (40, 41) for month in (4, 5, 6)]
    assert [(each["mpan"], each["month"], each["reason"]) for each in found] == wanted


def test_bad_parameters_are_refused(http):
    cursor = http.get("/v1/portfolio?limit=1&sort=total").json()["next"]
    for query in (f"after={cursor}", "after=é!", "after=W10", "sort=x", "limit=0", "month=6"):
        reply = http.get(f"/v1/portfolio?{query}")
        assert (reply.status_code, type(reply.json()["detail"])) == (422, str), query


class CountingStore(RocksStore):
    touched = 0

    def get(self, key):
        self.touched += 1
        return super().get(key)

    def scan(self, prefix, after=b""):
        for item in super().scan(prefix, after):
            self.touched += 1
            yield item


def test_a_large_portfolio_is_paged_cheaply_and_never_scanned(tmp_path, monkeypatch):
    monkeypatch.setattr("streams.web.queries.paging.MAX_SCAN", 5000)
    rig = Rig(write_schedule(tmp_path), at("06-01 12:00"))
    rig.register(site(1))
    meter = pack(rig.reader(1).meter(mpan(1)))
    mpans = list(map(mpan, range(6000)))
    rig.stores = [CountingStore(tmp_path / f"store-{n}") for n in range(4)]
    for n, store in enumerate(rig.stores):
        store.apply((records.meter_key(m), meter) for m in mpans if partition_of(m, 4) == n)
    with served(rig) as http:
        cursor = http.get("/v1/portfolio?limit=20").json()["next"]
        page = http.get(f"/v1/portfolio?limit=20&after={cursor}").json()["items"]
        assert [row["mpan"] for row in page] == mpans[20:40]
        assert http.get(f"/v1/portfolio?q={mpans[-1]}").json()["items"][0]["mpan"] == mpans[-1]
        assert sum(store.touched for store in rig.stores) < 200
        for query in ("q=mill", "sort=-total"):
            reply = http.get(f"/v1/portfolio?{query}")
            assert (reply.status_code, "5,000 MPANs" in reply.json()["detail"]) == (422, True)
        assert http.get("/v1/portfolio?sort=-total&customer=small").status_code == 200
    for store in rig.stores:
        store.close()
