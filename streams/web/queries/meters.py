"""Questions about one MPAN, which are answered from the ledger on the worker that holds it.

A question's `customer` limits the answer to what that customer may see. None means no limit.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Generic, TypeVar

from fastapi import HTTPException
from pydantic import TypeAdapter

from models.accrual import Accrual, Restatement, parse_accrual
from models.api.replies import AlertEntry
from models.api.roles import ROLES
from models.settlement import Month
from models.site import Site
from streams.alerts.memory import Fired
from streams.ledger.reader import LedgerReader
from streams.ledger.records import Meter
from streams.ledger.stored.months import MonthRecord
from streams.runtime.shard import Unavailable
from streams.web.queries.cluster import Question
from streams.web.queries.visibility import CustomerReader
from streams.worker import Worker
from tariffs.pricing.account import Account

A = TypeVar("A")


def visible(meter: Meter, customer: str | None) -> bool:
    """Return whether the meter's site is the customer's. With no customer, every meter is."""
    return customer is None or (meter.site is not None and meter.site.customer == customer)


def unknown(mpan: str) -> HTTPException:
    """Return the 404 for an MPAN that does not exist, or that is another customer's."""
    return HTTPException(404, f"MPAN {mpan} is not known; check it, or register it")


def named_to(customer: str | None, by: str | None) -> str | None:
    """Return the name `by`, of whoever made a change, as `customer` may see it.

    The site may have been another customer's before, and that customer's names are replaced with
    "another customer". They are recognised by the ending that `Principal.signature` gives them.
    """
    token = re.fullmatch(rf"(.*) \(({'|'.join(ROLES)})\)", by or "")
    if customer and token and not f" for {token[1]}".endswith(f" for {customer}"):
        return "another customer"
    return by or None


def is_open(fired: Fired | None) -> bool:
    """Return whether an alert is shown as open: its cause stands, and it is not history.

    The stored `open` is also true of a late alert, because the rules go on judging its cause.
    """
    return fired is not None and fired.open and not fired.late


def alert_entries(
    reader: LedgerReader, mpan: str, month: Month, customer: str | None
) -> list[AlertEntry]:
    """Return a month's alerts, oldest first, with whether each is open and acknowledged.

    A customer is not shown the alerts that were raised while the site was another customer's.
    """
    alerts = reader.alerts(mpan, month)
    record = reader.month(mpan, month) if alerts else None
    entries = []
    for alert in alerts:
        if customer is None or alert.customer in (None, customer):
            fired = record.notes.fired.get(alert.id) if record else None
            entries.append(entry := AlertEntry(**dict(alert), open=is_open(fired)))
            if fired and fired.acknowledged:
                entry.acknowledged_at, by = fired.acknowledged
                entry.acknowledged_by = named_to(customer, by)
    return entries


class MeterQuestion(Question[A], Generic[A]):
    """The base of questions about one MPAN. `Caller.ask` fills in `customer`."""

    mpan: str
    customer: str | None = None

    @contextmanager
    def opened(self, worker: Worker) -> Iterator[tuple[CustomerReader, Meter]]:
        """Open the MPAN's partition, and yield the customer's reader and the meter.

        Raises 404 if the MPAN is unknown, is not registered, or is another customer's.
        """
        with worker.ledger.reading(worker.partition_of(self.mpan)) as shard:
            reader = CustomerReader(shard.store, self.customer)
            meter = reader.meter(self.mpan)
            if not (visible(meter, self.customer) and (meter.site or meter.months)):
                raise unknown(self.mpan)
            if not meter.site:
                raise HTTPException(
                    404,
                    f"MPAN {self.mpan} has reads but is not registered; publish its site, and "
                    "they will be priced",
                )
            yield reader, meter

    def account(
        self, worker: Worker, reader: LedgerReader, month: Month, record: MonthRecord
    ) -> Account:
        """Return a month's reads with the plan that they were priced on.

        Raises an error if the stored month was not priced on the present terms and schedules, as
        its detail would then disagree with its accrual.
        """
        meter = reader.meter(self.mpan)
        plan = worker.planner.plan(self.mpan, meter.terms, month, meter.links)
        if not plan.has_terms_of(record.notes.fingerprint):
            if record.notes.waiting == "error":
                raise HTTPException(409, f"pricing failed for {month}; see the worker's log")
            raise Unavailable(f"{month} is being repriced on a new schedule; try again soon")
        return reader.account(plan, record)


