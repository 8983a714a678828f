"""Records that Kafka drops while no worker is running."""

import asyncio
import re
from datetime import UTC, datetime, timedelta

from confluent_kafka.admin import AdminClient

from streams.cli.checkup.cluster import check_up
from tests.support.servers.workers import eventually
from tests.support.topics import expire, offsets, produce

QUEUES = ("reads", "sites", "links", "alerts", "batches", "deliveries")


def expired(worker):
    return worker.metric("duos_records_expired_total")


def forget_offsets(settings):
    """As Kafka does a week into an outage."""
    admin = AdminClient({"bootstrap.servers": settings.brokers})
    groups = [settings.topic(name) for name in ("intake", "dispatch")]
    for deleted in admin.delete_consumer_groups(groups).values():
        deleted.result(30)


def stopped_when_idle(service):
    (worker,) = service.running
    service.wait_until_idle()
    assert worker.stop() == 0
    return worker


def test_the_expiry_of_what_was_taken_is_no_loss(service):
    settings = service.settings
    assert sum(offsets(settings, "links", "latest")), "a transaction's marker ends these"
    found = asyncio.run(check_up(settings))["Consumer groups"]
    assert [line.level for line in found] == ["ok"] * 3
    for forgotten in (False, True):
        worker = stopped_when_idle(service)
        for name in set(QUEUES) - {"sites"}:
            expire(settings, name)
        if forgotten:
            forget_offsets(settings)
        worker.start()
        service.feed()
        service.assert_right()
        assert expired(worker) == 0


def test_each_queue_counts_its_losses_and_logs_the_period(service):
    settings = service.settings
    service.configure("sites", cleanup_policy="delete")
    for forgotten in (False, True):
        worker = stopped_when_idle(service)
        logged = len(worker.log)
        stopped_at = datetime.now(UTC)
        for name in QUEUES:
            produce(settings, name, [("lost", b"lost")] * 5)
            expire(settings, name)
        if forgotten:
            forget_offsets(settings)
        else:
            found = asyncio.run(check_up(settings))["Consumer groups"]
            assert sum(line.text.startswith("5 records of") for line in found) == len(QUEUES)
        worker.start()
        eventually(lambda worker=worker: expired(worker) == 5 * len(QUEUES))
        reports = re.findall(r"\.(\w+)/\d expired.* from (\S+Z) to (\S+Z)", worker.log[logged:])
        assert sorted(name for name, _, _ in reports) == sorted(QUEUES)
        for _, since, until in reports:
            assert stopped_at - timedelta(minutes=5) < datetime.fromisoformat(since) < stopped_at
            assert datetime.fromisoformat(until) >= stopped_at.replace(microsecond=0)
        service.feed()
        service.assert_right()
        assert expired(worker) == 5 * len(QUEUES)
