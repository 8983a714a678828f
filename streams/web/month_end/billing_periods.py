"""The charges for invoices' billing periods, from the workers that hold the MPANs."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from pydantic import TypeAdapter

from models.accrual import parse_accrual
from models.reports.billing_period import BillingPeriod, Period, PeriodCharges
from models.settlement import uk_date
from streams import clock
from streams.ledger.reader import LedgerReader
from streams.ledger.records import Meter, day_set_of
from streams.ledger.stored.months import MonthRecord
from streams.web.queries.cluster import Cluster, Question
from streams.web.queries.meters import visible
from streams.worker import Worker
from tariffs.analysis.billing_period import PricedPart, charges_for, parts_of, terms_within
from tariffs.pricing.account import Account, measure_accounts
from tariffs.pricing.bill import Unbilled, bill_months
from tariffs.pricing.plan import Plan
from tariffs.pricing.planner import Planner

_WORK_AT_ONCE = 100
"""A stored month counts as one, and days that must be priced as `_WORK_TO_PRICE`. This much takes
about 20 ms, after which live reads and alerts get their turn."""
_WORK_TO_PRICE = 3
_DETAIL_DROPPED = (
    "cannot be priced by day, as its half hours are past DUOS_RETENTION_MONTHS; "
    "check it against the meter files, with --sites"
)


class ChargesOfPeriods(Question[dict[int, PeriodCharges]]):
    """The answer is by place in `wanted`, and leaves out any period that has no accrual."""

    answers = TypeAdapter(dict[int, PeriodCharges])
    patience_s = 60
    customer: str | None
    wanted: list[BillingPeriod]

    async def answer(self, worker: Worker, partitions: list[int]) -> dict[int, PeriodCharges]:
        waiting: dict[int, list[int]] = {partition: [] for partition in partitions}
        for place, each in enumerate(self.wanted):
            waiting.get(worker.partition_of(each.mpan), []).append(place)
        found: dict[int, PeriodCharges] = {}
        for partition, places in waiting.items():
            while places:
                with worker.ledger.reading(partition) as shard:
                    pricer = _Pricer(LedgerReader(shard.store), worker.planner, self.customer)
                    while places and pricer.work < _WORK_AT_ONCE:
                        place = places.pop()
                        pricer.load(place, self.wanted[place])
                    found |= pricer.finish()
                await asyncio.sleep(0)
        return found


async def charges_of_periods(
    cluster: Cluster, customer: str | None, wanted: Sequence[BillingPeriod]
) -> list[PeriodCharges | None]:
    """Return each period's charges in order. A customer is answered only for their own sites."""
    partitions = {cluster.worker.partition_of(each.mpan) for each in wanted}
    question = ChargesOfPeriods(customer=customer, wanted=list(wanted))
    found: dict[int, PeriodCharges] = {}
    for answer in await cluster.ask(question, partitions):
        found |= answer
    return [found.get(place) for place in range(len(wanted))]


class _UnpricedPart(NamedTuple):
    place: int
    days: Period
    plan: Plan
    record: MonthRecord

    @property
    def day_set(self) -> int:
        first_day, last_day = self.days
        return day_set_of(self.days.month.days[first_day.day - 1 : last_day.day])


class _Pricer:
    """Loads a few periods from one partition, and then prices their part months all together."""

    def __init__(self, reader: LedgerReader, planner: Planner, customer: str | None) -> None:
        self._reader = reader
        self._planner = planner
        self._customer = customer
        self._loaded: dict[int, tuple[BillingPeriod, str | None]] = {}
        self._priced: defaultdict[int, dict[Period, PricedPart]] = defaultdict(dict)
        self._unpriced: list[_UnpricedPart] = []
        self._refused: dict[int, PeriodCharges] = {}
        self.work = 0

    def load(self, place: int, wanted: BillingPeriod) -> None:
        """Take the stored accrual of each whole month, and note each part of a month."""
        self.work += 1
        mpan = wanted.mpan
        meter = self._reader.meter(mpan)
        if not (meter.site and self._may_see(mpan, meter, wanted.period.month.days[0])):
            return
        for part in parts_of(wanted.period):
            terms = terms_within(meter.terms, part)
            plan = self._planner.plan(mpan, terms, part.month, meter.links)
            if not plan.registered:
                continue
            record = self._reader.month(mpan, part.month)
            if not (record and record.is_published):
                return
            if part.is_month:
                self._priced[place][part] = PricedPart(plan, parse_accrual(record.accrual))
            elif record.is_closed:
                self._refused[place] = PeriodCharges(mpan, problem=_DETAIL_DROPPED)
                return
            else:
                self._unpriced.append(_UnpricedPart(place, part, plan, record))
                self.work += _WORK_TO_PRICE
        self._loaded[place] = wanted, meter.site.name

    def finish(self) -> dict[int, PeriodCharges]:
        """Return the charges of everything that was loaded, by its place."""
        if self._unpriced:
            self._price_parts()
        found = dict(self._refused)
        for place, (wanted, name) in self._loaded.items():
            if charges := charges_for(wanted, name, self._priced[place], self._planner.catalogue):
                found[place] = charges
        return found

    def _price_parts(self) -> None:
        parts = self._unpriced
        reads = self._reader.days([(each.record, each.day_set) for each in parts])
        accounts = [
            Account(each.record.mpan, each.plan, days)
            for each, days in zip(parts, reads, strict=True)
        ]
        unbilled = [
            Unbilled(each.mpan, each.plan, usage.by_segment, each.stranded(), usage.by_meter)
            for each, usage in zip(accounts, measure_accounts(accounts), strict=True)
        ]
        for each, bill in zip(parts, bill_months(unbilled, uk_date(clock.now())), strict=True):
            accrual = bill.accrual(each.record.mpan)
            self._priced[each.place][each.days] = PricedPart(each.plan, accrual)

    def _may_see(self, mpan: str, meter: Meter, month_start: date) -> bool:
        """A customer sees only their own sites, in months that began once each was theirs."""
        if self._customer is None:
            return True
        if not (meter.site and visible(meter, self._customer)):
            return False
        return (meter.site.as_site(mpan).customer_from or month_start) <= month_start
