"""Serves the HTTP API for tests, from real workers or from a `Rig`, and builds messages for it."""

import socket
import threading
from contextlib import ExitStack, contextmanager, nullcontext
from types import SimpleNamespace
from unittest.mock import AsyncMock, patch

import httpx
import uvicorn

from streams.ledger.batches import partition_of
from streams.settings import Settings
from streams.web.app import build_app
from tests.support.data import pricing
from tests.support.servers.workers import WorkerProcess, eventually
from tests.support.settings import new_settings

PARTITIONS = 4


def mpan(number):
    """Return an MPAN in the north of Scotland, whose 2021/22 schedule is bundled."""
    return pricing.mpan(number, 17)


def site(number, mic_kva=80, **fields):
    return {"mpan": mpan(number), "terms": [{"llfc": "500", "mic_kva": mic_kva}], **fields}


def read(number, kwh, start="2021-11-01T16:00:00Z", **fields):
    """Build a read message. By default its half hour is in the red band, which costs 9.075p."""
    energy = {"active_import_kwh": kwh, "reactive_import_kvarh": 0}
    return {"mpan": mpan(number), "start": start, **energy, **fields}


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def new_token(http, name, role, customer=None, **fields):
    """Make a named token. Return the reply, which has its `id` and the `token` itself."""
    reply = http.post(
        "/v1/tokens", json={"name": name, "role": role, "customer": customer} | fields
    )
    assert reply.status_code == 201, reply.text
    return reply.json()


@contextmanager
def service(broker, directory, count, **options):
    """Start `count` workers, and yield them once all are ready and each has some partitions."""
    settings = new_settings(
        broker,
        directory,
        partitions=PARTITIONS,
        **options,
    )
    workers = [WorkerProcess(settings)]
    workers += [workers[0].sibling() for _ in range(count - 1)]
    with ExitStack() as stack:
        for worker in workers:
            stack.push(worker).start(wait=False)
        for worker in workers:
            worker.wait_until_ready()

        def all_assigned():
            held = [w.metric("duos_partitions", table="ledger", state="ready") for w in workers]
            return all(held) and sum(held) == PARTITIONS

        eventually(all_assigned)
        yield workers


def all_pages(http, path, headers=None, **params):
    """Return the items of every page of a list, checking that each page but the last is full."""
    items = []
    while True:
        reply = http.get(path, params=params, headers=headers)
        assert reply.status_code == 200, reply.text
        items += reply.json()["items"]
        if not reply.json()["next"]:
            return items
        assert len(reply.json()["items"]) == params.get("limit", 100)
        params["after"] = reply.json()["next"]


def _editor_named(customer):
    """Return a stand-in for the token of a customer's editor."""
    return SimpleNamespace(
        id=customer, name=f"{customer} (editor)", role="editor", customer=customer, expires_at=None
    )


@contextmanager
def served(rig, **settings):
    """Serve the API in this process from a `Rig`'s stores and clock, and yield an HTTP client.

    A customer's name serves as the token of its editor.
    """
    stores = rig.stores
    shards = {n: SimpleNamespace(store=store) for n, store in enumerate(stores)}
    worker = SimpleNamespace(
        settings=Settings(**settings),
        customers=AsyncMock(position=0, names=list, find_token=_editor_named),
        is_busy=lambda: False,
        producer=AsyncMock(),  # for the audit trail
        planner=rig.planner,
        partition_of=lambda mpan: partition_of(mpan, len(stores)),
        ledger=SimpleNamespace(
            partitions=len(stores), shards=shards, reading=lambda n: nullcontext(shards[n])
        ),
    )
    server = uvicorn.Server(uvicorn.Config(build_app(worker), log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            with (
                patch("streams.clock.now", lambda: rig.now),
                httpx.Client(base_url=url, timeout=60) as http,
            ):
                yield http
        finally:
            server.should_exit = True
            thread.join()
