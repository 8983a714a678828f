import json

import pytest

from models.errors import DuosError
from models.messages import Message
from streams.broker import InProcessKafka
from streams.kafka import publisher
from streams.kafka.clients import connected, new_producer
from streams.settings import Settings
from tests.support.data import cases
from tests.support.data.feeds import MPAN, lines
from tests.support.servers.ports import free_port
from tests.support.servers.workers import WorkerProcess, duos, eventually
from tests.support.topics import consume, last_values, values


def test_sites_and_good_rows_reach_the_topics(settings):
    sites = cases.CASES / "shepd-2021-generation/sites.csv"
    mpan = "1790000000030"
    rows = ["2021-07-01T12:00Z,0.0005", "2021-07-01T12:30Z,bad", "2099-01-01T00:00Z,1"]
    reads = lines("mpan,start,consumption kwh", *(f"{mpan},{row}" for row in rows))
    recorded_at = "2021-07-02T00:00:00Z"
    ran = duos(settings, "send", "--sites", sites, "-", "--recorded-at", recorded_at, input=reads)

    assert (ran.returncode, ran.stdout) == (1, "Kafka acknowledged 1 site and 1 value\n")
    assert "line 3: 'bad' is not a number" in ran.stderr and "line 4" in ran.stderr
    assert f"export MPAN {mpan} has only import reads" in ran.stderr
    assert last_values(settings, "sites") == {mpan: {"mpan": mpan, "terms": [{"llfc": "005"}]}}
    ((key, value),) = consume(settings, "reads")
    assert key == mpan.encode()
    assert json.loads(value) == {
        "mpan": mpan,
        "start": "2021-07-01T12:00:00Z",
        "active_import_kwh": [0.001],
        "quality": "actual",
        "recorded_at": recorded_at,
    }


def test_sending_twice_changes_nothing_and_the_service_can_check_an_invoice(settings):
    folder = cases.CASES / "shepd-2021-changes"
    (wanted,) = cases.expected(folder.name)
    mpan = wanted["mpan"]
    month = wanted["month"]
    send = "send", "--sites", folder / "sites.csv", folder / "reads.csv"
    with WorkerProcess(settings) as worker:
        assert duos(settings, *send).returncode == 0
        eventually(lambda: cases.assert_matches(worker.accrual(mpan, month), wanted))
        before = worker.accrual(mpan, month)

        assert duos(settings, *send).returncode == 0
        # A read for the next month follows the repeats through the same partition.
        duos(settings, "send", "-", input=lines("mpan,start,kwh", f"{mpan},2021-12-01T12:00Z,1"))
        eventually(lambda: worker.accrual(mpan, "2021-12"))
        assert worker.accrual(mpan, month) == before
        assert not values(settings, "rejects")

        rows = [f"{mpan},{month},{charge},{gbp}" for charge, gbp in wanted["charges_gbp"].items()]
        invoice = lines("mpan,month,charge,amount", *rows, f"{MPAN},{month},fixed,1")
        ran = duos(settings, "check", "-", input=invoice)
    assert (ran.returncode, ran.stdout) == (1, "7 of 7 charges agree\n")
    assert f"{MPAN} {month} has no accrual" in ran.stderr


def test_with_no_broker():
    settings = Settings(brokers=f"127.0.0.1:{free_port()}")
    ran = duos(settings, "send", cases.CASES / "lpn-2026-lv/reads.csv", timeout=60)
    assert ran.returncode == 1
    (message,) = ran.stderr.splitlines()
    assert "no Kafka broker is reachable" in message


async def test_a_broker_that_goes_away_is_an_error(monkeypatch):
    with InProcessKafka() as broker:
        settings = Settings(brokers=broker.address)
        sending = connected(settings, new_producer(settings))
        producer = await sending.__aenter__()
        await publisher.publish(producer, "reads", [Message(b"k", b"1")])
    # Shortened only now, because a busy machine could make the first message miss this limit.
    monkeypatch.setattr(publisher, "ACK_TIMEOUT_S", 1)
    with pytest.raises(DuosError, match="did not acknowledge"):
        await publisher.publish(producer, "reads", [Message(b"k", b"2")])
    await sending.__aexit__(None, None, None)
