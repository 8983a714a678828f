"""Defines an invoice line, which is what every format of invoice is read into."""

from dataclasses import dataclass
from decimal import Decimal

from models.reports.billing_period import Period
from models.settlement import Month
from streams.invoices.names import Billed


@dataclass(frozen=True)
class InvoiceDetails:
    """What an invoice says about itself and its site, apart from its charges.

    `mpans` is empty unless the invoice lists several MPANs for the site.
    """

    number: str | None = None
    mpans: tuple[str, ...] = ()
    tariff_id: str | None = None
    capacity_kva: Decimal | None = None
    max_demand_kva: Decimal | None = None


@dataclass(frozen=True)
class InvoiceLine:
    """One charge on an invoice, in the same units as an accrual (so kVA-days for capacity).

    `charges` has each charge that the line's description could mean, and is usually just one.
    `month` is the month in which the billing period begins, and `period` is None if the period is
    that whole month. The figures of a credit note are signed, so lines can simply be added up.
    """

    mpan: str
    month: Month
    charges: list[Billed]
    quantity: Decimal | None
    rate_p: Decimal | None
    amount_gbp: Decimal
    period: Period | None = None
    details: InvoiceDetails = InvoiceDetails()
    is_credit_note: bool = False

    @property
    def days(self) -> Period:
        """The billing period, whether or not it is a whole month."""
        return self.period or Period.of(self.month)
