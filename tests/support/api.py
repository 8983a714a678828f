"""A service of real workers with sites and reads in it, for tests of the HTTP API."""

import uuid
from contextlib import ExitStack, contextmanager

from models.mpan import check_digit
from streams.settings import Settings
from tests.support.ports import free_port
from tests.support.workers import WorkerProcess, eventually

PARTITIONS = 4


def mpan(number, distributor="17"):
    first = f"{distributor}{number:010d}"
    return first + check_digit(first)


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@contextmanager
def service(broker, directory, count, **options):
    """Workers that are ready, and have each been given some of the partitions."""
    settings = Settings(
        brokers=broker.address,
        prefix=f"test-{uuid.uuid4().hex[:12]}",
        partitions=PARTITIONS,
        data_dir=directory / "data",
        tariff_dir=directory / "tariffs",
        port=free_port(),
        **options,
    )
    workers = [WorkerProcess(settings)]
    workers += [workers[0].sibling() for _ in range(count - 1)]
    with ExitStack() as stack:
        for worker in workers:
            stack.enter_context(worker)

        def settled():
            held = [w.metric("duos_partitions", table="ledger", state="ready") for w in workers]
            return all(held) and sum(held) == PARTITIONS

        eventually(settled)
        yield workers


def all_pages(worker, path, headers=None, **params):
    items = []
    while True:
        reply = worker.http.get(path, params=params, headers=headers)
        assert reply.status_code == 200, reply.text
        items += reply.json()["items"]
        if not reply.json()["next"]:
            return items
        assert len(reply.json()["items"]) == params.get("limit", 100)
        params["after"] = reply.json()["next"]
