"""Defines the records that an export is written from, whether by the service or from files."""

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
"""The layout of one half hour in `OwnReads.rows`."""


@dataclass
class OwnReads:
    """One MPAN's half hours of a month, without those of any MPAN that is linked to it.

    `rates` is a list of pairs of tariff and band. `rows` is base64, with one little-endian record
    for each half hour. A record starts with an int32 that counts half hours since 1970. Then come
    four int64 of Wh or varh (active import, active export, reactive import and reactive export),
    each -1 if there is no value. It ends with three bytes: an index into `rates`, the quality (0
    actual, 1 estimated, 2 missing), and 1 if a value was held back.
    """

    rates: list[Rate]
    rows: str


@dataclass
class SiteMonth:
    """An accrual, with the groups that the totals count it in.

    `tariff` is the last that applied in the month. `detail_dropped` is true if the month's half
    hours are no longer kept.
    """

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
    """One page of an export.

    Pass `next` as `after` until it is null, even if a page has no items. `unregistered` lists the
    page's MPANs that have reads in these months but no site.
    """

    items: list[SiteMonth]
    unregistered: list[str]
    next: str | None


def months_between(first: Month, last: Month) -> list[Month]:
    """Return the months from `first` to `last` inclusive. Raise InputError if reversed."""
    if last < first:
        raise InputError(f"the months run from {first} back to {last}; swap them")
    count = 12 * (last.year - first.year) + last.month - first.month + 1
    return [first.plus(n) for n in range(count)]
