"""librdkafka's in-process cluster, for a machine that cannot run Apache Kafka."""

from collections.abc import Callable
from pathlib import Path

from confluent_kafka import Producer

from streams.broker.apache import ApacheKafka
from streams.broker.base import Broker, BrokerError, KafkaUnavailable

KEEPS_NOTHING = "Using librdkafka's in-process cluster, which keeps nothing once it stops."


class InProcessKafka(Broker):
    """Held in memory. Each start is empty, and on a port of librdkafka's choosing.

    A topic appears when first named, with four partitions, and keeps its last 5 MiB in each. There
    is no topic administration or compaction. Transactions are accepted but not honoured: aborted
    records are read, offsets sent with them are dropped, and their markers fail `check_crcs`.
    """

    def __init__(self) -> None:
        self._owner: Producer | None = None
        self._address = ""

    @property
    def address(self) -> str:
        if self._owner is None:
            raise BrokerError("the in-process cluster has no address until it is started")
        return self._address

    def start(self) -> None:
        if self._owner is None:
            # The cluster lives as long as the client that asked for it.
            self._owner = Producer({"test.mock.num.brokers": 1, "log_level": 3})
            (node,) = self._owner.list_topics(timeout=30).brokers.values()
            self._address = f"{node.host}:{node.port}"

    def stop(self) -> None:
        self._owner = None


def start_best_broker(
    data_dir: Path,
    port: int | None = None,
    *,
    progress: Callable[[str], None],
    warn: Callable[[str], None],
) -> Broker:
    """Apache Kafka if this machine can run it; a port in use, say, is still an error."""
    broker: Broker = ApacheKafka(data_dir, port, progress=progress)
    try:
        broker.start()
    except KafkaUnavailable as error:
        warn(f"Apache Kafka cannot run here: {error}. {KEEPS_NOTHING}")
        broker = InProcessKafka()
        broker.start()
    return broker
