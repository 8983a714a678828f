"""Reads the ledger's records."""

from collections.abc import Iterator

import msgspec
import numpy as np

from models.accrual import Accrual, parse_accrual
from models.alert import Alert
from models.settlement import Month
from models.site import Site
from streams.ledger import records
from streams.ledger.records import Meter, MonthRecord, Waiting
from streams.runtime.state import Lookup, Store, body
from tariffs.pricing.account import Account
from tariffs.pricing.plan import Plan


class LedgerReader:
    def __init__(self, state: Lookup) -> None:
        self.state = state

    def meter(self, mpan: str) -> Meter:
        return records.parse_meter(self.state.get(records.meter_key(mpan)))

    def site(self, mpan: str) -> Site | None:
        profile = self.meter(mpan).profile
        return profile.site(mpan) if profile else None

    def month(self, mpan: str, month: Month) -> MonthRecord | None:
        return records.parse_month(self.state.get(records.month_key(mpan, month)))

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

    def account(self, mpan: str, plan: Plan, record: MonthRecord) -> Account:
        """The month's reads, with those of linked MPANs. None are left once it has closed."""
        wanted = [
            (day, source)
            for source, bits in {"": record.days, **record.copies}.items()
            for day in records.days_in(plan.month, bits)
        ]
        if not wanted:
            return Account(mpan, plan)
        stored = self.state.get_many([records.day_key(mpan, *each) for each in wanted])
        rows, counts = records.parse_days(stored, [int(source or mpan) for _, source in wanted])
        parts = np.split(rows, counts.cumsum()[:-1])
        return Account(
            mpan, plan, [(day, part) for (day, _), part in zip(wanted, parts, strict=True)]
        )


def mpans(store: Store, customer: str | None = None, after: str = "") -> Iterator[str]:
    """In order: one customer's MPANs, or every MPAN with a site or a read."""
    prefix = records.METERS if customer is None else records.customer_key(customer)
    for key, _ in store.scan(prefix, prefix + after.encode()):
        yield key[len(prefix) :].decode()


def waiting(store: Store, after: str = "") -> Iterator[Waiting]:
    """Months that cannot be priced yet, in order of `MPAN/YYYY-MM`."""
    for _, record in store.scan(records.WAITING, records.WAITING + after.encode()):
        yield records.parse_waiting(record)
