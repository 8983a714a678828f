"""What the readers find in an invoice, whatever its format."""

from dataclasses import dataclass
from decimal import Decimal

from models.reports.billing_period import Period
from models.settlement import Month
from streams.invoices.names import Billed


@dataclass(frozen=True)
class InvoiceDetails:
    """What an invoice says about itself and its site, apart from its charges.

    `mpans` is given only where it lists several for the site.
    """

    number: str | None = None
    mpans: tuple[str, ...] = ()
    tariff_id: str | None = None
    capacity_kva: Decimal | None = None
    max_demand_kva: Decimal | None = None


@dataclass(frozen=True)
class InvoiceLine:
    """One charge on an invoice. Its quantity is in the accrual's unit, so kVA-days for capacity.

    `month` is the one in which its period begins, and `period` is given unless it is that whole
    month. A line of a credit note has its figures signed so that they can simply be added.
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
        return self.period or Period.of(self.month)
