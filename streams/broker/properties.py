"""Builds the local broker's configuration file, server.properties."""

from collections.abc import Mapping

from streams.broker.ports import LOOPBACK

DEFAULTS = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "log.dirs": "topics",
    # A producer may start before the first worker, and Kafka then creates its topic. That topic
    # must have as many partitions as a worker would give it, and must drop nothing by age.
    "auto.create.topics.enable": "true",
    "num.partitions": "8",
    "log.retention.ms": "-1",
    # One node can hold one replica.
    "offsets.topic.replication.factor": "1",
    "offsets.topic.num.partitions": "2",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "transaction.state.log.num.partitions": "2",
    "share.coordinator.state.topic.replication.factor": "1",
    "share.coordinator.state.topic.min.isr": "1",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": "1000",
    # A start waits for a heartbeat, and after a crash for the old session to end.
    "broker.heartbeat.interval.ms": "250",
    "broker.session.timeout.ms": "5000",
    # The default buffer is 128 MiB of heap.
    "log.cleaner.dedupe.buffer.size": str(16 * 1024 * 1024),
    "num.network.threads": "2",
    "num.io.threads": "4",
    "background.threads": "2",
}


def server_properties(
    port: int, controller_ports: Mapping[str, int], overrides: Mapping[str, str]
) -> str:
    """Return the text of server.properties, which is the defaults with `overrides` applied.

    An override of `listeners` replaces only the clients' listeners. The controller's is always
    added.
    """
    values = {**DEFAULTS, "listeners": f"PLAINTEXT://{LOOPBACK}:{port}", **overrides}
    values["listeners"] += f",CONTROLLER://{LOOPBACK}:{controller_ports[values['node.id']]}"
    values["controller.quorum.voters"] = ",".join(
        f"{node}@{LOOPBACK}:{each}" for node, each in controller_ports.items()
    )
    return "".join(f"{name}={_escaped(value)}\n" for name, value in values.items())


def _escaped(value: str) -> str:
    return value.replace("\\", "\\\\").replace("\n", "\\n")
