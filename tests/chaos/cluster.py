"""Three nodes of Apache Kafka on loopback, which a test may freeze, cut off, kill and restart."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from streams.broker import Broker
from streams.broker.apache import Quorum, new_cluster_id
from tests.chaos.network import HOST, Network
from tests.support.servers.brokers import new_kafka
from tests.support.servers.ports import free_port
from tests.support.servers.workers import eventually

AS_IN_PRODUCTION = {
    "offsets.topic.replication.factor": "3",
    "offsets.topic.num.partitions": "3",
    "transaction.state.log.replication.factor": "3",
    "transaction.state.log.min.isr": "2",
    "transaction.state.log.num.partitions": "3",
    # Kafka's defaults, which decide how long a lost broker goes unnoticed.
    "broker.heartbeat.interval.ms": "2000",
    "broker.session.timeout.ms": "9000",
    # As `duos doctor` advises.
    "request.timeout.ms": "10000",
    # So that a broker which comes back leads again in time for the next fault.
    "leader.imbalance.check.interval.seconds": "5",
}


class Cluster(Broker):
    """A cluster of three nodes, each of which is a broker and a controller. Use it in a `with`.

    The nodes reach each other through a `Network` of relays, and clients reach them directly.
    """

    def __init__(self, directory, overrides=None):
        self._network = network = Network()
        cluster_id = new_cluster_id()
        controllers = {node: free_port() for node in "123"}
        relayed = {node: network.relay_to(port) for node, port in controllers.items()}
        self.nodes = []
        for node, controller in controllers.items():
            port = free_port()
            peers = free_port()
            clients = f"PLAINTEXT://{HOST}:{port}"
            properties = AS_IN_PRODUCTION | {
                "node.id": node,
                "listeners": f"{clients},PEERS://{HOST}:{peers}",
                "advertised.listeners": f"{clients},PEERS://{HOST}:{network.relay_to(peers)},"
                f"CONTROLLER://{HOST}:{relayed[node]}",
                "inter.broker.listener.name": "PEERS",
                "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,PEERS:PLAINTEXT,"
                "CONTROLLER:PLAINTEXT",
            }
            quorum = Quorum(cluster_id, relayed | {node: controller})
            self.nodes.append(
                new_kafka(directory / node, properties | (overrides or {}), port, quorum)
            )

    @property
    def address(self):
        return ",".join(node.address for node in self.nodes)

    def start(self):
        # The nodes start together, because none is ready until two are up.
        try:
            with ThreadPoolExecutor() as pool:
                list(pool.map(lambda node: node.start(), self.nodes))
            self.wait_until_whole()
        except BaseException:
            self.stop()
            raise

    def stop(self):
        for node in self.nodes:
            node.kill()
        self._network.close()

    def cut_off(self, node):
        """Return a context manager that cuts a node off from the other nodes.

        Clients still reach it, and it answers as if it still led its partitions.
        """
        return self._network.without(node.pid)

    @contextmanager
    def frozen(self, node):
        os.kill(node.pid, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(node.pid, signal.SIGCONT)

    def metadata(self, node):
        """Return one node's view of the cluster.

        A failure is raised as an AssertionError, so that `eventually` tries again.
        """
        admin = AdminClient({"bootstrap.servers": node.address, "log_level": 0})
        try:
            return admin.list_topics(timeout=5)
        except KafkaException as error:
            raise AssertionError(error) from None

    def wait_until_whole(self):
        """Wait until each node knows of all three, and finds every replica in sync."""

        def whole():
            for metadata in map(self.metadata, self.nodes):
                assert len(metadata.brokers) == len(self.nodes)
                for topic in metadata.topics.values():
                    assert all(len(p.isrs) == len(p.replicas) for p in topic.partitions.values())
            return True

        eventually(whole, 120, every_s=0.5)
