"""Bookings and movements as rows for a spreadsheet."""

from models.accrual import gbp
from models.totals import MOVEMENT_CAUSES, Booking, Movement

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
    made = booking.number, f"{booking.booked_at:%Y-%m-%dT%H:%M:%SZ}", booking.booked_by
    return booking.month, site.mpan, site.name, site.booked_customer, site.booked_gbp, *made


def movement_row(month: str, site: Movement) -> tuple[object, ...]:
    amounts = site.booked_gbp, site.now_gbp, site.movement_gbp
    causes = (site.causes.get(cause, gbp(0)) for cause in MOVEMENT_CAUSES)
    return month, site.mpan, site.name, site.customer, site.booked_customer, *amounts, *causes
