"""State that format version 2 stored must open in every later release.

It was written at midday on 20 June 2040, on the rates of tests/support/data/pricing.py:
- MPAN 1 (customer acme, MIC 100) read 60 kWh at 08:30 that day, a breach that was delivered and
  acknowledged. It then read 10 kWh four times, live. A fifth, for 11:00, is still in transit.
- Its budget of £100 is passed, and that alert waits in a digest.
- It read 10 kWh at 16:00 on 7 May. May was booked, and the read was then corrected to 4.
- MPAN 2 is billed with 3, and read 30 kWh on 2 June.
- MPAN 4 is a home that was de-energised on 11 June.
- MPAN 5 read 7 kWh, and has no site.
"""

from datetime import date

import pytest
from pydantic import SecretStr

from models.settlement import Month
from streams.ledger.records import day_set_of
from tests.chaos.service import FaultyWorker
from tests.streams.service.stored import load_topics, readers_of
from tests.support.data.pricing import at, mpan, read, site
from tests.support.servers.workers import eventually
from tests.support.shared import ROOT
from tests.support.topics import produce, values

FIXTURE = ROOT / "tests/fixtures/format-2"
JUNE = Month(2040, 6)


def test_the_rocksdb_stores_open(tmp_path):
    reader = readers_of(FIXTURE, tmp_path)(mpan(1))
    # Amber £2, fixed £20, capacity £100, and 20 kVA over for 30 days at 8p.
    assert str(reader.accrual(mpan(1), JUNE).total_gbp) == "170.00"
    assert reader.state.get(f"m/{mpan(1)}/{JUNE}".encode())[:2] == b"\x02\x01"
    record = reader.month(mpan(1), JUNE)
    assert record.recent
    reads = reader.reads(record, day_set_of([date(2040, 6, 20)]))
    assert reads["energy"].tolist() == [60_000, 0, *[10_000, 0] * 4]


@pytest.mark.usefixtures("kafka")
def test_a_worker_carries_on_from_the_topics(settings):
    key, token = ((FIXTURE / name).read_text().strip() for name in ("secrets-key.txt", "token.txt"))
    changes = {"tariff_dir": FIXTURE / "tariffs", "secrets_key": SecretStr(key)}
    load_topics(FIXTURE, settings := settings.model_copy(update=changes))
    worker = FaultyWorker(settings)
    worker.arm({"clock": at("06-20 12:05").isoformat()})

    def get(path):
        return worker.http.get(f"/v1/{path}", headers={"Authorization": f"Bearer {token}"}).json()

    def comes_to(number, total_gbp, month="2040-06"):
        eventually(
            lambda: (worker.accrual(mpan(number), month) or {}).get("total_gbp") == total_gbp
        )

    with worker:
        for number, total_gbp in ((1, "170.20"), (3, "120.30"), (4, "2.00")):
            comes_to(number, total_gbp)
        assert worker.http.get("/v1/totals").json()["total_gbp"] == "292.50"
        assert get("me")["access"] == "viewer"
        assert [each["digest"] for each in get("customers/acme/destinations")["items"]] == [True]
        assert {each["state"] for each in get("deliveries")["items"]} == {"delivered", "pending"}
        alerts = {each["kind"]: each for each in get(f"mpans/{mpan(1)}/alerts")["items"]}
        assert alerts["capacity_exceeded"]["acknowledged_by"] == "operator"
        assert len(get(f"sites/{mpan(1)}/history")["items"]) == 2
        # 6 kWh less in each half hour of 23 weekdays at 123p a kWh, and of 8 other days at 48p.
        (moved,) = worker.http.get("/v1/bookings/2040-05/movements").json()["items"]
        assert moved["causes"] == {"corrected_reads": "-192.78"}

        produce(settings, "sites", [(mpan(5), site(5, "1"))])
        later = {"ri": 0, "recorded_at": at("06-20 12:04").isoformat()}
        reads = read(1, "06-20 10:30", 0, **later), read(1, "05-07 16:30", 1, **later)
        produce(settings, "reads", [(None, each) for each in reads])
        comes_to(1, "170.00")
        comes_to(1, "186.50", "2040-05")
        comes_to(5, "4.07")
        assert "capacity_exceeded" not in [each["kind"] for each in values(settings, "alerts")]
