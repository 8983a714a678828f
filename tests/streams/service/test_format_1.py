"""State that format version 1 stored must open in every later release.

It was written at midday on 20 June 2040, on the rates of tests/support/data/pricing.py:
- MPAN 1 (customer acme, MIC 100) read 60 kWh at 09:00 that day, which is a breach. Its webhook
  failed. It read 10 kWh on 5 May, later corrected to 4.
- MPAN 2 is billed with it, and read 30 kWh on 2 June.
- MPAN 3 read 7 kWh, and has no site.
- MPAN 4 is a home that read an error code, and then 2 kWh.
"""

import pytest

from models.settlement import Month
from tests.chaos.service import FaultyWorker
from tests.streams.service.stored import load_topics, readers_of
from tests.support.data.pricing import at, mpan, read, site
from tests.support.servers.workers import eventually
from tests.support.shared import ROOT
from tests.support.topics import produce, values

FIXTURE = ROOT / "tests/fixtures/format-1"
# Amber £1.20, green £0.30, fixed £20, capacity £100, and 20 kVA over for 30 days at 8p.
JUNE_GBP = "169.50"


def test_the_rocksdb_stores_open(tmp_path):
    reader = readers_of(FIXTURE, tmp_path)(mpan(1))
    assert reader.site(mpan(1)).name == "Mill"
    assert str(reader.accrual(mpan(1), Month(2040, 6)).total_gbp) == JUNE_GBP


@pytest.mark.usefixtures("kafka")
def test_a_worker_carries_on_from_the_topics(settings):
    settings = settings.model_copy(update={"tariff_dir": FIXTURE / "tariffs"})
    load_topics(FIXTURE, settings)
    worker = FaultyWorker(settings)
    worker.arm({"clock": at("06-20 12:05").isoformat()})
    with worker:
        token = (FIXTURE / "token.txt").read_text().strip()

        def items(path):
            reply = worker.http.get(f"/v1/{path}", headers={"Authorization": f"Bearer {token}"})
            return reply.json()["items"]

        assert worker.accrual(mpan(1), "2040-06")["total_gbp"] == JUNE_GBP
        assert worker.accrual(mpan(4), "2040-06")["half_hours"]["held"] == 1
        (restated,) = items(f"mpans/{mpan(1)}/accruals/2040-05/restatements")
        assert restated["difference_gbp"] == "-0.06"
        assert "capacity_exceeded" in [each["kind"] for each in items(f"mpans/{mpan(1)}/alerts")]
        assert {each["state"] for each in items("deliveries")} == {"failed"}

        produce(settings, "sites", [(mpan(3), site(3, "1"))])
        produce(settings, "reads", [(None, read(1, "06-02 03:00", 10, ri=0))])
        for number, total_gbp in ((1, "169.60"), (3, "4.07")):
            eventually(
                lambda n=number, gbp=total_gbp: (
                    (worker.accrual(mpan(n), "2040-06") or {}).get("total_gbp") == gbp
                )
            )
        assert "capacity_exceeded" not in [each["kind"] for each in values(settings, "alerts")]
