"""Groups an invoice's lines into bills, each for one site and one billing period."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from models.reports.billing_period import BillingPeriod, Period
from streams.invoices.lines import InvoiceDetails, InvoiceLine


@dataclass
class Bill:
    """All the lines that a file charges to one site for one period.

    `mpans` are the MPANs that the file lists for the site.
    """

    mpans: tuple[str, ...]
    period: Period
    lines: list[InvoiceLine]
    overlaps: Period | None = None
    """The period of another of the site's bills that has some of the same days."""

    @property
    def details(self) -> list[InvoiceDetails]:
        """What each of the bill's invoices says of the site. There is nearly always one."""
        return list(dict.fromkeys(line.details for line in self.lines))

    @property
    def tariff_id(self) -> str | None:
        return self.lines[-1].details.tariff_id

    @property
    def invoice_numbers(self) -> str | None:
        numbers = dict.fromkeys(line.details.number for line in self.lines)
        return ", ".join(filter(None, numbers)) or None

    @property
    def wanted(self) -> list[BillingPeriod]:
        """The periods for which our own charges must be looked up to check this bill.

        There is one for each listed MPAN, because any of them may carry the site's charges.
        """
        return [BillingPeriod(mpan, *self.period, self.tariff_id) for mpan in self.mpans]

    @property
    def repeats_a_line(self) -> bool:
        """Whether one invoice seems to charge the same thing twice, with nothing taken off."""
        charged = [(x.charges[0], x.days, x.amount_gbp, x.details.number) for x in self.lines]
        has_credit = any(line.amount_gbp < 0 for line in self.lines)
        return len(set(charged)) < len(charged) and not has_credit

    def without_earlier_credit(self) -> "Bill | None":
        """Return the bill without any credit note for an invoice that is not in the file.

        Return None if the bill is only a credit note. If it begins with a credit note for a whole
        bill and goes on to the rebill, return just the rebill, because subtracting the credit would
        show a difference that nobody was charged. Any other bill is returned as it is.
        """
        credits = [line for line in self.lines if line.is_credit_note]
        if not credits:
            return self
        charges = [line for line in self.lines if not line.is_credit_note]
        if not charges:
            return None
        fixed = [line for line in self.lines if line.charges == ["fixed"]]
        # A credit for a whole bill takes back as many days of fixed charge as the rebill adds.
        net_fixed = sum(x.amount_gbp if x.quantity is None else x.quantity for x in fixed)
        is_for_whole_bill = len(credits) > 1 and bool(fixed) and not net_fixed
        if is_for_whole_bill and self.lines[0].is_credit_note:
            return Bill(self.mpans, self.period, charges, self.overlaps)
        return self


def amount_of(lines: list[InvoiceLine]) -> Decimal:
    """Add up the lines' amounts. Lines that are totals count only if there are no others."""
    charges = [line for line in lines if line.charges != ["total"]]
    return sum((line.amount_gbp for line in charges or lines), Decimal("0.00"))


def bills_of(lines: Iterable[InvoiceLine]) -> list[Bill]:
    """Return the bills, with the sites in the file's order and each site's in order of date."""
    by_site: defaultdict[tuple[tuple[str, ...], str | None], list[InvoiceLine]] = defaultdict(list)
    for line in lines:
        listed = line.details.mpans
        # A site's import and export invoices may list the same MPANs, but their tariffs differ.
        by_site[listed or (line.mpan,), line.details.tariff_id if listed else None].append(line)
    return [bill for (mpans, _), own in by_site.items() for bill in _bills_of_site(mpans, own)]


def _bills_of_site(mpans: tuple[str, ...], lines: list[InvoiceLine]) -> list[Bill]:
    """Group one site's lines into bills by their periods, and mark any bills that overlap."""
    periods = [line.days for line in lines]
    bills: list[Bill] = []
    bill_of: dict[Period, Bill] = {}
    for period in sorted(set(periods), key=lambda each: (each.first_day, -each.day_count)):
        last = bills[-1] if bills else None
        if last and _belongs_with(period, last.period):
            last.period = Period(last.period.first_day, max(last.period.last_day, period.last_day))
        elif last and period.first_day <= last.period.last_day:
            bills.append(Bill(mpans, period, [], overlaps=last.period))
        else:
            bills.append(Bill(mpans, period, []))
        bill_of[period] = bills[-1]
    for line, period in zip(lines, periods, strict=True):
        bill_of[period].lines.append(line)
    return bills


def _belongs_with(period: Period, earlier: Period) -> bool:
    """Tell whether a period is part of the same bill as one that starts no later.

    It is if the earlier period contains it, or if it follows on without a gap and ends in the month
    in which the earlier one began, as when a rate changes in the middle of a month.
    """
    if period.last_day <= earlier.last_day:
        return True
    follows_on = (period.first_day - earlier.last_day).days <= 1
    return follows_on and period.last_day <= earlier.month.days[-1]
