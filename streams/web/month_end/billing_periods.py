"""Gets our charges for invoices' billing periods from the workers that hold the MPANs.

A whole calendar month is taken from its stored accrual. Part of a month is priced from its reads.
"""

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
from streams.ledger.records import day_set_of
from streams.ledger.stored.months import MonthRecord
from streams.web.context import Caller
from streams.web.queries.cluster import Question
from streams.web.queries.meters import visible
from streams.web.queries.visibility import CustomerReader
from streams.worker import Worker
from tariffs.analysis.billing_period import PricedPart, charges_for, parts_of, terms_within
from tariffs.pricing.account import Account, measure_accounts
from tariffs.pricing.bill import Unbilled, bill_months
from tariffs.pricing.plan import Plan
from tariffs.pricing.planner import Planner

_WORK_AT_ONCE = 100
"""How much work is done before live reads and alerts get their turn. It takes about 20 ms.

Loading a period counts as one, and each part month that must be priced adds `_WORK_TO_PRICE`.
"""
_WORK_TO_PRICE = 3
_DETAIL_DROPPED = (
    "cannot be priced by day, as its half hours are past DUOS_RETENTION_MONTHS; "
    "check it against the meter files, with --sites"
)
_SHARED_WITH_ANOTHER = (
    "is billed with a meter that is not yours, so you can check only whole calendar months; "
    "ask the operator to check this period"
)


class _Answer(NamedTuple):
    """One period's charges, with what is needed to decide whether a customer may see them."""

    charges: PeriodCharges
    members: list[str]
    """The other MPANs whose reads were summed with this one's, for only a part of a month."""


class ChargesOfPeriods(Question[dict[int, _Answer]]):
    """Asks for the charges of some billing periods.

    The answer is keyed by index in `wanted`, and leaves out any period that has no accrual.
    """

    answers = TypeAdapter(dict[int, _Answer])
    timeout_s = 60
    customer: str | None
    wanted: list[BillingPeriod]

    async def answer(self, worker: Worker, partitions: list[int]) -> dict[int, _Answer]:
        waiting: dict[int, list[int]] = {partition: [] for partition in partitions}
        for place, each in enumerate(self.wanted):
            waiting.get(worker.partition_of(each.mpan), []).append(place)
        found: dict[int, _Answer] = {}
        for partition, places in waiting.items():
            while places:
                with worker.ledger.reading(partition) as shard:
                    reader = CustomerReader(shard.store, self.customer)
                    pricer = _Pricer(reader, worker.planner, self.customer)
                    while places and pricer.work < _WORK_AT_ONCE:
                        place = places.pop()
                        pricer.load(place, self.wanted[place])
                    found |= pricer.finish()
                await asyncio.sleep(0)
        return found


async def charges_of_periods(
    caller: Caller, wanted: Sequence[BillingPeriod]
) -> list[PeriodCharges | None]:
    """Return each period's charges in order. A customer is answered only for their own sites.

    They are refused a part of a month that includes another customer's meter, because they could
    ask for one day at a time, subtract their own reads, and so learn the other meter's.
    """
    partitions = {caller.worker.partition_of(each.mpan) for each in wanted}
    question = ChargesOfPeriods(customer=caller.customer, wanted=list(wanted))
    found: dict[int, _Answer] = {}
    for answer in await caller.cluster.ask(question, partitions):
        found |= answer
    members = {mpan for each in found.values() for mpan in each.members}
    first_days = await caller.theirs_from(sorted(members))
    results: list[PeriodCharges | None] = [None] * len(wanted)
    for place, (charges, its_members) in found.items():
        if any(first_days.get(mpan, date.max) > wanted[place].first_day for mpan in its_members):
            charges = PeriodCharges(charges.mpan, charges.name, problem=_SHARED_WITH_ANOTHER)
        results[place] = charges
    return results


class _UnpricedPart(NamedTuple):
    """Some days of a month, which must be priced from their reads.

    `place` is the index of the billing period that they belong to.
    """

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

    def __init__(self, reader: CustomerReader, planner: Planner, customer: str | None) -> None:
        self._reader = reader
        self._planner = planner
        self._customer = customer
        self._loaded: dict[int, tuple[BillingPeriod, str | None]] = {}
        self._priced: defaultdict[int, dict[Period, PricedPart]] = defaultdict(dict)
        self._unpriced: list[_UnpricedPart] = []
        self._refused: dict[int, PeriodCharges] = {}
        self._members: defaultdict[int, list[str]] = defaultdict(list)
        self.work = 0

    def load(self, place: int, wanted: BillingPeriod) -> None:
        """Take the stored accrual of each whole month, and note each part of a month."""
        self.work += 1
        mpan = wanted.mpan
        meter = self._reader.meter(mpan)
        if not (meter.site and visible(meter, self._customer)):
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

    def finish(self) -> dict[int, _Answer]:
        """Price what was loaded, and return each period's charges by its place."""
        if self._unpriced:
            self._price_parts()
        found = dict(self._refused)
        for place, (wanted, name) in self._loaded.items():
            if charges := charges_for(wanted, name, self._priced[place], self._planner.catalogue):
                found[place] = charges
        return {place: _Answer(charges, self._members[place]) for place, charges in found.items()}

    def _price_parts(self) -> None:
        """Price all the part months from their stored reads, in one batch."""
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
        bills = bill_months(unbilled, uk_date(clock.now()))
        for each, account, bill in zip(parts, accounts, bills, strict=True):
            if each.plan.has_links:
                self._members[each.place] += account.members()
            accrual = bill.accrual(each.record.mpan)
            self._priced[each.place][each.days] = PricedPart(each.plan, accrual)
