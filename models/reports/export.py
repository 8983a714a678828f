"""What an export is made from, whether it comes from the service or from files."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.accrual import Accrual
from models.errors import InputError
from models.reads import Channel
from models.settlement import Month

What = Literal["lines", "accruals", "half-hours"]
Rate = tuple[str | None, str | None]
"""A tariff and a band."""
QUALITIES = ("actual", "estimated", "missing")
NO_VALUE = -1
HALF_HOUR_ROW = np.dtype(
    [
        ("half_hour", "<i4"),
        ("energy", "<i8", len(Channel)),
        ("rate", "u1"),
        ("quality", "u1"),
        ("held", "u1"),
    ]
)


@dataclass
class OwnReads:
    """One MPAN's half hours of a month, without those of any MPAN that is linked to it.

    `rows` is base64 of little-endian records: an int32 of half hours since 1970; four int64 of Wh
    or varh (active import and export, reactive import and export), -1 if there is none; and a
    byte each for the place in `rates`, the quality (actual, estimated, missing) and held.
    `rates` are pairs of tariff and band.
    """

    rates: list[Rate]
    rows: str


@dataclass
class SiteMonth:
    """An accrual, with the groups that the totals count it in. `tariff` is the month's last."""

    name: str | None
    customer: str | None
    distributor: str | None
    gsp_group: str | None
    tariff: str | None
    accrual: Accrual
    detail_dropped: bool = False
    reads: OwnReads | None = None


@dataclass
class ExportPage:
    """Pass `next` as `after` until it is null, even if a page has no items.

    `unregistered` are the page's MPANs that have reads in these months but no site.
    """

    items: list[SiteMonth]
    unregistered: list[str]
    next: str | None


def months_between(first: Month, last: Month) -> list[Month]:
    if last < first:
        raise InputError(f"the months run from {first} back to {last}; swap them")
    count = 12 * (last.year - first.year) + last.month - first.month + 1
    return [first.plus(n) for n in range(count)]
