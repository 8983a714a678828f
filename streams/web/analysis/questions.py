"""Questions about a site's days, half hours and advice. Each is answered with its reply's JSON."""

import asyncio
from collections.abc import Iterator
from datetime import date
from itertools import islice
from weakref import WeakValueDictionary

from pydantic import BaseModel

from models.accrual import Accrual, parse_accrual
from models.api.replies import Breakdown
from models.reports.breakdown import Day
from models.settlement import uk_date
from streams import clock
from streams.ledger.reader import LedgerReader
from streams.web.analysis.adviser import Adviser
from streams.web.analysis.cache import cached, key_of
from streams.web.queries.cluster import RawJson
from streams.web.queries.meters import MeterQuestion, MonthQuestion
from streams.web.traffic.scheduler import current_caller
from streams.worker import Worker
from tariffs.analysis.advice import MONTHS
from tariffs.analysis.breakdown import days_so_far, each_day, each_half_hour
from tariffs.pricing.account import Account

_adviser = Adviser()
_advice_locks = WeakValueDictionary[str | None, asyncio.Lock]()
"""A lock for each caller, which keeps it to one job in the adviser's queue, so all take turns."""


class DaysOf(MonthQuestion[bytes]):
    """Asks for a month's breakdown by day, leaving out any days that were another customer's."""

    answers = RawJson()

    async def answer(self, worker: Worker, partitions: list[int]) -> bytes:
        account, accrual = self.detail(worker)
        with self.opened(worker) as (reader, _):
            own = [day for day in self.month.days if reader.shows_day(self.mpan, day)]
        items = (each for each in each_day(account, accrual.as_of) if each.day in own)
        return await _breakdown(account, accrual, ("days", own), items, per_step=31)


class HalfHoursOf(MonthQuestion[bytes]):
    """Asks for the half hours of a month so far, or of one day, that the customer may see."""

    answers = RawJson()
    day: date | None = None

    async def answer(self, worker: Worker, partitions: list[int]) -> bytes:
        with self.opened(worker) as (reader, meter):
            own = {day for day in self.month.days if reader.shows_day(self.mpan, day)}
            # A customer that took the site over in mid-month may see its own days' half hours. The
            # month's bill is not theirs, so their reader would hide the whole month.
            source = LedgerReader(reader.state) if own else reader
            account, accrual = self.detail_of(worker, source, self.record(source, meter))
        days = [self.day] if self.day else days_so_far(account, accrual.as_of)
        days = [day for day in days if day in own]
        return await _breakdown(account, accrual, days, each_half_hour(account, days), per_step=150)


async def _breakdown(
    account: Account, accrual: Accrual, asked_for: object, items: Iterator[BaseModel], per_step: int
) -> bytes:
    """Return the JSON of a breakdown, from the cache if it is there.

    `asked_for` is part of the cache key, and tells this breakdown from the month's others. `items`
    is consumed only if the cache misses, with a pause for other work after every `per_step` items.
    """

    async def work_out() -> bytes:
        texts: list[str] = []
        while some := [item.model_dump_json() for item in islice(items, per_step)]:
            texts += some
            await asyncio.sleep(0)
        head = Breakdown[Day](
            mpan=accrual.mpan,
            month=accrual.month,
            revision=accrual.revision,
            members=account.members(),
            items=[],
        ).model_dump_json(exclude={"items"})
        return f'{head.removesuffix("}")},"items":[{",".join(texts)}]}}'.encode()

    return await cached(key_of([account], asked_for, accrual.revision, accrual.as_of), work_out)


class AdviceFor(MeterQuestion[bytes]):
    """Asks for advice on a site, from its last twelve priced months."""

    answers = RawJson()
    timeout_s = 60

    async def answer(self, worker: Worker, partitions: list[int]) -> bytes:
        async with _advice_locks.setdefault(current_caller(), asyncio.Lock()):
            accounts = await self._priced_months(worker)
            with self.opened(worker) as (_, meter):
                today = uk_date(clock.now())
                mic_kva = next((term.mic_kva for term in meter.terms if term.covers(today)), None)
            key = key_of(accounts, "advice", self.mpan, mic_kva)
            return await cached(key, lambda: _adviser.advise(self.mpan, accounts, mic_kva))

    async def _priced_months(self, worker: Worker) -> list[Account]:
        """Return the last twelve months that are priced and have reads, oldest first."""
        accounts: list[Account] = []
        with self.opened(worker) as (_, meter):
            months = list(meter.months)
        while months and len(accounts) < MONTHS:
            await asyncio.sleep(0)
            month = months.pop()
            with self.opened(worker) as (reader, _):
                record = reader.month(self.mpan, month)
                if not (record and record.is_published and (record.days or record.notes.copies)):
                    continue
                if parse_accrual(record.accrual).total_gbp is not None:
                    accounts.append(self.account(worker, reader, month, record))
        return accounts[::-1]
