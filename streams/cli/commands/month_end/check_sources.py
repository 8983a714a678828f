"""Gets our charges for `duos check`, from files of sites and reads or from a running service."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from decimal import Decimal
from functools import partial

import msgspec

from models.api.replies import Portfolio
from models.errors import DuosError, InputError, shown
from models.reports.billing_period import MAX_PERIODS_ASKED, BillingPeriod, Period, PeriodCharges
from models.settlement import Month, uk_date
from streams import clock
from streams.cli.asking import ask_all
from streams.cli.feed_files import Files, suggest_wh
from streams.cli.progress import Progress
from streams.client import NotFound, Service
from streams.invoices.bills import Bill
from streams.invoices.checking import InvoiceCheck
from streams.offline.billing_periods import price_periods
from streams.settings import load_settings

_BILLS_AT_ONCE = 250
Totals = dict[tuple[str, Month], Decimal | None]
"""Each MPAN's total for a month, or None if it is unpriced."""


def from_files(
    bills: list[Bill],
    months: set[Month],
    customer: str | None,
    files: Files,
    *,
    sites: str,
    reads: list[str],
) -> tuple[InvoiceCheck, Totals]:
    """Price the files, and check the bills against the result.

    Also return the totals in `months` of the customer's sites, or of every site if `customer` is
    None, from which the caller finds the sites that the invoice leaves out.
    """
    registered = files.sites(sites)
    theirs = [site.mpan for site in registered if customer in (None, site.customer)]
    if not theirs:
        raise _unknown_customer(customer)
    listed = {BillingPeriod(mpan, *Period.of(month)) for mpan in theirs for month in months}
    wanted = listed | {each for bill in bills for each in bill.wanted}
    today = uk_date(clock.now())
    on_accrual = partial(suggest_wh, files=files)
    found = price_periods(registered, files.reads(reads), wanted, today, on_accrual)
    check = InvoiceCheck()
    for bill in bills:
        check.add(bill, found)
    totals = {
        (each.mpan, each.period.month): _total_gbp(found[each]) for each in listed & found.keys()
    }
    return check, totals


def from_service(bills: list[Bill]) -> InvoiceCheck:
    """Check the bills a few hundred at a time, showing progress.

    A thread asks for our charges, so the service works on the next bills while these are compared.
    """
    service = Service(load_settings())
    check = InvoiceCheck()
    starts = range(0, len(bills), _BILLS_AT_ONCE)
    batches = [bills[start : start + _BILLS_AT_ONCE] for start in starts]

    def our_charges(some: list[Bill]) -> dict[BillingPeriod, PeriodCharges | None]:
        wanted = [each for bill in some for each in bill.wanted]
        return dict(zip(wanted, _fetch_charges(service, wanted), strict=True))

    with Progress("Checked", len(bills), "bills") as progress, ExitStack() as stack:
        executor = ThreadPoolExecutor(1)
        stack.callback(executor.shutdown, cancel_futures=True)
        for some, found in zip(batches, executor.map(our_charges, batches), strict=True):
            for bill in some:
                check.add(bill, found)
            progress.add(len(some))
    return check


def service_totals(months: set[Month], customer: str | None) -> Totals:
    """Ask the service for the totals in `months` of one customer's sites, or of every site."""
    totals = Totals()
    row_count = 0
    for month in sorted(months):
        for row in ask_all(Portfolio, "/v1/portfolio", month=month, customer=customer):
            row_count += 1
            if row.status not in ("no_accrual", "unregistered"):
                totals[row.mpan, month] = row.total_gbp
    if customer is not None and not row_count:
        raise _unknown_customer(customer)
    return totals


def _fetch_charges(service: Service, wanted: list[BillingPeriod]) -> Iterator[PeriodCharges | None]:
    """Yield the service's charges for each period in order, or None where it has no accrual."""
    for start in range(0, len(wanted), MAX_PERIODS_ASKED):
        body = {"items": msgspec.to_builtins(wanted[start : start + MAX_PERIODS_ASKED])}
        try:
            reply = service.call("POST", "/v1/invoices/periods", body)
            yield from msgspec.convert(reply["items"], list[PeriodCharges | None])
        except NotFound:
            raise DuosError(
                "the service cannot price billing periods; check DUOS_URL, and upgrade any worker "
                "that is older than this command"
            ) from None
        except (msgspec.ValidationError, KeyError, TypeError):
            raise DuosError("the service's answer is not an accrual; check DUOS_URL") from None


def _total_gbp(charges: PeriodCharges) -> Decimal | None:
    if charges.problem:
        return None
    return sum((line.amount_gbp for line in charges.lines), Decimal("0.00"))


def _unknown_customer(customer: str | None) -> InputError:
    return InputError(f"no site has the customer {shown(customer)}; check --customer")
