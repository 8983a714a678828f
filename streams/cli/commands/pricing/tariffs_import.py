"""`duos tariffs import`: saves the schedules in distributors' workbooks.

The importer is loaded only when this command runs, so that `duos tariffs list` starts quickly.
"""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from models.errors import InputError, shown
from models.settlement import charging_year
from streams.cli.commands.pricing.tariffs_undo import describe_origin, in_force
from streams.cli.views.schedule_changes import print_changes
from streams.output.console import err, fail, out, warn

if TYPE_CHECKING:
    from tariffs.importer.workbook import Imported


def import_command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Distributors' .xlsx workbooks of charges, or zip files of them.",
        ),
    ],
    distributor: Annotated[
        str | None,
        typer.Option(
            help="The first two digits of the distributor's MPANs, if the workbook is unclear."
        ),
    ] = None,
    gsp_group: Annotated[
        str | None, typer.Option(help="The GSP group, such as _C, if the workbook is unclear.")
    ] = None,
    year: Annotated[
        int | None,
        typer.Option(
            min=1990,
            max=2098,
            help="The charging year, such as 2026 for 2026/27, if the workbook is unclear.",
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List what would change, and save nothing.")
    ] = False,
) -> None:
    """Import a distributor's schedule of charges into DUOS_TARIFF_DIR.

    If it replaces a schedule, it lists what changes. `duos tariffs undo` takes an import back.
    """
    from models.site import parse_gsp_group
    from streams.settings import load_settings
    from tariffs.importer.files import install, read_files
    from tariffs.importer.sheets.identity import Stated
    from tariffs.importer.undo import remember
    from tariffs.importer.workbook import Imported, Refused

    if distributor is not None and not re.fullmatch(r"[1-9][0-9]", distributor):
        raise InputError(f"--distributor is {shown(distributor)}; give an MPAN's first two digits")
    stated = Stated(distributor, None if gsp_group is None else parse_gsp_group(gsp_group), year)
    root = load_settings().tariff_dir
    results, skipped = read_files(files, stated)
    for name in skipped:
        err.print(f"skipped {name}, which is not a workbook")
    schedules = [result.schedule for result in results if isinstance(result, Imported)]
    can_be_undone = not dry_run and remember(root, schedules)
    for result in results:
        if isinstance(result, Refused):
            fail(f"{result.file_name} was not imported: {result.why}")
            continue
        _report(result, root, dry_run=dry_run)
        if not dry_run:
            out.print(f"  saved as {install(root, result.schedule)}", soft_wrap=True)
    if dry_run and schedules:
        out.print("Nothing was saved. Run it without --dry-run to import.", soft_wrap=True)
    elif can_be_undone:
        out.print("To take this import back, run `duos tariffs undo`.", soft_wrap=True)
    if any(isinstance(result, Refused) for result in results):
        raise typer.Exit(1)


def _report(imported: "Imported", root: Path, *, dry_run: bool) -> None:
    """Print what was read from a workbook, what it changes, and what was left out."""
    schedule = imported.schedule
    out.print(f"{schedule.label}  {schedule.distributor_name} ({schedule.status})", soft_wrap=True)
    for annex, count in imported.counts.items():
        out.print(f"  Annex {annex}: {count.read} of {count.in_sheet} rows read")
    year = charging_year(schedule.first_day)
    if old := in_force(root, schedule.distributor, schedule.gsp_group, year):
        verb = "would replace" if dry_run else "replaces"
        out.print(
            f"  {verb} {describe_origin(old)}, for every month that it covers", soft_wrap=True
        )
        print_changes(old.schedule, schedule)
    for omission in schedule.omissions:
        warn(f"{schedule.label} leaves out {omission.what}: {omission.why}")
    for note in (*schedule.warnings, *imported.notes):
        warn(f"{schedule.label}: {note}")
