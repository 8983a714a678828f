"""Confluent's serializers, Kafka, a worker and a registry that comes and goes."""

from datetime import datetime

from confluent_kafka import Producer

from tests.streams.intake.registry import Registry, published
from tests.support.data import cases
from tests.support.servers.api import mpan, read, site
from tests.support.servers.workers import WorkerProcess, duos, eventually
from tests.support.settings import new_settings
from tests.support.topics import produce, values

CASE = "shepd-2021-lv-breach"


def send(settings, topic, partition, messages, key=None):
    producer = Producer({"bootstrap.servers": settings.brokers, "log_level": 3})
    for value, headers in messages:
        producer.produce(settings.topic(topic), value, key, partition, headers=headers)
    assert producer.flush(60) == 0


def typed(message):
    times = {name: message[name] for name in ("start", "recorded_at") if name in message}
    return message | {name: datetime.fromisoformat(text) for name, text in times.items()}


def import_kwh(worker, number):
    accrual = worker.accrual(mpan(number), "2021-11")
    return accrual and float(accrual["energy"]["import_kwh"])


def test_an_outage_delays_one_partition_and_loses_nothing(broker, tmp_path):
    with Registry(tmp_path) as registry:
        settings = new_settings(broker, tmp_path, **registry.settings)
        avro = registry.writer(published("read.avsc"))
        as_json = registry.writer(published("read.schema.json"), avro=False)
        (case_site,) = cases.site_messages(CASE)
        sites = [registry.writer(published("site.avsc"))(case_site)]
        reads = [avro(typed(each)) for each in cases.read_messages(CASE)]
        before, after, beside = (as_json(read(n, n)) for n in (101, 102, 103))
        key, _ = registry.writer('"string"', field="key")(mpan(103))
        early = registry.writer(published("read.avsc"), field="key", in_header=True)
        value, [(_, schema_id)] = early(typed(read(101, 7, "2021-11-02T16:00:00Z")))
        unregistered = registry.schemas.pop()

        with WorkerProcess(settings) as worker:
            registry.answering.clear()
            produce(settings, "sites", [(mpan(n), site(n)) for n in (101, 102, 103)])
            send(settings, "reads", 0, [before, *reads, after])
            eventually(lambda: import_kwh(worker, 101) == 101)
            send(settings, "reads", 1, [beside])
            eventually(lambda: import_kwh(worker, 103) == 103)

            registry.fault = 503, "down"
            registry.answering.set()
            send(settings, "sites", 0, sites, case_site["mpan"])
            eventually(lambda: worker.metric("duos_schema_lookups_total", outcome="failed") > 2)
            assert "messages are waiting for schema" in worker.log
            eventually(lambda: worker.metric("duos_waiting_partitions") == 2)
            assert worker.metric("duos_partition_wait_seconds", topic="reads") > 10
            assert not import_kwh(worker, 102)
            assert worker.http.get("/readyz").status_code == 200

            registry.fault = None
            cases.assert_served(worker, CASE)
            eventually(lambda: import_kwh(worker, 102) == 102)
            eventually(lambda: worker.metric("duos_waiting_partitions") == 0)
            assert worker.metric("duos_rejects_total") == 0
            assert worker.metric("duos_reopenings_total", component="intake") == 0

            send(settings, "sites", 0, [(None, [])], key)
            send(settings, "reads", 1, [(value, [("__value_schema_id", schema_id)])])
            eventually(lambda: import_kwh(worker, 103) is None)
            (reject,) = eventually(lambda: values(settings, "rejects"))
            assert reject["code"] == "unknown_schema"
            registry.schemas.append(unregistered)
            assert duos(settings, "rejects", "replay").returncode == 0
            eventually(lambda: import_kwh(worker, 101) == 108)