class MonthQuestion(MeterQuestion[A], Generic[A]):
    """The base of questions about one month of one MPAN."""

    month: Month

    def record(self, reader: LedgerReader, meter: Meter) -> MonthRecord:
        """Return the month's stored record, or raise a 404 that says what can be asked for."""
        record = reader.month(self.mpan, self.month)
        if not (record and record.is_published):
            first_day = meter.site and meter.site.customer_from
            if self.customer and first_day and self.month.days[0] < first_day:
                raise HTTPException(
                    404,
                    f"MPAN {self.mpan} has been yours only since {first_day}, so {self.month} is "
                    "not; ask for a later month",
                )
            held = "send its reads"
            if meter.months:
                held += f", or ask for a month from {meter.months[0]} to {meter.months[-1]}"
            raise HTTPException(404, f"MPAN {self.mpan} has no accrual for {self.month}; {held}")
        return record

    def detail(self, worker: Worker) -> tuple[Account, Accrual]:
        """Return the month's reads and plan, with its accrual."""
        with self.opened(worker) as (reader, meter):
            return self.detail_of(worker, reader, self.record(reader, meter))

    def detail_of(
        self, worker: Worker, reader: LedgerReader, record: MonthRecord
    ) -> tuple[Account, Accrual]:
        """Return a record's reads and plan, with its accrual. Raise 410 if its reads are gone."""
        if record.is_closed:
            raise HTTPException(
                410,
                f"the half-hour detail of {self.month} has been dropped, though its accrual "
                "remains; raise DUOS_RETENTION_MONTHS to keep detail for longer",
            )
        return self.account(worker, reader, self.month, record), parse_accrual(record.accrual)


class AccrualOf(MonthQuestion[str]):
    """Asks for one month's accrual, as the JSON that was published."""

    answers = TypeAdapter(str)

    async def answer(self, worker: Worker, partitions: list[int]) -> str:
        with self.opened(worker) as (reader, meter):
            return self.record(reader, meter).accrual.decode()


class AccrualsOf(MeterQuestion[list[str]]):
    """Asks for the JSON of each of an MPAN's accruals, oldest first."""

    answers = TypeAdapter(list[str])

    async def answer(self, worker: Worker, partitions: list[int]) -> list[str]:
        with self.opened(worker) as (reader, meter):
            records = (reader.month(self.mpan, month) for month in meter.months)
            return [record.accrual.decode() for record in records if record and record.is_published]


class RestatementsOf(MonthQuestion[list[Restatement]]):
    """Asks for the changes to a month's total since the month ended."""

    answers = TypeAdapter(list[Restatement])

    async def answer(self, worker: Worker, partitions: list[int]) -> list[Restatement]:
        with self.opened(worker) as (reader, meter):
            restatements = self.record(reader, meter).notes.restatements
        return [replace(each, by=named_to(self.customer, each.by)) for each in restatements]


class AlertsOf(MeterQuestion[list[AlertEntry]]):
    """Asks for an MPAN's alerts, newest first, for one month or for all of them."""

    answers = TypeAdapter(list[AlertEntry])
    month: Month | None = None

    async def answer(self, worker: Worker, partitions: list[int]) -> list[AlertEntry]:
        with self.opened(worker) as (reader, meter):
            months = [self.month] if self.month else meter.months
            alerts = [a for m in months for a in alert_entries(reader, self.mpan, m, self.customer)]
        return sorted(alerts, key=lambda alert: alert.at)[::-1]


class SiteOf(MeterQuestion[Site]):
    """Asks for the registration that is in force."""

    answers = TypeAdapter(Site)

    async def answer(self, worker: Worker, partitions: list[int]) -> Site:
        with self.opened(worker) as (_, meter):
            assert meter.site
            return meter.site.as_site(self.mpan)


class OwnedBy(Question[list[str]]):
    """Asks which of the MPANs are the customer's.

    With `dated`, one that has a `customer_from` is given with a slash and that date after it.
    """

    answers = TypeAdapter(list[str])
    customer: str
    mpans: list[str]
    dated: bool = False

    async def answer(self, worker: Worker, partitions: list[int]) -> list[str]:
        owned = []
        for mpan in self.mpans:
            if (partition := worker.partition_of(mpan)) in partitions:
                with worker.ledger.reading(partition) as shard:
                    site = LedgerReader(shard.store).meter(mpan).site
                if site and site.customer == self.customer:
                    first_day = self.dated and site.customer_from
                    owned.append(f"{mpan}/{first_day}" if first_day else mpan)
        return owned
