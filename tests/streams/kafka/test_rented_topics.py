"""Topics on clusters that refuse, cap or misreport settings, imitated from their documents."""

import asyncio
import json
import math
import shlex

import pytest
from confluent_kafka.admin import AdminClient, ConfigResource, ConfigSource, NewTopic

from models.errors import DuosError
from streams.cli.checkup.cluster import check_up
from streams.kafka.creation import TOPICS
from streams.kafka.topics import ensure_topics
from tests.streams.kafka.managed import (
    INVALID_CONFIG,
    INVALID_REQUEST,
    ManagedKafka,
    through,
)
from tests.support.data import cases
from tests.support.servers.ports import free_port
from tests.support.servers.workers import WorkerProcess, duos, eventually
from tests.support.topics import produce

DAY_MS = 86_400_000
CASE = "shepd-2021-lv-breach"
EXPRESS_PROTECTS = {"segment.bytes", "min.insync.replicas", "unclean.leader.election.enable"}
SERVERLESS_ALLOWS = {"cleanup.policy", "max.message.bytes", "retention.bytes", "retention.ms"}
SERVERLESS_REFUSES = EXPRESS_PROTECTS | {
    "delete.retention.ms",
    "max.compaction.lag.ms",
    "segment.ms",
}
REDPANDA_REPORTS = {
    "delete.retention.ms": "-1",
    "min.insync.replicas": None,
    "unclean.leader.election.enable": None,
}


@pytest.fixture
def admin(kafka):
    return AdminClient({"bootstrap.servers": kafka.address})


def own_settings(admin, settings, name):
    """Those that were set on the topic itself, as the real broker has them."""
    (future,) = admin.describe_configs([ConfigResource("topic", settings.topic(name))]).values()
    own = ConfigSource.DYNAMIC_TOPIC_CONFIG.value
    return {key: each.value for key, each in future.result(30).items() if each.source == own}


def refusals(caplog):
    """Each warning of a refusal, by its setting."""
    start = "the cluster refused "
    return {
        message.removeprefix(start).partition("=")[0]: message
        for message in caplog.messages
        if message.startswith(start)
    }


def levels(found, heading):
    return {line.level for line in found[heading]}


@pytest.mark.parametrize(
    ("refused", "code"),
    [(EXPRESS_PROTECTS, INVALID_CONFIG), ({"segment.ms"}, INVALID_REQUEST)],
    ids=["msk-express", "redpanda-serverless"],
)
async def test_only_the_refused_settings_are_left_out(
    kafka, settings, admin, caplog, refused, code
):
    with ManagedKafka(kafka, allows=lambda name, _: name not in refused, refusal=code) as cluster:
        await ensure_topics(through(cluster, settings))
    assert refusals(caplog).keys() == refused
    assert own_settings(admin, settings, "positions").keys() == {
        "cleanup.policy",
        *SERVERLESS_REFUSES - refused,
    }


def test_a_worker_prices_on_a_cluster_like_msk_serverless(kafka, settings, admin):
    no_delete_records = {21: None}
    with ManagedKafka(
        kafka, allows=lambda name, _: name in SERVERLESS_ALLOWS, versions=no_delete_records
    ) as cluster:
        rented = through(cluster, settings)
        with WorkerProcess(rented) as worker:
            produce(settings, "sites", [(site["mpan"], site) for site in cases.site_messages(CASE)])
            produce(settings, "reads", [(None, read) for read in cases.read_messages(CASE)])
            cases.assert_served(worker, CASE)
        doctor = duos(rented, "doctor")
    for setting in SERVERLESS_REFUSES:
        assert worker.log.count(f"the cluster refused {setting}=") == 1
    for report in (worker.log, doctor.stdout):
        assert "a deleted site's data may stay in Kafka for longer than a week" in report
        assert "does not offer Kafka's DeleteRecords API, so workers cannot drop old" in report
    assert doctor.returncode == 0, doctor.stdout
    # Its own default of 250 GiB would drop a backlog unread.
    assert own_settings(admin, settings, "reads")["retention.bytes"] == "-1"


