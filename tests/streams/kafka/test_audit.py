import asyncio

import pytest

from streams.kafka.checks.audit import audit, audit_brokers
from streams.kafka.clients import connected, new_admin
from streams.kafka.creation import TOPICS, TopicState
from streams.settings import Settings
from tests.support.settings import new_settings


def findings(names, changes, replicas=3, cluster=3):
    def state(name):
        usual = {key: str(value) for key, value in TOPICS[name].items()}
        return TopicState(replicas, usual | {"min.insync.replicas": "2"} | changes)

    return audit(Settings(), {name: state(name) for name in names}, cluster)


@pytest.mark.parametrize(("replicas", "in_sync"), [(1, 1), (2, 1), (3, 2), (5, 2), (5, 3)])
def test_sound_topics_pass(replicas, in_sync):
    assert findings(TOPICS, {"min.insync.replicas": in_sync}, replicas, min(replicas, 3)) == []


@pytest.mark.parametrize(
    ("name", "setting", "value", "remedy"),
    [
        ("ledger-changelog", "min.insync.replicas", "1", "2"),
        ("ledger-changelog", "min.insync.replicas", "3", "2"),
        ("sites", "unclean.leader.election.enable", "true", "false"),
        ("reads", "retention.ms", "1209600000", "3153600000000"),
        ("batches", "retention.ms", "604800000", "1209600000"),
        ("rejects", "retention.ms", "604800000", "-1"),
        ("alerts", "retention.bytes", "1000000", "-1"),
        ("reads", "cleanup.policy", "compact", "delete"),
    ],
)
def test_each_risk_is_named_with_its_remedy(name, setting, value, remedy):
    ((text, fatal),) = findings([name], {setting: value})
    assert text.startswith(f"topic duos.{name} has {setting}={value}")
    assert text.endswith(f"set it to {remedy}") and not fatal


def test_a_cluster_that_reports_no_in_sync_minimum_is_not_taken_to_have_one():
    config = {key: str(value) for key, value in TOPICS["sites"].items()}
    assert audit(Settings(), {"sites": TopicState(3, config)}, 3) == []


def test_topics_with_too_few_replicas_share_a_finding():
    ((text, _),) = findings(["reads", "links"], {"min.insync.replicas": "1"}, replicas=2)
    assert text.startswith("topics duos.reads, duos.links have a replication factor of 2")
    assert "raise it to 3" in text


def test_kafkas_default_time_out_is_a_risk_only_where_another_broker_could_take_over(
    kafka, tmp_path
):
    settings = new_settings(kafka, tmp_path)

    async def advice(replicas):
        async with connected(settings, new_admin(settings)) as admin:
            return await audit_brokers(admin, {"accruals": TopicState(replicas, {})})

    assert asyncio.run(advice(1)) is None
    text = asyncio.run(advice(3))
    assert "have request.timeout.ms=30000," in text and "set it to 10000" in text
