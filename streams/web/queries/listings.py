"""The paged lists that span MPANs: the portfolio, its accruals, its alerts and waiting months."""

from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from itertools import groupby, takewhile
from typing import Any

import msgspec
from pydantic import TypeAdapter

from models.accrual import Accrual, Demand, HalfHours
from models.api.replies import AlertEntry, PortfolioRow, WaitingMonth
from models.errors import InputError
from models.mpan import is_msid, parse_mpan
from models.settlement import Month
from models.site import Term
from streams.ledger import records
from streams.ledger.reader import LedgerReader, waiting
from streams.ledger.records import Meter
from streams.ledger.tenures import Tenures
from streams.runtime.state import Store
from streams.web.queries.budgets import budget_shown
from streams.web.queries.meters import alert_entries, is_open, visible
from streams.web.queries.paging import Listing, Position
from streams.web.queries.visibility import CustomerReader

SORTS = {
    "name": "name",
    "customer": "customer",
    "status": "status",
    "total": "total_gbp",
    "forecast": "forecast_gbp",
    "budget": "budget_gbp",
    "max_demand": "max_demand_kva",
    "capacity": "capacity_kva",
    "headroom": "headroom_kva",
    "open_alerts": "open_alerts",
    "completeness": "completeness_percent",
}
"""Each order of the portfolio other than by MPAN, and the field of a row that it sorts on."""
_PAST_ITS_MONTHS = "/~"
"""Added to an MPAN, this sorts after the keys of all its months, so a scan starts at the next."""


class PortfolioRows(Listing[PortfolioRow]):
    """Lists a row of one month's figures for each MPAN, with optional searching and sorting."""

    answers = TypeAdapter(list[tuple[Position, PortfolioRow]])
    month: Month
    search: str = ""

    @cached_property
    def _whole_mpan(self) -> str | None:
        """The MPAN that the search text spells out in full, or None.

        It is looked up directly, so it is found however large the portfolio is.
        """
        with suppress(InputError):
            return None if is_msid(mpan := parse_mpan(self.search)) else mpan
        return None

    @property
    def scans(self) -> bool:
        return self.sort != "mpan" or bool(self.search)

    def mpans(self, store: Store, after: str) -> Iterator[str]:
        if mpan := self._whole_mpan:
            return iter(
                [mpan] if mpan > after and LedgerReader(store).meter(mpan) != Meter() else []
            )
        return super().mpans(store, after)

    def items(self, store: Store, mpan: str) -> Iterator[tuple[Position, PortfolioRow]]:
        reader = CustomerReader(store, self.customer, former_sites=True)
        meter = reader.meter(mpan)
        if not visible(meter, self.customer):
            return
        site = meter.site
        if self.search and mpan != self._whole_mpan:
            text = f"{mpan} {site.name or ''} {site.customer or ''}" if site else mpan
            if not all(word in text.casefold() for word in self.search.casefold().split()):
                return
        fields: dict[str, Any] = {"status": "no_accrual" if site else "unregistered"}
        record = reader.month(mpan, self.month)
        if not record and reader.is_former_site(mpan):
            return
        if record and record.is_published:
            fields = _figures(_parse_summary(record.accrual))
            fields["open_alerts"] = sum(map(is_open, record.notes.fired.values()))
            if fields["open_alerts"] and self.customer:
                alerts = alert_entries(reader, mpan, self.month, self.customer)
                fields["open_alerts"] = sum(alert.open for alert in alerts)
        if site:
            customer = self.customer or Tenures(store, mpan, meter).customer_in(self.month)
            fields.update(name=site.name, customer=customer)
            fields["budget_gbp"] = budget_shown(reader, meter, self.month, record, self.customer)
            if "capacity_kva" not in fields:
                fields["capacity_kva"] = _last_capacity_kva(site.terms, self.month)
        row = PortfolioRow(mpan=mpan, **fields)
        yield self._position(row), row

    def _position(self, row: PortfolioRow) -> Position:
        """Return where a row sorts. Rows with no value come last, in either direction."""
        field = SORTS.get(self.sort.removeprefix("-"))
        value = getattr(row, field) if field else 0
        if value is None:
            return Position(-1 if self.sort.startswith("-") else 1, mpan=row.mpan)
        if isinstance(value, str):
            return Position(text=value.casefold(), mpan=row.mpan)
        # No field has more than three decimal places, so this keeps the order exact.
        return Position(number=int(value * 1000), mpan=row.mpan)


