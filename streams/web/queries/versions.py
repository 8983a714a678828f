"""Works out a version, which is a short digest that changes whenever a page's figures may have.

A version costs far less than the figures do. An open dashboard polls for it, and fetches the
figures only when it has changed.
"""

from collections.abc import Iterable
from hashlib import blake2b
from itertools import islice

from pydantic import TypeAdapter

from streams.ledger import records
from streams.ledger.reader import mpans
from streams.runtime.checkpoint import CHECKPOINT, POSITION
from streams.runtime.state import Store
from streams.web.queries.cluster import Question
from streams.web.queries.meters import MeterQuestion
from streams.worker import Worker

_FEW_SITES = 25
"""With more of a customer's sites than this in a partition, any commit there counts as a change."""


def digest_of(parts: Iterable[bytes | None]) -> str:
    """Return a short digest of some records, any of which may be missing."""
    return blake2b(b"\0".join(part or b"" for part in parts), digest_size=12).hexdigest()


def _of_sites(store: Store, site_mpans: list[str]) -> str:
    """Return a digest of the sites' own records, with their months and their alerts."""
    meters = store.get_many([records.meter_key(mpan) for mpan in site_mpans])
    keys = [
        key(mpan, month)
        for mpan, meter in zip(site_mpans, meters, strict=True)
        for month in records.parse_meter(meter).months
        for key in (records.month_key, records.alerts_key)
    ]
    return digest_of([*meters, *store.get_many(keys)])


def _of_partition(store: Store) -> str:
    """Return a digest of the records that every commit writes."""
    return digest_of(store.get_many([CHECKPOINT, POSITION]))


class SiteVersion(MeterQuestion[str]):
    """Asks for the version of one site, which covers its registration, months and alerts."""

    answers = TypeAdapter(str)

    async def answer(self, worker: Worker, partitions: list[int]) -> str:
        with self.opened(worker), worker.ledger.reading(partitions[0]) as shard:
            return _of_sites(shard.store, [self.mpan])


class PortfolioVersions(Question[list[str]]):
    """Asks for the version of one customer's sites, or of everything, in each partition."""

    answers = TypeAdapter(list[str])
    customer: str | None = None

    async def answer(self, worker: Worker, partitions: list[int]) -> list[str]:
        versions = []
        for partition in partitions:
            with self.table(worker).reading(partition) as shard:
                versions.append(self._version(shard.store))
        return versions

    def _version(self, store: Store) -> str:
        if self.customer is None:
            return _of_partition(store)
        own = list(islice(mpans(store, self.customer), _FEW_SITES + 1))
        if len(own) > _FEW_SITES:
            return _of_partition(store)
        return _of_sites(store, own) if own else ""
