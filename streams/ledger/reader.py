"""Reads the ledger's records."""

from collections.abc import Iterator
from datetime import date

import msgspec
import numpy as np

from models.accrual import Accrual, parse_accrual
from models.alert import Alert
from models.reads import Reads
from models.settlement import Month, half_hours_of, locate
from models.site import Site
from streams.ledger import records
from streams.ledger.records import Meter, MonthRecord, Waiting
from streams.ledger.stored.days import parse_days, parse_plain_rows
from streams.ledger.stored.months import parse_month
from streams.runtime.state import Lookup, Store, body
from tariffs.pricing.account import Account, DayReads, joined
from tariffs.pricing.plan import Plan


class LedgerReader:
    def __init__(self, state: Lookup) -> None:
        self.state = state

    def meter(self, mpan: str) -> Meter:
        return records.parse_meter(self.state.get(records.meter_key(mpan)))

    def site(self, mpan: str) -> Site | None:
        profile = self.meter(mpan).profile
        return profile.site(mpan) if profile else None

    def month(self, mpan: str, month: Month, *, worded: bool = True) -> MonthRecord | None:
        stored = self.state.get(records.month_key(mpan, month))
        return parse_month(self.state, mpan, month, stored, worded=worded)

    def accrual(self, mpan: str, month: Month) -> Accrual | None:
        record = self.month(mpan, month)
        return parse_accrual(record.accrual) if record and record.accrual else None

    def alerts(self, mpan: str, month: Month) -> list[Alert]:
        """As published, oldest first. `MonthRecord.fired` says which are still open."""
        return records.parse_alerts(self.state.get(records.alerts_key(mpan, month)))

    def waiting_mpans(self) -> int:
        return self.count(records.WAITING_MPANS)

    def count(self, key: bytes) -> int:
        stored = self.state.get(key)
        return msgspec.msgpack.decode(body(stored), type=int) if stored else 0

    def reads(self, mpan: str, record: MonthRecord, days: list[date], source: str = "") -> Reads:
        """In order, from days of the record's month. With `source`, that linked MPAN's copies."""
        keys = [records.day_key(mpan, day, source) for day in days]
        stored = self.state.get_many(keys) if keys else []
        rows, _ = parse_days(stored, [int(source or mpan)] * len(days))
        if source or not record.recent:
            return rows
        recent, _ = parse_plain_rows([record.recent])
        recent["mpan"] = int(mpan)
        wanted = np.isin(locate(recent["half_hour"])[0], [day.toordinal() for day in days])
        return joined([rows, recent.compress(wanted)])

    def account(self, mpan: str, plan: Plan, record: MonthRecord) -> Account:
        """The month's reads, with those of linked MPANs. None are left once it has closed."""
        parts: list[DayReads] = []
        for source, bits in {"": record.days, **record.copies}.items():
            if days := records.days_in(plan.month, bits):
                rows = self.reads(mpan, record, days, source)
                ends = rows["half_hour"].searchsorted([half_hours_of(day).stop for day in days])
                parts += zip(days, np.split(rows, ends[:-1]), strict=True)
        return Account(mpan, plan, parts)


def mpans(store: Store, customer: str | None = None, after: str = "") -> Iterator[str]:
    """In order: one customer's MPANs, or every MPAN with a site or a read."""
    prefix = records.METERS if customer is None else records.customer_key(customer)
    for key, _ in store.scan(prefix, prefix + after.encode()):
        yield key[len(prefix) :].decode()


def waiting(store: Store, after: str = "") -> Iterator[Waiting]:
    """Months that cannot be priced yet, in order of `MPAN/YYYY-MM`."""
    for _, record in store.scan(records.WAITING, records.WAITING + after.encode()):
        yield records.parse_waiting(record)
