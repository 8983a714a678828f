"""The options for reading an invoice, and the roles that `--column` can give its columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Self, get_args

from models.accrual import Charge
from models.errors import InputError, shown
from streams.feeds.options import FeedOptions

LINE_ROLES = (
    *("mpan", "month", "from", "to", "charge", "quantity", "rate", "amount", "days"),
    *("type", "category", "number", "tariff-id", "agreed-capacity", "max-demand"),
)
CHARGE_ROLES = tuple(
    f"{charge}{figure}" for charge in get_args(Charge) for figure in ("", "-quantity", "-rate")
)
"""The roles in a table with a bill on each row. A charge's name alone means its amount."""
ROLES_HELP = f"{', '.join(LINE_ROLES)}, or a charge, as in red, red-quantity and red-rate"


@dataclass(frozen=True, kw_only=True)
class InvoiceOptions(FeedOptions):
    """The options for reading any file, with the invoice columns that the user has named."""

    invoice_columns: Mapping[str, str] = field(default_factory=dict)
    """A heading, or a column number from 1, for any of LINE_ROLES and CHARGE_ROLES."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for role in self.invoice_columns:
            if not is_invoice_role(role):
                raise InputError(f"an invoice has no column role {shown(role)}; use {ROLES_HELP}")

    @classmethod
    def of(cls, options: FeedOptions, invoice_columns: Mapping[str, str]) -> Self:
        """Return a copy of `options` with the named invoice columns added."""
        shared = {each.name: getattr(options, each.name) for each in fields(FeedOptions)}
        return cls(**shared, invoice_columns=invoice_columns)


def is_invoice_role(role: str) -> bool:
    return role in LINE_ROLES or role in CHARGE_ROLES
