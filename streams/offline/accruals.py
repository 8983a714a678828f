"""Accruals from files, at the rates that the settings point to."""

from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import date

import numpy as np

from models.accrual import Accrual
from models.reads import Reads
from models.settlement import Month, half_hours_of
from models.site import Site
from streams.offline.batches import price_in_batches
from streams.settings import load_settings
from tariffs.schedules.catalogue import Catalogue

_MAX_NAMED = 20


def listed(mpans: list[str]) -> str:
    more = f" and {len(mpans) - _MAX_NAMED:,} more" if len(mpans) > _MAX_NAMED else ""
    return ", ".join(mpans[:_MAX_NAMED]) + more


def price_files(
    sites: list[Site],
    chunks: Iterable[Reads],
    as_of: date,
    months: Collection[Month],
    unregistered: list[str],
) -> Iterator[Accrual]:
    """Only `months`, if there are any. MPANs with reads but no site are added to `unregistered`."""
    settings = load_settings()
    catalogue = Catalogue(settings.tariff_dir, default_tariff=settings.default_tariff)
    wanted = (_in_months(reads, months) for reads in chunks) if months else chunks
    for priced in price_in_batches(sites, wanted, catalogue, as_of, months):
        unregistered += priced.unregistered
        yield from priced.accruals


def _in_months(reads: Reads, months: Collection[Month]) -> Reads:
    wanted = np.zeros(len(reads), dtype=bool)
    for month in months:
        start, stop = half_hours_of(month.days[0]).start, half_hours_of(month.days[-1]).stop
        wanted |= (reads["half_hour"] >= start) & (reads["half_hour"] < stop)
    return reads.compress(wanted)


def up_to(day: date, chunks: Iterable[Reads], note: Callable[[str], None]) -> Iterator[Reads]:
    left_out = 0
    for reads in chunks:
        later = reads["half_hour"] >= half_hours_of(day).stop
        left_out += int(later.sum())
        yield reads.compress(~later) if later.any() else reads
    if left_out:
        note(f"--as-of left out the values for half hours after {day} ({left_out:,})")
