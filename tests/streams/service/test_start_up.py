import asyncio
import socket

import pytest
from confluent_kafka.admin import AdminClient, ConfigResource, NewPartitions, NewTopic

from models.errors import DuosError
from streams.kafka.topics import ensure_topics
from tests.support.data import cases
from tests.support.servers.ports import free_port
from tests.support.servers.workers import WorkerProcess, duos, eventually


@pytest.fixture
def admin(kafka):
    return AdminClient({"bootstrap.servers": kafka.address})


def done(futures):
    return [future.result(30) for future in futures.values()]


def config(admin, settings, name):
    (entries,) = done(admin.describe_configs([ConfigResource("topic", settings.topic(name))]))
    return {key: entry.value for key, entry in entries.items()}


def send_case(settings, name):
    directory = cases.case_dir(name)
    sent = duos(settings, "send", "--sites", directory / "sites.csv", directory / "reads.csv")
    assert sent.returncode == 0, sent.stderr


def test_topics_get_their_settings_even_if_a_client_made_them_first(settings, admin):
    done(admin.create_topics([NewTopic(settings.topic("sites"), 3)]))
    asyncio.run(ensure_topics(settings))
    for name in ("sites", "accruals", "ledger-changelog"):
        # A broker learns of a change a moment after the controller has accepted it.
        eventually(lambda name=name: config(admin, settings, name)["cleanup.policy"] == "compact")
    assert config(admin, settings, "rejects")["retention.ms"] == "-1"


async def test_topics_are_not_made_with_fewer_replicas_than_are_wanted(settings, admin):
    with pytest.raises(DuosError, match="start 3 brokers, or set DUOS_REPLICATION_FACTOR"):
        await ensure_topics(settings.model_copy(update={"replication_factor": 3}))


def test_a_changelog_that_could_drop_state_is_refused(settings, admin):
    policy = {"cleanup.policy": "compact,delete"}
    done(admin.create_topics([NewTopic(settings.topic("ledger-changelog"), 2, config=policy)]))
    refused = duos(settings, "serve")
    assert (refused.returncode, "set it to compact" in refused.stderr) == (1, True)


def test_a_changed_partition_count_is_refused_with_a_remedy_that_works(settings, admin):
    name = "spd-2026-one-connection"
    send_case(settings, name)
    assert (
        "DUOS_PARTITIONS is 5"
        in duos(settings.model_copy(update={"partitions": 5}), "serve").stderr
    )

    topics = [t for t in admin.list_topics(timeout=30).topics if t.startswith(settings.prefix)]
    done(admin.create_partitions([NewPartitions(topic, 5) for topic in topics]))
    refused = duos(settings, "serve")
    assert refused.returncode == 1
    assert "DUOS_IGNORE_ADDED_PARTITIONS" in refused.stderr
    with WorkerProcess(settings.model_copy(update={"ignore_added_partitions": True})) as worker:
        cases.assert_served(worker, name)


def test_with_no_broker_it_says_so(settings):
    address = f"127.0.0.1:{free_port()}"
    refused = duos(settings.model_copy(update={"brokers": address}), "serve")
    assert refused.returncode == 1
    assert f"no Kafka broker is reachable at {address}" in refused.stderr
    assert "Traceback" not in refused.stderr


def test_a_port_or_a_data_directory_in_use_is_refused(settings):
    with socket.create_server(("127.0.0.1", settings.port)):
        assert "DUOS_PORT" in duos(settings, "serve").stderr
    with WorkerProcess(settings):
        assert "its own DUOS_DATA_DIR" in duos(settings, "serve", "--port", free_port()).stderr


def test_every_client_works_over_tls_and_sasl(secure_kafka, settings):
    """All clients share one security set-up, and test_security.py tries each of its other forms."""
    mine = {name: getattr(settings, name) for name in ("prefix", "data_dir", "port", "partitions")}
    secured = secure_kafka.settings("SASL_SSL", "SCRAM-SHA-512", **mine)
    name = "shepd-2021-lv-breach"
    send_case(secured, name)
    with WorkerProcess(secured) as worker:
        cases.assert_served(worker, name)
        assert duos(secured, "rejects", "list").returncode == 0
        assert "reopening" not in worker.log
        assert "restarting" not in worker.log
