"""A running worker notices midnight, new schedules and deletions by itself."""

import pytest

from tests.chaos.service import FaultyWorker
from tests.support.data.pricing import TARIFFS, at, mpan, read, site, write_schedule
from tests.support.servers.workers import eventually
from tests.support.topics import last_values, produce


@pytest.fixture
def worker(settings):
    write_schedule(settings.tariff_dir)
    worker = FaultyWorker(settings)
    worker.arm({"clock": at("06-30 23:59").isoformat()})
    with worker:
        yield worker


def test_midnight_an_import_and_a_deletion(worker, settings):
    def totals():
        return {
            key[14:]: each["total_gbp"] for key, each in last_values(settings, "accruals").items()
        }

    produce(settings, "sites", [(mpan(1), site(1, "1"))])
    produce(settings, "reads", [(None, read(1, "03-05 17:00", 5))])
    eventually(lambda: totals() == {"2040-03": None, "2040-06": "6.00"})
    (waiting,) = worker.http.get("/v1/waiting").json()["items"]
    assert (waiting["month"], waiting["reason"]) == ("2040-03", "no_schedule")

    worker.arm({"clock": at("07-01 00:00").isoformat()})
    eventually(lambda: totals().get("2040-07") == "0.20")

    write_schedule(settings.tariff_dir, 2039)
    write_schedule(settings.tariff_dir, 2040, [TARIFFS[0] | {"fixed_p": 30}])
    eventually(lambda: totals() == {"2040-03": "6.70", "2040-06": "9.00", "2040-07": "0.30"})
    history = worker.http.get(f"/v1/mpans/{mpan(1)}/accruals/2040-06/restatements").json()["items"]
    assert [(each["cause"], each["difference_gbp"]) for each in history] == [
        ("schedule_changed", "3.00")
    ]

    produce(settings, "sites", [(mpan(1), None)])
    eventually(lambda: totals() == {} and worker.accrual(mpan(1), "2040-06") is None)
