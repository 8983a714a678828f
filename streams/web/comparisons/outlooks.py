"""Reprices sites' last twelve months at this year's rates and at next year's."""

import asyncio
from datetime import date
from functools import lru_cache
from itertools import chain
from pathlib import Path

from pydantic import TypeAdapter

from models.reports.outlook import Outlook
from models.settlement import Month, charging_year, uk_date
from streams import clock
from streams.runtime.shard import Unavailable
from streams.web.analysis.cache import cached, key_of
from streams.web.comparisons.sites import mpans_of
from streams.web.queries.cluster import Cluster, Question
from streams.web.queries.meters import MeterQuestion
from streams.web.queries.visibility import CustomerReader
from streams.worker import Worker
from tariffs.analysis.outlook import (
    Repriced,
    SiteOutlook,
    months_used,
    outlook,
    reprice,
    site_outlook,
    terms_of_today,
)
from tariffs.analysis.rates_of import RatesOf
from tariffs.pricing.planner import Planner

MAX_SITES = 500


class OutlookOf(MeterQuestion[Outlook]):
    """Asks what a site's last twelve months would cost next year."""

    answers = TypeAdapter(Outlook)
    timeout_s = 60

    async def answer(self, worker: Worker, partitions: list[int]) -> Outlook:
        today = uk_date(clock.now())
        with self.opened(worker):
            pass  # Opening it raises 404 if the MPAN is not the caller's.
        site = await _site_repriced(worker, self.mpan, self.customer, today)
        return site_outlook(site, charging_year(today))


class SitesRepriced(Question[list[SiteOutlook]]):
    """Asks each worker to reprice those of the MPANs that it holds."""

    answers = TypeAdapter(list[SiteOutlook])
    timeout_s = 120
    mpans: list[str]
    customer: str | None
    today: date

    async def answer(self, worker: Worker, partitions: list[int]) -> list[SiteOutlook]:
        own = [mpan for mpan in self.mpans if worker.partition_of(mpan) in partitions]
        return [await _site_repriced(worker, mpan, self.customer, self.today) for mpan in own]


async def portfolio_outlook(cluster: Cluster, customer: str | None) -> Outlook:
    """Return next year's cost for a customer's sites, or for everyone's."""
    today = uk_date(clock.now())
    instead = "choose a smaller customer, or use `duos price --rates-of` on an export"
    mpans = await mpans_of(cluster, customer, most=MAX_SITES, instead=instead)
    answers = await cluster.ask(SitesRepriced(mpans=mpans, customer=customer, today=today))
    return outlook(sorted(chain(*answers), key=lambda site: site.mpan), charging_year(today))


async def _site_repriced(
    worker: Worker, mpan: str, customer: str | None, today: date
) -> SiteOutlook:
    """Reprice a site's months at this charging year's rates and at the next year's."""
    site = SiteOutlook(mpan=mpan, months={})
    year = charging_year(today)
    for month in months_used(today):
        now = await _month_repriced(worker, mpan, month, customer=customer, today=today, year=year)
        then = now and await _month_repriced(
            worker, mpan, month, customer=customer, today=today, year=year + 1
        )
        if now and then:
            site.months[str(month)] = now, then
    return site


async def _month_repriced(
    worker: Worker, mpan: str, month: Month, *, customer: str | None, today: date, year: int
) -> Repriced | None:
    """Return one month at one year's rates, or None if it has no reads that may be used."""
    await asyncio.sleep(0)
    planner = _planner(
        year,
        worker.settings.tariff_dir,
        worker.settings.default_tariff,
        worker.planner.catalogue.fingerprint,
    )
    with worker.ledger.reading(worker.partition_of(mpan)) as shard:
        reader = CustomerReader(shard.store, customer)
        meter = reader.meter(mpan)
        record = reader.month(mpan, month)
        terms = terms_of_today(meter.terms, today)
        has_reads = record and not record.is_closed and (record.days or record.notes.copies)
        if not (record and has_reads and terms):
            return None
        links = tuple((other, terms_of_today(theirs, today)) for other, theirs in meter.links)
        plan = planner.plan(mpan, terms, month, links)
        # The accrual has its revision in it, so a cached month's reads need not be loaded.
        key = key_of([], "outlook", year, plan.key, record.accrual, record.last_read_at)

    async def work_out() -> bytes:
        with worker.ledger.reading(worker.partition_of(mpan)) as shard:
            reader = CustomerReader(shard.store, customer)
            if not (latest := reader.month(mpan, month)):
                raise Unavailable(f"MPAN {mpan} has just changed; try again soon")
            account = reader.account(plan, latest)
        return reprice(account).model_dump_json().encode()

    return Repriced.model_validate_json(await cached(key, work_out))


@lru_cache(maxsize=4)
def _planner(year: int, directory: Path, default_tariff: bool, schedules: object) -> Planner:
    """Return a planner for one year's rates. `schedules` changes when any is imported."""
    return Planner(RatesOf(year, directory, default_tariff=default_tariff))