async def test_a_capped_setting_gets_the_most_that_is_allowed(kafka, settings, admin, caplog):
    caps = {"retention.ms": 100 * DAY_MS, "max.message.bytes": 3_000_000}

    def allows(name, value):
        return name not in caps or 0 <= int(value) <= caps[name]

    with ManagedKafka(kafka, allows=allows) as cluster:
        layout = await ensure_topics(through(cluster, settings))
    kept_days = {
        name: int(own_settings(admin, settings, name)["retention.ms"]) // DAY_MS
        for name in ("reads", "rejects", "batches")
    }
    assert kept_days == {"reads": 90, "rejects": 90, "batches": 14}
    assert layout.max_reject_bytes == 2 * 1024 * 1024
    assert "and 2097152 applies, so a very large bad" in refusals(caplog)["max.message.bytes"]


async def test_a_cluster_that_checks_only_real_requests_keeps_what_matters(kafka, settings, admin):
    with ManagedKafka(
        kafka, allows=lambda name, _: name in SERVERLESS_ALLOWS, validates=False
    ) as cluster:
        await ensure_topics(through(cluster, settings))
    assert own_settings(admin, settings, "rejects").keys() == SERVERLESS_ALLOWS
    assert own_settings(admin, settings, "ledger-changelog")["cleanup.policy"] == "compact"


@pytest.mark.parametrize("validates", [True, False])
async def test_no_table_is_made_without_compaction(kafka, settings, admin, validates):
    with (
        ManagedKafka(kafka, allows=lambda _, value: value != "compact", validates=validates) as one,
        pytest.raises(DuosError, match="compact") as stopped,
    ):
        await ensure_topics(through(one, settings))
    assert "grant" not in str(stopped.value)
    assert settings.topic("ledger-changelog") not in admin.list_topics(timeout=30).topics


async def test_a_topic_that_a_client_brought_about_gets_what_is_allowed(kafka, settings, admin):
    topic = settings.topic("sites")
    admin.create_topics([NewTopic(topic, 1)])[topic].result(30)
    with ManagedKafka(kafka, allows=lambda name, _: name not in EXPRESS_PROTECTS) as cluster:
        await ensure_topics(through(cluster, settings))
    wanted = {"cleanup.policy", "delete.retention.ms", "max.compaction.lag.ms"}
    eventually(lambda: own_settings(admin, settings, "sites").keys() == wanted)


async def test_redpandas_defaults_keep_the_local_store_and_pass_the_doctor(kafka, settings):
    with ManagedKafka(kafka, reports=REDPANDA_REPORTS) as cluster:
        rented = through(cluster, settings)
        assert (await ensure_topics(rented)).tombstones_kept_s == math.inf
        assert levels(await check_up(rented), "Topics") == {"ok"}


def test_topics_made_by_hand_from_the_list_need_no_change(kafka, settings, admin, caplog):
    settings = settings.model_copy(update={"replication_factor": 1})
    offline = settings.model_copy(update={"brokers": f"127.0.0.1:{free_port()}"})
    listed = json.loads(duos(offline, "topics", "--format", "json").stdout)
    assert [each["name"] for each in listed] == list(map(settings.topic, TOPICS))
    topics = [
        NewTopic(t["name"], t["partitions"], t["replication_factor"], config=t["config"])
        for t in listed
    ]
    for future in admin.create_topics(topics).values():
        future.result(30)
    eventually(lambda: {t["name"] for t in listed} <= admin.list_topics(timeout=30).topics.keys())
    with ManagedKafka(kafka, versions={19: None, 33: None}) as cannot_create_or_alter:
        layout = asyncio.run(ensure_topics(through(cannot_create_or_alter, settings)))
    assert (layout.partitions, layout.counts["sites"]) == (2, 1)
    assert [each for each in caplog.records if each.name.startswith("streams")] == []
    assert levels(asyncio.run(check_up(settings)), "Topics") == {"ok"}

    table = duos(offline, "topics").stdout.splitlines()
    assert table[2].split()[:4] == [settings.topic("sites"), "1", "1", "cleanup.policy=compact"]
    commands = duos(offline, "topics", "--format", "shell").stdout.splitlines()
    assert len(commands) == len(TOPICS)
    assert f"--topic {settings.topic('reads')} --partitions 2 " in commands[0]
    assert "retention.ms=3153600000000" in shlex.split(commands[0])
