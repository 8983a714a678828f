"""Ends or deletes the sites of a customer that is leaving."""

import asyncio
from collections.abc import AsyncIterator
from datetime import date, timedelta

from models.api.access import Offboarding
from models.site import Site, Term
from streams.web.context import Caller
from streams.web.queries.cluster import Cluster
from streams.web.queries.paging import page
from streams.web.routes.site_lists import AllSites
from streams.web.sites.writing import change_site, publish_site
from streams.web.traffic.scheduler import in_turn

_AT_ONCE = 100


class _SiteMoved(Exception):
    """The site has been deleted, or given to another customer, since it was listed."""


async def sites_of(cluster: Cluster, customer: str) -> AsyncIterator[list[Site]]:
    """Yield the customer's sites, some at a time."""
    listing = AllSites(customer=customer, limit=_AT_ONCE)
    cursor = None
    while True:
        sites, cursor = await page(cluster, listing, cursor)
        yield sites
        if not cursor:
            return


async def close_sites(caller: Caller, customer: str, wanted: Offboarding) -> list[str]:
    """End or delete each of the customer's sites. Return the MPANs of those that changed."""

    async def close(site: Site) -> bool:
        if wanted.last_day:
            return await _end_site(caller, site, wanted.last_day)
        await publish_site(caller, site.mpan, None)
        return True

    closed = []
    async for sites in sites_of(caller.cluster, customer):
        changed = await asyncio.gather(*(in_turn(close, site) for site in sites))
        closed += [site.mpan for site, is_changed in zip(sites, changed, strict=True) if is_changed]
    return closed


def ended(site: Site, last_day: date) -> Site:
    """Return the site with no term that runs past `last_day`.

    Days before the site's `customer_from` are an earlier customer's, so they are never cut.
    """
    if site.customer_from and site.customer_from > last_day:
        last_day = site.customer_from - timedelta(days=1)
    terms = tuple(
        term.model_copy(update={"last_day": min(term.last_day or last_day, last_day)})
        for term in site.terms
        if (term.first_day or date.min) <= last_day
    )
    # A site must have a term, so one that had yet to start is left with one that costs nothing.
    never_on = Term.model_validate({"from": last_day, "to": last_day, "energised": False})
    return site.model_copy(update={"terms": terms or (never_on,)})


async def _end_site(caller: Caller, listed: Site, last_day: date) -> bool:
    """End one site on `last_day`. Return False if it had already ended, or has been moved."""

    def make(current: Site | None) -> Site:
        if current is None or current.customer != listed.customer:
            raise _SiteMoved
        return ended(current, last_day)

    if ended(listed, last_day) == listed:
        return False
    try:
        await change_site(caller, listed.mpan, make)
    except _SiteMoved:
        return False
    return True
