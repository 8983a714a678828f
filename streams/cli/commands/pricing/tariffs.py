"""`duos tariffs`: lists and shows schedules of charges, and adds `import` and `undo`."""

import re
from datetime import UTC, date, datetime
from typing import Annotated

import typer
from pydantic import ValidationError

from models.errors import InputError, explain, shown
from models.mpan import Supply, is_msid, parse_supply
from models.settlement import FIRST_YEAR, LAST_YEAR, charging_year, uk_date
from models.site import Term, parse_gsp_group
from streams.cli.commands.pricing.tariffs_import import import_command
from streams.cli.commands.pricing.tariffs_undo import undo_command
from streams.cli.views.schedule import print_coverage, print_schedule, print_tariff
from streams.output.console import warn
from streams.settings import load_settings
from tariffs.schedules.catalogue import Catalogue, year_label

command = typer.Typer(no_args_is_help=True)

GspGroup = Annotated[
    str | None, typer.Option(help="The Grid Supply Point (GSP) group, such as _C for London.")
]
Year = Annotated[str | None, typer.Option(help="The charging year, written as 2026 or 2026/27.")]


@command.command("list")
def list_command(
    distributor: Annotated[
        str | None,
        typer.Option(help="List only this distributor. Give the first two digits of its MPANs."),
    ] = None,
    gsp_group: GspGroup = None,
    year: Year = None,
) -> None:
    """Show which distributors and years have a schedule."""
    if distributor and not re.fullmatch("[0-9]{2}", distributor):
        raise InputError(
            f"distributor {shown(distributor)} is not two digits; give the first two of an MPAN"
        )
    entries = list(
        Catalogue(load_settings().tariff_dir).schedules(
            distributor or None,
            parse_gsp_group(gsp_group) if gsp_group else None,
            _parse_year(year) if year else None,
            on_error=lambda error: warn(str(error)),
        )
    )
    if not entries:
        raise InputError(
            "no schedule matches; leave out a filter, or add one with `duos tariffs import`"
        )
    print_coverage(entries)


@command.command("show")
def show_command(
    site: Annotated[
        str,
        typer.Argument(
            help="An MPAN, a Metering System ID (MSID), or a distributor such as 17. Add a GSP "
            "group to a distributor as in 20_C."
        ),
    ],
    llfc: Annotated[
        str | None,
        typer.Option(
            help="Find the tariff by its Line Loss Factor Class (LLFC) or DUoS Tariff ID."
        ),
    ] = None,
    tariff: Annotated[str | None, typer.Option(help="Find the tariff by its name.")] = None,
    gsp_group: GspGroup = None,
    year: Year = None,
    day: Annotated[
        datetime | None,
        typer.Option(
            "--date",
            formats=["%Y-%m-%d"],
            help="Show what is in force on this day. The default is today.",
        ),
    ] = None,
) -> None:
    """Show a tariff's rates and time bands. If no tariff is identified, list the whole schedule."""
    if where := re.fullmatch("([0-9]{2})_?([A-Za-z])?", site.strip()):
        supply = Supply(where[1], None)
        gsp_group = gsp_group or where[2]
    else:
        supply = parse_supply(site)
    try:
        term = Term(llfc=llfc or supply.llfc, tariff=tariff or None, gsp_group=gsp_group or None)
    except ValidationError as error:
        raise explain(error) from None
    settings = load_settings()
    when = _day_wanted(day, year)
    catalogue = Catalogue(settings.tariff_dir, default_tariff=settings.default_tariff)
    listed = catalogue.listed(supply.mpan[:2], term.gsp_group, when)
    if term.llfc or term.tariff or is_msid(supply.mpan) or supply.mpan in listed:
        match = catalogue.find(supply.mpan, term, when)
        print_tariff(match)
        warnings = match.warnings
    else:
        schedule = catalogue.index(supply.mpan, term.gsp_group, when).schedule
        print_schedule(schedule)
        warnings = schedule.warnings
    for warning in warnings:
        warn(warning)


command.command("import")(import_command)
command.command("undo")(undo_command)


def _day_wanted(day: datetime | None, year: str | None) -> date:
    """Return the day on which to look up the tariff, from --date and --year.

    A year by itself means today if it is the current year. Otherwise it means the year's last day,
    by when every amendment applies.
    """
    today = uk_date(datetime.now(UTC))
    if not year:
        return day.date() if day else today
    wanted = _parse_year(year)
    if day and charging_year(day.date()) != wanted:
        raise InputError(f"{day.date()} is not in {year_label(wanted)}; give --date or --year")
    if day:
        return day.date()
    return today if charging_year(today) == wanted else date(wanted + 1, 3, 31)


def _parse_year(text: str) -> int:
    """Return the year in which a charging year starts, from text such as 2026 or 2026/27."""
    match = re.fullmatch(r"([0-9]{4})(?:[/-](?:[0-9]{2})?([0-9]{2}))?", text.strip())
    year = int(match[1]) if match else 0
    if (
        not match
        or not FIRST_YEAR <= year <= LAST_YEAR
        or match[2] not in (None, year_label(year)[5:])
    ):
        raise InputError(f"{shown(text)} is not a charging year; write it like 2026 or 2026/27")
    return year
