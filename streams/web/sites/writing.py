"""Changes a site without undoing anyone else's change.

The sites topic puts every registration in one order. A write names the registration that it was
made from, and the ledger passes it over if another has come first. It is then made again.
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
from streams.delivery.customers import kafka_in_time
from streams.ledger.changes import changes_of
from streams.ledger.reader import LedgerReader
from streams.runtime.shard import Unavailable
from streams.web.context import Caller
from streams.web.orders import WAIT_S, for_a_while
from streams.web.queries.cluster import Question
from streams.worker import Worker

_IN_TRANSIT_S = 1.5
"""A plain PUT answers this long, at most, before an idle ledger has it."""
_turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()


class SiteNow(Question[tuple[Site | None, bool | None]]):
    """The registration, and whether a change was applied, once the ledger has come to it."""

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
    """With no site, it is deleted."""
    value = site_message(site).value if site else None
    if value and len(value) > MAX_MESSAGE_BYTES:
        raise HTTPException(
            413, f"the site is over the limit of {MAX_MESSAGE_BYTES:,} bytes; leave out old terms"
        )
    pairs = [(name, text.encode()) for name, text in {BY: caller.name, **headers}.items()]
    topic = caller.worker.settings.topic("sites")
    async with kafka_in_time():
        await caller.worker.producer.send_and_wait(topic, value, mpan.encode(), headers=pairs)


async def change_site(caller: Caller, mpan: str, make: Callable[[Site | None], Site]) -> Site:
    """`make` is given the site in force, perhaps more than once, and raises to refuse."""
    turn = _turns.setdefault(mpan, asyncio.Lock())
    try:
        async with asyncio.timeout(WAIT_S), turn:
            current = await _settled(caller, mpan, make)
            site = make(current)
            while not (outcome := await _try(caller, mpan, current, site))[1]:
                current = outcome[0]
                try:
                    site = make(current)
                except Exception:
                    await _put_back(caller, mpan, current)
                    raise
            return site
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


async def _ask(caller: Caller, mpan: str, change: str = "") -> tuple[Site | None, bool | None]:
    question = SiteNow(mpan=mpan, change=change)
    return (await caller.cluster.ask(question, [caller.worker.partition_of(mpan)]))[0]


async def _settled(caller: Caller, mpan: str, make: Callable[[Site | None], Site]) -> Site | None:
    """The caller may know of a registration that is still on its way to the ledger."""
    async for _ in for_a_while(_IN_TRANSIT_S):
        current, _ = await _ask(caller, mpan)
        try:
            make(current)
        except HTTPException as refusal:
            if refusal.status_code in (404, 412):
                continue
        break
    return current


async def _try(
    caller: Caller, mpan: str, current: Site | None, site: Site | None
) -> tuple[Site | None, bool]:
    change = uuid.uuid4().hex
    await publish_site(caller, mpan, site, **{CHANGE: change, IF_MATCH: site_tag(current)})
    while True:
        now, applied = await _ask(caller, mpan, change)
        # No outcome is kept for a deleted site, or by a worker that knows only stored format 1.
        if applied is None and now != current and now in (None, site):
            applied = now == site
        if applied is not None:
            return now, applied
        await asyncio.sleep(0.05)


async def _put_back(caller: Caller, mpan: str, current: Site | None) -> None:
    """A write that was passed over must not be the one that compaction keeps."""
    while current and not (outcome := await _try(caller, mpan, current, current))[1]:
        current = outcome[0]
    if not current:
        await publish_site(caller, mpan, None, **{IF_MATCH: site_tag(None)})
