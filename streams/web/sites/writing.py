"""Changes a site without undoing anyone else's change.

The sites topic puts every registration in one order. A write names the registration that it was
based on, and the ledger ignores it if another has come first. The change is then worked out again
from the newer registration, and sent again.
"""

import asyncio
import uuid
from collections.abc import Callable
from weakref import WeakValueDictionary

from fastapi import HTTPException
from pydantic import TypeAdapter

from models.messages import BY, CHANGE, IF_MATCH, site_message, site_tag
from models.read_message import MAX_MESSAGE_BYTES
from models.site import Site
from streams.delivery.customers import kafka_timeout
from streams.ledger.changes import changes_of
from streams.ledger.reader import LedgerReader
from streams.runtime.shard import Unavailable
from streams.web.context import Caller
from streams.web.orders import WAIT_S, poll
from streams.web.queries.cluster import Question
from streams.worker import Worker

_IN_TRANSIT_S = 1.5
"""The longest that an idle ledger takes to apply a PUT that has already been answered."""
_locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
"""A lock for each MPAN, so that this worker's own changes to a site do not race each other."""


class SiteNow(Question[tuple[Site | None, bool | None]]):
    """Asks for a site's registration, and whether the write with the id `change` was applied.

    The second part of the answer is None until the ledger has come to that write.
    """

    answers = TypeAdapter(tuple[Site | None, bool | None])
    mpan: str
    change: str = ""

    async def answer(
        self, worker: Worker, partitions: list[int]
    ) -> tuple[Site | None, bool | None]:
        with worker.ledger.reading(partitions[0]) as shard:
            meter = LedgerReader(shard.store).meter(self.mpan)
            outcome = changes_of(shard.store, self.mpan, meter).outcomes.get(self.change)
        return meter.site.as_site(self.mpan) if meter.site else None, outcome


async def publish_site(caller: Caller, mpan: str, site: Site | None, **headers: str) -> None:
    """Publish a registration under the caller's name, or delete the site if `site` is None.

    This waits for Kafka to acknowledge it, but not for the ledger to apply it.
    """
    value = site_message(site).value if site else None
    if value and len(value) > MAX_MESSAGE_BYTES:
        raise HTTPException(
            413, f"the site is over the limit of {MAX_MESSAGE_BYTES:,} bytes; leave out old terms"
        )
    pairs = [(name, text.encode()) for name, text in {BY: caller.name, **headers}.items()]
    topic = caller.worker.settings.topic("sites")
    async with kafka_timeout():
        await caller.worker.producer.send_and_wait(topic, value, mpan.encode(), headers=pairs)


async def change_site(caller: Caller, mpan: str, make: Callable[[Site | None], Site]) -> Site:
    """Change a site, wait until the ledger has applied the change, and return the new site.

    `make` is given the registration in force, or None, and returns the new one or raises to refuse.
    It may be called several times, as when another change gets in first.
    """
    lock = _locks.setdefault(mpan, asyncio.Lock())
    try:
        async with asyncio.timeout(WAIT_S), lock:
            current = await _current_site(caller, mpan, make)
            site = make(current)
            while True:
                current, applied = await _write_if_unchanged(caller, mpan, current, site)
                if applied:
                    return site
                try:
                    site = make(current)
                except Exception:
                    await _republish(caller, mpan, current)
                    raise
    except TimeoutError:
        raise Unavailable(
            "the change is waiting behind a backlog, and may yet be made; fetch the site to see"
        ) from None


async def customer_of(caller: Caller, mpan: str) -> str | None:
    """Return the site's customer, or None if that cannot be had at once."""
    partitions = [caller.worker.partition_of(mpan)]
    try:
        ((site, _),) = await caller.cluster.ask(SiteNow(mpan=mpan), partitions, retry_for_s=0)
    except Unavailable:
        return None
    return site.customer if site else None


async def _site_now(caller: Caller, mpan: str, change: str = "") -> tuple[Site | None, bool | None]:
    question = SiteNow(mpan=mpan, change=change)
    return (await caller.cluster.ask(question, [caller.worker.partition_of(mpan)]))[0]


async def _current_site(
    caller: Caller, mpan: str, make: Callable[[Site | None], Site]
) -> Site | None:
    """Return the registration to base a change on.

    If `make` refuses it as missing (404) or as not the expected one (412), this waits briefly. The
    caller may know of a registration that is still on its way to the ledger.
    """
    async for _ in poll(_IN_TRANSIT_S):
        current, _ = await _site_now(caller, mpan)
        try:
            make(current)
        except HTTPException as refusal:
            if refusal.status_code in (404, 412):
                continue
        break
    return current


async def _write_if_unchanged(
    caller: Caller, mpan: str, current: Site | None, site: Site | None
) -> tuple[Site | None, bool]:
    """Publish `site` on condition that `current` is still in force, and wait for the ledger.

    Return the registration that is then in force, and whether the write was applied.
    """
    change = uuid.uuid4().hex
    await publish_site(caller, mpan, site, **{CHANGE: change, IF_MATCH: site_tag(current)})
    while True:
        now, applied = await _site_now(caller, mpan, change)
        # No outcome is kept for a deleted site, or by a worker that knows only stored format 1.
        if applied is None and now != current and now in (None, site):
            applied = now == site
        if applied is not None:
            return now, applied
        await asyncio.sleep(0.05)


async def _republish(caller: Caller, mpan: str, current: Site | None) -> None:
    """Publish the registration in force again, after a write that the ledger ignored.

    Compaction keeps only an MPAN's last record, so the ignored write must not be left as the last.
    """
    while current:
        current, applied = await _write_if_unchanged(caller, mpan, current, current)
        if applied:
            return
    await publish_site(caller, mpan, None, **{IF_MATCH: site_tag(None)})
