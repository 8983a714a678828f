"""Prices any number of reads, a batch of sites at a time."""

from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from itertools import chain

import numpy as np

from models.reads import ROW, Reads
from models.settlement import Month
from models.site import Site, named_in
from streams.offline.spool import Spool
from tariffs.pricing.planner import Planner
from tariffs.pricing.portfolio import Priced, price_portfolio
from tariffs.schedules.catalogue import Catalogue

BATCH_ROWS = 120_000
_AFTER_EVERY_MPAN = 10**13


def price_in_batches(
    sites: Sequence[Site],
    chunks: Iterable[Reads],
    catalogue: Catalogue,
    as_of: date,
    months: Collection[Month] = (),
    batch_rows: int = BATCH_ROWS,
    *,
    only_those: bool = False,
) -> Iterator[Priced]:
    """Price the sites a batch at a time, so that only one batch's reads are in memory.

    Together, the batches have the same accruals as one call of `price_portfolio` would give.
    """
    planner = Planner(catalogue)
    for batch_sites, reads in site_batches(sites, chunks, batch_rows):
        yield price_portfolio(
            batch_sites, reads, planner, as_of, months=months, only_those=only_those
        )
        del reads  # Free them before the next batch is loaded.


def site_batches(
    sites: Sequence[Site], chunks: Iterable[Reads], batch_rows: int
) -> Iterator[tuple[list[Site], Reads]]:
    """Yield batches of sites, each with about `batch_rows` reads.

    A site comes with all of its reads, and linked MPANs are always in the same batch. Every site is
    in one batch, even if it has no reads, and a batch may also have reads of MPANs that have no
    site.
    """
    groups = _linked_groups(sites)

    def key(site: Site) -> int:
        return groups.get(int(site.mpan), int(site.mpan))

    ordered = sorted(sites, key=key)
    done = 0
    with Spool(groups, batch_rows) as spool:
        for reads in chunks:
            spool.add(reads)
        # A last, empty batch takes any sites that come after the last MPAN with reads.
        for last_key, reads in chain(spool.batches(), [(_AFTER_EVERY_MPAN, np.empty(0, ROW))]):
            start = done
            done = bisect_right(ordered, last_key, key=key)
            yield ordered[start:done], reads
            del reads


def _linked_groups(sites: Iterable[Site]) -> dict[int, int]:
    """Map each MPAN that is linked to others, even indirectly, to the lowest MPAN of its group."""
    # This is union-find: each MPAN points towards the lowest of its group, which is the root.
    parents: dict[int, int] = {}

    def root(mpan: int) -> int:
        while parents.setdefault(mpan, mpan) != mpan:
            grandparent = parents[parents[mpan]]
            parents[mpan] = grandparent
            mpan = grandparent
        return mpan

    for site in sites:
        for other in named_in(site.terms):
            low, high = sorted((root(int(site.mpan)), root(int(other))))
            parents[high] = low
    return {mpan: root(mpan) for mpan in list(parents)}
