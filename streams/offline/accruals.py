"""Prices reads from files into accruals, at the rates that the settings point to.

An accrual is the bill so far for one MPAN and one month.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import date

from models.accrual import Accrual
from models.reads import Reads
from models.settlement import Month, half_hours_of
from models.site import Site
from streams.offline.batches import price_in_batches
from streams.settings import load_settings
from tariffs.analysis.rates_of import RatesOf
from tariffs.pricing.portfolio import Priced
from tariffs.schedules.catalogue import Catalogue

_MAX_NAMED = 20


def listed(mpans: list[str]) -> str:
    """Join MPANs for a message, naming the first few and counting the rest."""
    more = f" and {len(mpans) - _MAX_NAMED:,} more" if len(mpans) > _MAX_NAMED else ""
    return ", ".join(mpans[:_MAX_NAMED]) + more


def price_files(
    sites: list[Site],
    chunks: Iterable[Reads],
    as_of: date,
    months: Collection[Month],
    unregistered: list[str],
    rates_of: int | None = None,
) -> Iterator[Accrual]:
    """Yield the accrual of each site and month, as it stands on the day `as_of`.

    If `months` is not empty, only those months are priced. MPANs that have reads but no site are
    appended to `unregistered`. With `rates_of`, the rates are those that start on 1 April of that
    year.
    """
    for priced in priced_batches(sites, chunks, as_of, months, unregistered, rates_of):
        yield from priced.accruals


def priced_batches(
    sites: list[Site],
    chunks: Iterable[Reads],
    as_of: date,
    months: Collection[Month],
    unregistered: list[str],
    rates_of: int | None = None,
) -> Iterator[Priced]:
    """Price as `price_files` does, but yield the whole result for each batch of sites."""
    chunks = needed_for(months, chunks)
    catalogue = open_catalogue(rates_of)
    for priced in price_in_batches(
        sites, chunks, catalogue, as_of, months, only_those=bool(months)
    ):
        unregistered += priced.unregistered
        yield priced


def needed_for(months: Collection[Month], chunks: Iterable[Reads]) -> Iterable[Reads]:
    """Drop the reads that come after the last of `months`. If there are no months, keep them all.

    Reads of earlier months are kept, because forecasts and estimates draw on them.
    """
    return up_to(max(months).days[-1], chunks, lambda _: None) if months else chunks


def open_catalogue(rates_of: int | None = None) -> Catalogue:
    """Open the tariff schedules that the settings point to.

    With `rates_of`, every day is charged at the rates that start on 1 April of that year.
    """
    settings = load_settings()
    if rates_of is None:
        return Catalogue(settings.tariff_dir, default_tariff=settings.default_tariff)
    return RatesOf(rates_of, settings.tariff_dir, default_tariff=settings.default_tariff)


def up_to(day: date, chunks: Iterable[Reads], note: Callable[[str], None]) -> Iterator[Reads]:
    """Yield the reads up to the end of `day`. Afterwards, tell `note` how many were left out."""
    left_out = 0
    for reads in chunks:
        later = reads["half_hour"] >= half_hours_of(day).stop
        left_out += int(later.sum())
        yield reads.compress(~later) if later.any() else reads
    if left_out:
        note(f"--as-of left out the values for half hours after {day} ({left_out:,})")
