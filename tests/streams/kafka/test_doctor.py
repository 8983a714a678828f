"""`duos doctor`, and the warnings that a worker shares with it."""

import asyncio
from contextlib import ExitStack
from datetime import UTC, datetime

from confluent_kafka.admin import AdminClient, NewTopic

from streams import clock
from streams.cli.checkup.cluster import check_up
from streams.kafka.topics import ensure_topics
from tests.support.data.pricing import mpan
from tests.support.servers.workers import duos
from tests.support.topics import produce


def texts(found, heading, level):
    return [line.text for line in found[heading] if line.level == level]


def test_it_makes_nothing_and_then_says_what_a_start_says(kafka, settings, caplog):
    admin = AdminClient({"bootstrap.servers": kafka.address})
    ran = duos(settings, "doctor")
    assert (ran.returncode, ran.stderr) == (0, "")
    assert "yet to be made" in ran.stdout and "no worker is running" in ran.stdout
    assert not [name for name in admin.list_topics(timeout=30).topics if settings.prefix in name]

    risky = {"unclean.leader.election.enable": "true", "retention.ms": "3600000"}
    topic = NewTopic(settings.topic("reads"), 2, config=risky)
    admin.create_topics([topic])[topic.topic].result(30)
    asyncio.run(ensure_topics(settings))
    warnings = [each.message for each in caplog.records if each.name == "streams.kafka.topics"]
    ran = duos(settings.model_copy(update={"partitions": 5}), "doctor")
    assert len(warnings) == 2 and all(warning in ran.stdout for warning in warnings)
    assert ran.returncode == 1 and "DUOS_PARTITIONS is 5" in ran.stdout


async def test_each_missing_right_is_named(secure_kafka, policed):
    with (
        secure_kafka.denying("CREATE", "BROKER", "kafka-cluster"),
        secure_kafka.denying("CREATE", "TOPIC", policed.topic("links")),
    ):
        found = await check_up(policed)
    assert texts(found, "Access rights", "problem") == [
        f"grant Create on topic {policed.topic('links')}"
    ]
    await ensure_topics(policed)
    assert texts(await check_up(policed), "Access rights", "ok") == ["all that a worker needs"]

    denials = {
        "Read on topic": ("READ", "TOPIC", "sites"),
        "Write on topic": ("WRITE", "TOPIC", "accruals"),
        "Delete on topic": ("DELETE", "TOPIC", "reads"),
        "DescribeConfigs on topic": ("DESCRIBE_CONFIGS", "TOPIC", "alerts"),
        "Read on group": ("READ", "GROUP", "intake"),
        "Write on transactional id": ("WRITE", "TRANSACTIONAL_ID", "ledger-1"),
    }
    with ExitStack() as held:
        for operation, kind, name in denials.values():
            held.enter_context(secure_kafka.denying(operation, kind, policed.topic(name)))
        found = await check_up(policed)
    assert set(texts(found, "Access rights", "problem")) == {
        f"grant {right} {policed.topic(name)}" for right, (_, _, name) in denials.items()
    }


async def test_schedules_are_judged_by_the_sites_that_need_them(kafka, settings, monkeypatch):
    await ensure_topics(settings)
    mpans = [mpan(1, 17), mpan(2, 17), mpan(3, 17), mpan(1, 12)]
    sites = [(each, {"mpan": each, "terms": [{"llfc": "100"}]}) for each in mpans]
    produce(settings, "sites", [*sites, (mpans[0], None), ("bad", b"{")])
    # SHEPD's 2021/22 is bundled. London's is not, and nor is SHEPD's next.
    monkeypatch.setattr(clock, "now", lambda: datetime(2021, 6, 1, tzinfo=UTC))
    found = await check_up(settings)
    assert texts(found, "Schedules", "ok") == ["distributor 17 in _P, to 2022-03-31 (sites: 2)"]
    (missing,) = texts(found, "Schedules", "warning")
    assert missing.startswith("distributor 12 has no schedule")
    monkeypatch.setattr(clock, "now", lambda: datetime(2022, 3, 1, tzinfo=UTC))
    assert "import the next year's" in texts(await check_up(settings), "Schedules", "warning")[-1]
