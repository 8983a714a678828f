"""Alerts from a load of history are listed, but are neither open nor counted."""

import csv

import pytest

from tests.support.data.pricing import at, mpan, read, site, write_schedule
from tests.support.ledger import Rig
from tests.support.servers.api import all_pages, served

HISTORY = "2040-06"
RUNNING = "2040-11"


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    """A site is registered in November. It breaks its MIC then, and had done so in June."""
    rig = Rig(write_schedule(tmp_path_factory.mktemp("tariffs")), at("11-01 12:00"))
    rig.register(site(1, customer="acme", thresholds={"muted": ["data_gap"]}))
    rig.read(read(1, "06-01 00:00", 60, ri=0))
    rig.advance(minutes=1)
    rig.read(read(1, "11-01 00:00", 60, ri=0))
    with served(rig) as client:
        yield client


def states(alerts):
    return [(each["month"], each["late"], each["open"]) for each in alerts]


def test_history_is_listed_but_not_open(http):
    news = (RUNNING, False, True)
    history = (HISTORY, True, False)
    assert states(http.get(f"/v1/mpans/{mpan(1)}/alerts").json()["items"]) == [news, history]
    assert states(all_pages(http, "/v1/alerts")) == [news, history]
    assert states(all_pages(http, "/v1/alerts", open=True)) == [news]
    assert states(all_pages(http, "/v1/alerts", open=False)) == [history]


@pytest.mark.parametrize("whose", [{}, {"customer": "acme"}])
@pytest.mark.parametrize(("month", "count"), [(HISTORY, 0), (RUNNING, 1)])
def test_history_is_not_counted(http, whose, month, count):
    query = {"month": month, **whose}
    rows = all_pages(http, "/v1/portfolio", **query)
    rows += all_pages(http, "/v1/attention", reason="over_capacity", **query)
    rows += csv.DictReader(http.get("/v1/portfolio.csv", params=query).text.splitlines())
    assert [int(row["open_alerts"]) for row in rows] == [count] * 3