def _last_capacity_kva(terms: tuple[Term, ...], month: Month) -> Decimal | None:
    """Return the import capacity, or else the export one, on the month's last day with a term."""
    for term in (term for day in reversed(month.days) for term in terms if term.covers(day)):
        return term.mec_kva if term.mic_kva is None else term.mic_kva
    return None


class _Summary(msgspec.Struct, gc=False):
    """The fields of an accrual that a row needs. Decoding its lines would be most of a scan."""

    status: str
    total_gbp: Decimal | None
    forecast_gbp: Decimal | None
    max_demand: Demand | None
    tightest_demand: Demand | None
    half_hours: HalfHours
    billed_with: str | None


_parse_summary = msgspec.json.Decoder(_Summary).decode


def _figures(accrual: _Summary) -> dict[str, object]:
    """Return the fields of a portfolio row that come from the month's accrual."""
    figures: dict[str, object] = {
        "status": accrual.status,
        "total_gbp": accrual.total_gbp,
        "forecast_gbp": accrual.forecast_gbp,
        "max_demand_kva": accrual.max_demand and accrual.max_demand.kva,
        "billed_with": accrual.billed_with,
    }
    if (tightest := accrual.tightest_demand) and tightest.capacity_kva is not None:
        figures["capacity_kva"] = tightest.capacity_kva
        figures["headroom_kva"] = tightest.capacity_kva - tightest.kva
    counts = accrual.half_hours
    if due := counts.received + counts.missing:
        figures["completeness_percent"] = Decimal(1000 * counts.received // due).scaleb(-1)
    return figures


class PortfolioAccruals(Listing[Accrual]):
    """Lists each MPAN's whole accrual for one month."""

    answers = TypeAdapter(list[tuple[Position, Accrual]])
    month: Month

    def items(self, store: Store, mpan: str) -> Iterator[tuple[Position, Accrual]]:
        reader = CustomerReader(store, self.customer, former_sites=True)
        if visible(reader.meter(mpan), self.customer) and (
            found := reader.accrual(mpan, self.month)
        ):
            yield Position(mpan=mpan), found


class AllAlerts(Listing[AlertEntry]):
    """Lists alerts across MPANs, optionally by month and by whether open or acknowledged."""

    answers = TypeAdapter(list[tuple[Position, AlertEntry]])
    month: Month | None = None
    open: bool | None = None
    acknowledged: bool | None = None

    def mpans(self, store: Store, after: str) -> Iterator[str]:
        if self.customer:
            return super().mpans(store, after)
        start = records.ALERTS + f"{after}{_PAST_ITS_MONTHS}".encode()
        keys = (key.split(b"/")[1].decode() for key, _ in store.scan(records.ALERTS, start))
        return (mpan for mpan, _ in groupby(keys))

    def items(self, store: Store, mpan: str) -> Iterator[tuple[Position, AlertEntry]]:
        reader = CustomerReader(store, self.customer)
        meter = reader.meter(mpan)
        if not visible(meter, self.customer):
            return
        for month in [self.month] if self.month else meter.months:
            for n, alert in enumerate(alert_entries(reader, mpan, month, self.customer)):
                is_acknowledged = alert.acknowledged_at is not None
                if self.open in (None, alert.open) and self.acknowledged in (None, is_acknowledged):
                    at_ms = 0 if self.sort == "mpan" else int(alert.at.timestamp() * 1000)
                    yield Position(number=at_ms, mpan=mpan, item=f"{month}/{n:06d}"), alert


class WaitingMonths(Listing[WaitingMonth]):
    """Lists the months that cannot be priced yet, such as for want of a site or a schedule."""

    answers = TypeAdapter(list[tuple[Position, WaitingMonth]])

    def mpans(self, store: Store, after: str) -> Iterator[str]:
        if self.customer:
            return super().mpans(store, after)
        months = waiting(store, after + _PAST_ITS_MONTHS)
        return (mpan for mpan, _ in groupby(month.mpan for month in months))

    def items(self, store: Store, mpan: str) -> Iterator[tuple[Position, WaitingMonth]]:
        reader = CustomerReader(store, self.customer)
        if not visible(reader.meter(mpan), self.customer):
            return
        for each in takewhile(lambda each: each.mpan == mpan, waiting(store, mpan)):
            if reader.shows_month(mpan, Month.parse(each.month)):
                fields = msgspec.structs.asdict(each)
                yield Position(mpan=mpan, item=each.month), WaitingMonth(**fields)
