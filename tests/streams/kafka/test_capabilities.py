"""A cluster that lacks something is told so by name, at start-up and by `duos doctor`."""

import pytest

from models.errors import DuosError
from streams.cli.checkup.cluster import check_up
from streams.kafka.checks import capabilities
from streams.kafka.topics import ensure_topics
from tests.streams.kafka.managed import ManagedKafka, through
from tests.support.servers.brokers import private_kafka
from tests.support.servers.workers import duos
from tests.support.settings import new_settings
from tests.support.topics import offsets

PRODUCE = 0
METADATA = 3
INIT_PRODUCER_ID = 22


async def diagnosis(settings):
    """Return what stops a worker, having checked that the doctor says the same."""
    with pytest.raises(DuosError) as stopped:
        await ensure_topics(settings, for_worker=True)
    try:
        found = await check_up(settings)
        problems = [line.text for line in found["Cluster"] if line.level == "problem"]
    except DuosError as error:
        problems = [str(error)]
    assert problems == str(stopped.value).splitlines()
    return str(stopped.value)


@pytest.mark.parametrize(
    ("versions", "cause"),
    [
        ({METADATA: (11, 12)}, "offers versions 11 to 12 of Kafka's Metadata API, and this"),
        ({INIT_PRODUCER_ID: None}, "not offer Kafka's InitProducerId API, which transactions need"),
        ({PRODUCE: (3, 6)}, "Produce API, and this service needs version 7, which zstd"),
    ],
    ids=["metadata", "transactions", "zstd"],
)
async def test_a_missing_api_version_is_named(kafka, settings, versions, cause):
    with ManagedKafka(kafka, versions=versions) as cluster:
        said = await diagnosis(through(cluster, settings))
    assert cause in said and "DUOS_SECURITY_PROTOCOL" not in said


@pytest.mark.parametrize("code", [43, 76])
async def test_refused_compression_is_named(kafka, settings, code):
    with ManagedKafka(kafka, zstd_refusal=code) as cluster:
        assert "refuses zstd compression" in await diagnosis(through(cluster, settings))
        with pytest.raises(DuosError, match="refuses zstd compression"):
            await ensure_topics(through(cluster, settings))


async def test_the_doctors_trial_write_stores_nothing(kafka, settings):
    await ensure_topics(settings)
    before = offsets(settings, "backups", "latest")
    found = await check_up(settings)
    assert "problem" not in {line.level for line in found["Cluster"]}
    assert offsets(settings, "backups", "latest") == before


async def test_a_cluster_that_cannot_list_rights_is_not_asked_to(kafka, settings):
    with ManagedKafka(kafka, versions={METADATA: (0, 7)}) as cluster:
        (line,) = (await check_up(through(cluster, settings)))["Access rights"]
    assert line.level == "warning"
    assert line.text == "the cluster cannot list them; a worker names any it lacks"


@pytest.mark.broker
async def test_kafkas_defaults_on_one_broker_leave_it_with_no_coordinators(tmp_path, monkeypatch):
    defaults = {
        "offsets.topic.replication.factor": "3",
        "transaction.state.log.replication.factor": "3",
        "transaction.state.log.min.isr": "2",
    }
    with private_kafka(tmp_path / "kafka", defaults) as kafka:
        settings = new_settings(kafka, tmp_path, replication_factor=1)
        for command, stream in (("serve", "stderr"), ("doctor", "stdout")):
            ran = duos(settings, command)
            said = getattr(ran, stream)
            assert ran.returncode == 1 and "Traceback" not in ran.stderr
            assert "no group coordinator" in said and "no transaction coordinator" in said
            assert "transaction.state.log.replication.factor=3" in said
            assert "set that, and transaction.state.log.min.isr, to 1" in said

        # A rented cluster does not show its brokers' settings.
        monkeypatch.setattr(capabilities, "COORDINATOR_WAIT_S", 0)
        with ManagedKafka(kafka, reports=dict.fromkeys(defaults)) as cluster:
            said = await diagnosis(through(cluster, settings))
        assert "no transaction coordinator" in said and "CoordinatorNotAvailable" in said
