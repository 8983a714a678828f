"""One cluster of three, on which each fault follows the last. `make chaos` is the long run."""

import asyncio

import pytest
from aiokafka.errors import NodeNotReadyError
from aiokafka.protocol.metadata import MetadataRequest
from confluent_kafka.admin import AdminClient, ConfigResource

from streams.cli.checkup.cluster import check_up
from streams.kafka.clients import connected, new_admin, new_producer
from streams.kafka.creation import replicas_wanted
from streams.kafka.patches.internals import network_of
from streams.kafka.topics import ensure_topics
from tests.chaos.cluster import Cluster
from tests.chaos.pulse import Pulse
from tests.chaos.service import Service
from tests.support.data import cases
from tests.support.servers.workers import duos, eventually
from tests.support.settings import new_settings


@pytest.fixture(scope="module")
def cluster(kafka, tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


def test_accruals_workers_and_commands_carry_on_past_a_frozen_broker(cluster, tmp_path):
    with Service(new_settings(cluster, tmp_path)) as service, Pulse(service.settings) as pulse:
        (first,) = service.running
        began = pulse.wait()
        with cluster.frozen(cluster.nodes[0]):
            # For its first ten seconds the others still list it as a leader.
            sent = duos(service.settings, "send", cases.CASES / "lpn-2026-lv/reads.csv")
            assert pulse.longest_stall_s(began, timeout_s=60) < 30
            assert sent.returncode == 0, sent.stderr
            second = service.add_worker()
            read = {"mpan": "1200000000002", "start": "2026-06-01T12:00Z", "active_import_kwh": 1}
            assert first.http.post("/v1/reads", json=[read]).status_code == 200
            service.feed()
            service.assert_right()
        service.feed()
        service.assert_right()
        assert service.running == [first, second]
        assert service.repeats() == []


def test_a_broker_that_is_cut_off_is_neither_believed_nor_asked(cluster, tmp_path):
    cluster.wait_until_whole()
    lost, *others = cluster.nodes
    through_it = new_settings(lost, tmp_path / "clients")

    async def cut_off(service):
        async with connected(through_it, new_producer(through_it)) as earlier:
            network = network_of(earlier)
            assert len((await network.send(1, MetadataRequest([]))).brokers) == 3
            with cluster.cut_off(lost):
                service.feed()
                eventually(lambda: all(len(cluster.metadata(n).brokers) == 2 for n in others))
                for _ in range(2):
                    await network.force_metadata_update()
                with pytest.raises(NodeNotReadyError):
                    await network.send(1, MetadataRequest([]))
                for _ in range(12):
                    async with connected(through_it, new_producer(through_it)) as later:
                        listed = network_of(later).cluster.brokers()
                        assert {each.nodeId for each in listed} == {2, 3}
                service.feed()
                service.assert_right()

    with Service(new_settings(cluster, tmp_path)) as service:
        asyncio.run(cut_off(service))
        assert service.running and service.repeats() == []


def test_a_long_broker_time_out_is_told_to_the_operator_and_not_to_a_sender(
    cluster, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr("streams.kafka.checks.audit._BROKER_TIMEOUT_MS", 5000)
    settings = new_settings(cluster, tmp_path)
    warning = "have request.timeout.ms=10000"
    asyncio.run(ensure_topics(settings))
    assert warning not in caplog.text
    asyncio.run(ensure_topics(settings, for_worker=True))
    assert warning in caplog.text
    assert warning in str(asyncio.run(check_up(settings))["Cluster"])


def test_topics_made_while_a_broker_is_down_are_as_durable_as_ever(cluster, tmp_path):
    cluster.wait_until_whole()
    survivor, _, lost = cluster.nodes
    lost.stop()
    eventually(lambda: len(cluster.metadata(survivor).brokers) == 2)
    settings = new_settings(cluster, tmp_path)
    asyncio.run(ensure_topics(settings))

    changelog = settings.topic("ledger-changelog")
    partitions = cluster.metadata(survivor).topics[changelog].partitions.values()
    assert [sorted(each.replicas) for each in partitions] == [[1, 2, 3]] * 2
    admin = AdminClient({"bootstrap.servers": survivor.address, "log_level": 0})
    (config,) = admin.describe_configs([ConfigResource("topic", changelog)]).values()
    assert config.result(30)["min.insync.replicas"].value == "2"
    found = asyncio.run(check_up(settings))
    assert ("warning", "brokers down: 3; start them") in found["Cluster"]
    assert "request.timeout.ms" not in str(found["Cluster"])
    assert [line.level for line in found["Topics"]] == ["ok"]

    async def wanted():
        async with connected(settings, new_admin(settings)) as admin:
            return await replicas_wanted(admin, settings)

    # Had the third never started, this would refuse the topics in place of making them with two.
    assert asyncio.run(wanted()) == 3
