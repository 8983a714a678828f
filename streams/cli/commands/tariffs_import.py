"""`duos tariffs import`. The importer loads only when it runs, so that `list` starts quickly."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from models.errors import InputError, shown
from streams.output.console import err, fail, out, warn

if TYPE_CHECKING:
    from tariffs.importer.workbook import Imported


def import_command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="An .xlsx workbook, or a zip of them.")
    ],
    distributor: Annotated[
        str | None, typer.Option(help="The MPAN's first two digits, if the workbook is unclear.")
    ] = None,
    gsp_group: Annotated[
        str | None, typer.Option(help="Such as _C, if the workbook is unclear.")
    ] = None,
    year: Annotated[
        int | None,
        typer.Option(min=1990, max=2098, help="2026 for 2026/27, if the workbook is unclear."),
    ] = None,
) -> None:
    """Import a distributor's schedule of charges into DUOS_TARIFF_DIR."""
    from models.site import parse_gsp_group
    from streams.settings import load_settings
    from tariffs.importer.files import install, read_files
    from tariffs.importer.identity import Stated
    from tariffs.importer.workbook import Refused

    if distributor is not None and not re.fullmatch(r"[1-9][0-9]", distributor):
        raise InputError(f"--distributor is {shown(distributor)}; give an MPAN's first two digits")
    stated = Stated(distributor, None if gsp_group is None else parse_gsp_group(gsp_group), year)
    root = load_settings().tariff_dir
    results, skipped = read_files(files, stated)
    for name in skipped:
        err.print(f"skipped {name}, which is not a workbook")
    for result in results:
        if isinstance(result, Refused):
            fail(f"{result.file_name} was not imported: {result.why}")
        else:
            _report(result, install(root, result.schedule))
    if any(isinstance(result, Refused) for result in results):
        raise typer.Exit(1)


def _report(imported: "Imported", path: Path) -> None:
    schedule = imported.schedule
    out.print(f"{schedule.label}  {schedule.distributor_name} ({schedule.status})", soft_wrap=True)
    for annex, count in imported.counts.items():
        out.print(f"  Annex {annex}: {count.read} of {count.in_sheet} rows read")
    out.print(f"  saved as {path}", soft_wrap=True)
    for omission in schedule.omissions:
        warn(f"{schedule.label} leaves out {omission.what}: {omission.why}")
    for note in (*schedule.warnings, *imported.notes):
        warn(f"{schedule.label}: {note}")
