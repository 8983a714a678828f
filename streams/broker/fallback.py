"""Falls back on librdkafka's in-process cluster, on a machine that cannot run Apache Kafka."""

from collections.abc import Callable
from pathlib import Path

from confluent_kafka import Producer

from streams.broker.apache import ApacheKafka
from streams.broker.base import Broker, BrokerError, KafkaUnavailable

KEEPS_NOTHING = "Using librdkafka's in-process cluster, which keeps nothing once it stops."


class InProcessKafka(Broker):
    """An imitation of Kafka that runs inside this process, and holds its records in memory.

    It is empty at each start, and librdkafka chooses its port. A topic appears when it is first
    named, with four partitions, and keeps the last 5 MiB of each. There is no topic administration
    or compaction.

    Transactions are accepted but not enforced: aborted records are read, offsets sent with them are
    dropped, and their markers fail a consumer's `check_crcs`.
    """

    def __init__(self) -> None:
        self._client: Producer | None = None
        self._address = ""

    @property
    def address(self) -> str:
        if self._client is None:
            raise BrokerError("the in-process cluster has no address until it is started")
        return self._address

    def start(self) -> None:
        if self._client is None:
            # The cluster lives as long as the client that asked for it.
            self._client = Producer({"test.mock.num.brokers": 1, "log_level": 3})
            (node,) = self._client.list_topics(timeout=30).brokers.values()
            self._address = f"{node.host}:{node.port}"

    def stop(self) -> None:
        self._client = None


def start_best_broker(
    data_dir: Path,
    port: int | None = None,
    *,
    progress: Callable[[str], None],
    warn: Callable[[str], None],
) -> Broker:
    """Start Apache Kafka or, if Java or the jars are not to be had, the in-process cluster.

    Any other failure, such as a port that is in use, is raised.
    """
    broker: Broker = ApacheKafka(data_dir, port, progress=progress)
    try:
        broker.start()
    except KafkaUnavailable as error:
        warn(f"Apache Kafka cannot run here: {error}. {KEEPS_NOTHING}")
        broker = InProcessKafka()
        broker.start()
    return broker
