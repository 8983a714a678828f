"""Faults that strike the brokers of a three-node cluster while the service is under load.

Each leaves all the nodes up and the workers running.
"""

import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from tempfile import mkdtemp

from tests.chaos import faults
from tests.support.backups import succeeds
from tests.support.servers.workers import eventually
from tests.support.topics import produce


@contextmanager
def _losing_no_worker(service, cluster):
    """Send reads before and after a fault, and check that no worker has exited."""
    workers = service.running
    service.feed()
    yield
    cluster.wait_until_whole()
    service.feed()
    assert all(worker.alive for worker in workers), "a worker exited"


def kill(service, cluster, rng):
    """Kill a broker, and start it again once every figure is right without it."""
    with _losing_no_worker(service, cluster):
        (node := rng.choice(cluster.nodes)).kill()
        service.feed()
        service.assert_right()
        node.start()


def freeze(service, cluster, rng, meanwhile=None):
    """Freeze a broker until every figure is right without it.

    `meanwhile` is another fault, to run while the broker is frozen.
    """
    with _losing_no_worker(service, cluster), cluster.frozen(rng.choice(cluster.nodes)):
        if meanwhile:
            meanwhile(service)
        service.feed()
        service.assert_right()


def freeze_and_join(service, cluster, rng):
    freeze(service, cluster, rng, meanwhile=faults.join)


def cut_off(service, cluster, rng):
    """Cut a broker off until the cluster has dropped it and every figure is right without it."""
    node, other = rng.sample(cluster.nodes, 2)
    with _losing_no_worker(service, cluster), cluster.cut_off(node):
        service.feed()
        eventually(lambda: len(cluster.metadata(other).brokers) == 2)
        service.feed()
        service.assert_right()


def restart_each(service, cluster, rng):
    """Restart the brokers one at a time, sending reads while each is down."""
    with _losing_no_worker(service, cluster):
        for node in rng.sample(cluster.nodes, len(cluster.nodes)):
            cluster.wait_until_whole()
            node.stop()
            service.feed()
            node.start()


def lose_cluster(service, cluster, rng=None):
    """Take a backup under load, wipe every broker's disk, restore, and send the later reads again.

    `cluster` may be a single broker. The workers keep their disks, which are then of no use.
    """
    folder = Path(mkdtemp(dir=service.settings.data_dir.parent))
    with ThreadPoolExecutor() as pool:
        feeding = pool.submit(service.feed, 20, 0.15)
        succeeds(service.settings, "backup", folder)
        later = feeding.result() + service.feed()
    workers = service.running
    nodes = getattr(cluster, "nodes", [cluster])
    for each in (*workers, *nodes):
        each.kill()
    for node in nodes:
        shutil.rmtree(node.data_dir)
    cluster.start()
    succeeds(service.settings, "restore", folder)
    produce(service.settings, "reads", [(None, each) for each in later])
    for worker in workers:
        worker.start(wait=False)
