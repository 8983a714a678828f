"""Sends the monthly summaries. They are made here because they need every worker's sites.

A summary goes through the outbox, as an alert does. Its id is fixed by its destination and month,
and the outbox takes an id only once, so a crash or a second worker cannot repeat it.
"""

import asyncio
import logging
from collections import defaultdict
from datetime import datetime, time
from decimal import Decimal

from fastapi import HTTPException

from models.reports.summary import AgainstBudget, MonthlySummary
from models.settlement import UK, Month, uk_date
from streams import clock
from streams.delivery.records import SEEN, SUMMARY, partition_of
from streams.runtime.shard import Unavailable
from streams.web.comparisons.explanations import MAX_SITES, explain_portfolio
from streams.web.queries.cluster import Cluster
from streams.web.queries.listings import PortfolioRows
from streams.web.queries.paging import page
from streams.worker import Worker

log = logging.getLogger(__name__)
FIRST_DAY = 4
"""The day of the month on which summaries fall due. The last reads have usually come by then."""
_EVERY_S = 10
_RETRY_S = 3600


def month_due(now: datetime, at: time) -> Month | None:
    """Return the month that is due a summary, or None until the time `at` on `FIRST_DAY`.

    The same month is returned until this one ends. Its summary is still sent only once, because the
    outbox remembers an id for 30 days.
    """
    month = Month.of(uk_date(now))
    return month.plus(-1) if now >= datetime.combine(month.days[FIRST_DAY - 1], at, UK) else None


async def send_summaries(cluster: Cluster) -> None:
    """Queue each summary as it falls due. Runs until cancelled."""
    loop = asyncio.get_running_loop()
    not_before: dict[str, float] = {}
    while True:
        await asyncio.sleep(_EVERY_S)
        if not (month := month_due(clock.now(), cluster.worker.settings.digest_at)):
            continue
        for customer, destinations in (await _unsent(cluster.worker, month)).items():
            if loop.time() < not_before.get(customer, 0):
                continue
            try:
                if not await _send(cluster, customer, month, destinations):
                    not_before[customer] = loop.time() + _RETRY_S
            except Unavailable:
                continue
            except Exception:
                log.exception(
                    "the summary of %s for %r failed; it will be retried", month, customer
                )
                not_before[customer] = loop.time() + _RETRY_S


async def _unsent(worker: Worker, month: Month) -> dict[str, list[str]]:
    """Return, by customer, the destinations that this worker still owes the month's summary."""
    unsent = defaultdict(list)
    for name in worker.customers.names():
        await asyncio.sleep(0)
        customer = worker.customers.get(name)
        for destination in customer.destinations if customer else ():
            key = _summary_id(month, destination.id)
            partition = partition_of(key, worker.outbox.partitions)
            if not destination.monthly_summary or partition not in worker.outbox.shards:
                continue
            try:
                with worker.outbox.reading(partition) as shard:
                    if not shard.store.get(SEEN + key.encode()):
                        unsent[name].append(destination.id)
            except Unavailable:
                continue
    return unsent


async def _send(cluster: Cluster, customer: str, month: Month, destinations: list[str]) -> bool:
    """Queue the customer's summary for the destinations. Return False if it has none to give."""
    summary = await summarise(cluster, customer, month)
    if summary is None:
        return False
    for destination in destinations:
        own = summary.model_copy(update={"id": _summary_id(month, destination)})
        await cluster.worker.deliveries.send_summary(own, destination)
    return True


def _summary_id(month: Month, destination: str) -> str:
    return f"{SUMMARY}{month.year}{month.month:02d}_{destination}"


async def summarise(cluster: Cluster, customer: str, month: Month) -> MonthlySummary | None:
    """Return a customer's summary, with no id yet. It is None if no site's month is priced."""
    listing = PortfolioRows(customer=customer, month=month, limit=MAX_SITES)
    rows, more = await page(cluster, listing, None)
    if more:
        log.warning("%r gets no monthly summary, as it has over %d sites", customer, MAX_SITES)
        return None
    costs = [(row.total_gbp, row.budget_gbp) for row in rows if row.total_gbp is not None]
    if not costs:
        return None
    try:
        found = await explain_portfolio(cluster, customer, month, None)
    except HTTPException as error:
        if error.status_code != 404:
            raise
        comparisons = []  # This is the customer's first month.
    else:
        both = filter(None, (found, found.year_before))
        comparisons = [each.model_copy(update={"year_before": None}) for each in both]
    budgeted = [(total, budget) for total, budget in costs if budget]
    against_budget = AgainstBudget(
        sites=len(budgeted),
        sites_over=sum(total > budget for total, budget in budgeted),
        budget_gbp=sum((budget for _, budget in budgeted), Decimal("0.00")),
        total_gbp=sum((total for total, _ in budgeted), Decimal("0.00")),
    )
    return MonthlySummary(
        id="",
        customer=customer,
        month=str(month),
        at=clock.now(),
        total_gbp=sum((total for total, _ in costs), Decimal("0.00")),
        sites=len(costs),
        budget=against_budget if budgeted else None,
        comparisons=comparisons,
    )
