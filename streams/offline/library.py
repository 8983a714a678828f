"""The `price` function, with which a Python program prices files or data frames."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from models.accrual import Accrual
from models.errors import InputError
from models.reads import Reads
from models.settlement import Month, uk_date
from models.site import Site
from streams import clock
from streams.feeds import FeedOptions, Report
from streams.feeds.detect import read_unmerged
from streams.feeds.repeats.merge import merge_reads
from streams.feeds.sites import read_sites
from streams.offline.accruals import listed, price_files, up_to
from streams.offline.peaks import Peaks
from streams.offline.sources import Source, devices_in, each_source, opened

log = logging.getLogger(__name__)
Row = dict[str, Any]
_LINE_FIELDS = ("charge", "tariff", "schedule", "quantity", "unit", "rate_p", "amount_gbp")
_PROBLEMS_QUOTED = 5


@dataclass(frozen=True)
class Prices:
    """The result of `price`, which has an accrual for each MPAN and month.

    `notes` say what was inferred or assumed, and `problems` say what was left out or not priced.
    """

    accruals: list[Accrual]
    notes: list[str]
    problems: list[str]

    def totals(self) -> list[Row]:
        """Return a row for each MPAN and month, as dictionaries that suit a data frame."""
        return [
            {
                "mpan": each.mpan,
                "month": each.month,
                "status": each.status,
                "total_gbp": each.total_gbp,
                "estimated_gbp": each.estimated_gbp,
                "forecast_gbp": each.forecast_gbp,
                "forecast_low_gbp": each.forecast_low_gbp,
                "forecast_high_gbp": each.forecast_high_gbp,
                "import_kwh": each.energy.import_kwh,
                "export_kwh": each.energy.export_kwh,
                "max_demand_kva": each.max_demand.kva if each.max_demand else None,
                "missing_half_hours": each.half_hours.missing,
                "warnings": "; ".join(each.warnings),
            }
            for each in self.accruals
        ]

    def lines(self) -> list[Row]:
        """Return a row for each charge at each rate. A month's amounts add up to its total."""
        return [
            {"mpan": each.mpan, "month": each.month}
            | {name: getattr(line, name) for name in _LINE_FIELDS}
            for each in self.accruals
            for line in each.lines
        ]


def price(
    sites: Source,
    reads: Source,
    *,
    months: Iterable[str] | str = (),
    as_of: date | None = None,
    rates_of: int | None = None,
    strict: bool = True,
    **options: Any,
) -> Prices:
    """Price the sites' reads, and return the same accruals as `duos price` gives.

    `sites` and `reads` may each be a path, an open file, a data frame, a list of dictionaries, or a
    list of several such sources. `options` are the fields of `FeedOptions`, such as `unit="wh"`.

    `months`, such as "2026-10", chooses the months to price, which are otherwise those with reads.
    `as_of` prices them as they stood on that day, leaving out later reads. `rates_of` prices the
    load at the rates and time bands that start on 1 April of that year.

    Raise InputError if anything is left out or not priced. With `strict=False`, such problems are
    listed in the result instead.
    """
    if not isinstance(options.get("devices", {}), Mapping):
        options["devices"] = devices_in(options["devices"], options.get("encoding"))
    options.setdefault("recorded_at", options.setdefault("arrived_at", clock.now()))
    feed_options = FeedOptions(**options)
    report = Report()
    wanted = {Month.parse(str(each)) for each in ([months] if isinstance(months, str) else months)}
    registered: dict[str, Site] = {}
    for source in each_source(sites):
        with opened(source, "sites") as (file, name):
            registered |= {site.mpan: site for site in read_sites(file, name, feed_options, report)}

    peaks = Peaks(registered.values())

    def unmerged() -> Iterator[Reads]:
        for source in each_source(reads):
            with opened(source, "reads") as (file, name):
                yield from read_unmerged(file, name, feed_options, report)

    def all_reads() -> Iterator[Reads]:
        for chunk in merge_reads(unmerged(), feed_options, report):
            peaks.add(chunk)
            yield chunk

    # A datetime, or a pandas Timestamp, is a date too, but cannot be compared with one.
    last_day = date.fromordinal(as_of.toordinal()) if as_of else uk_date(clock.now())
    chunks = up_to(last_day, all_reads(), report.add_note) if as_of else all_reads()
    unregistered: list[str] = []
    accruals = list(
        price_files(
            [*registered.values()],
            chunks,
            as_of=last_day,
            months=wanted,
            unregistered=unregistered,
            rates_of=rates_of,
        )
    )
    if not wanted and (unread := sorted(registered.keys() - {each.mpan for each in accruals})):
        report.add_note(f"no reads for {listed(unread)}; `months` prices their daily charges")
    in_wh = list(dict.fromkeys(each.mpan for each in accruals if peaks.would_fit_as_wh(each)))
    if in_wh and feed_options.unit != "wh":
        report.add_note(
            f'values are held back for {listed(in_wh)}; if they are in Wh, pass unit="wh" '
            "(--unit wh)"
        )

    prices = Prices(accruals, report.notes, _problems(report, accruals, unregistered))
    for note in prices.notes:
        log.warning("%s", note)
    if strict and prices.problems:
        quoted = "\n".join(prices.problems[:_PROBLEMS_QUOTED])
        raise InputError(f"{quoted}\nWith strict=False the rest is priced, and all are listed.")
    return prices


def _problems(report: Report, accruals: list[Accrual], unregistered: list[str]) -> list[str]:
    """Describe everything that was left out of the files, had no site, or could not be priced."""
    problems = list(map(str, report.problems))
    if unlisted := report.problem_count - len(problems):
        problems.append(f"{unlisted:,} more rows were left out")
    if unregistered:
        problems.append(f"no site for MPAN {listed(unregistered)}; add each to the sites")
    return problems + [
        f"{each.mpan} {each.month} is unpriced: {'; '.join(each.warnings)}"
        for each in accruals
        if each.status == "unpriced"
    ]
