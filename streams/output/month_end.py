"""Turns a month's totals, bookings, movements and journals into rows for a spreadsheet."""

from collections.abc import Iterator

from models.accrual import gbp
from models.reports.journal import Journal
from models.reports.totals import MOVEMENT_CAUSES, Booking, Movement, Sum, Totals

_SITE = ("month", "mpan", "name", "customer")
BOOKED_COLUMNS = (*_SITE, "booked_gbp", "booking", "booked_at", "booked_by")
MOVEMENT_COLUMNS = (
    *_SITE,
    "booked_customer",
    "booked_gbp",
    "now_gbp",
    "movement_gbp",
    *(f"{cause}_gbp" for cause in MOVEMENT_CAUSES),
)


def booked_row(booking: Booking, site: Movement) -> tuple[object, ...]:
    """Return the BOOKED_COLUMNS for one site, which give the figure that was booked for it."""
    booking_cells = booking.number, f"{booking.booked_at:%Y-%m-%dT%H:%M:%SZ}", booking.booked_by
    return (
        booking.month,
        site.mpan,
        site.name,
        site.booked_customer,
        site.booked_gbp,
        *booking_cells,
    )


def movement_row(month: str, site: Movement) -> tuple[object, ...]:
    """Return the MOVEMENT_COLUMNS for one site: how its figure has moved since booking, and why."""
    amounts = site.booked_gbp, site.now_gbp, site.movement_gbp
    causes = (site.causes.get(cause, gbp(0)) for cause in MOVEMENT_CAUSES)
    return month, site.mpan, site.name, site.customer, site.booked_customer, *amounts, *causes


def journal_rows(journal: Journal) -> Iterator[tuple[object, ...]]:
    """Yield a header and then each line. The group's column is named after what it groups by."""
    group = "group" if journal.by == "total" else journal.by
    yield "date", "reference", "kind", "account", group, "description", "debit_gbp", "credit_gbp"
    for line in journal.items:
        yield (
            line.date,
            line.reference,
            line.kind,
            line.account,
            line.group,
            line.description,
            line.debit_gbp,
            line.credit_gbp,
        )


def totals_rows(totals: Totals) -> Iterator[tuple[object, ...]]:
    """Yield a header and then each group, or the whole month if it has not been grouped."""
    names = (*totals.by, *Sum.model_fields)
    yield "month", *names
    for each in totals.items if totals.by else [totals]:
        yield totals.month, *(getattr(each, name) for name in names)
