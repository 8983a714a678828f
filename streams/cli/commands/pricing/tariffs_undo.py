"""`duos tariffs undo`: puts back the schedules that the last import replaced."""

from pathlib import Path
from typing import Annotated

import typer

from models.errors import InputError
from streams.cli.views.schedule_changes import print_changes
from streams.output.console import out, warn
from streams.settings import load_settings
from tariffs.importer.undo import IMPORTS_KEPT, last_import, undo
from tariffs.schedules.catalogue import Catalogue, CatalogueEntry, year_label
from tariffs.schedules.storage import schedule_files


def undo_command(
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List what would change, and change nothing.")
    ] = False,
) -> None:
    """Undo the last import. Run it again to undo the one before."""
    root = load_settings().tariff_dir
    step = last_import(root)
    if not step:
        raise InputError(
            f"there is no import to undo in {root}, which remembers the last {IMPORTS_KEPT}; check "
            "DUOS_TARIFF_DIR, import the right workbook, or delete the schedule's file"
        )
    for kept in schedule_files(step):
        _report(root, step, kept)
    if dry_run:
        out.print("Nothing was changed.")
    else:
        undo(root, step)
        out.print("The import is undone. Workers will reprice the months that it covered.")


def _report(root: Path, step: Path, kept: Path) -> None:
    """Print what undoing the import does to one schedule.

    `step` is the folder in which the import kept the files that it replaced, and `kept` is one of
    them. It is empty if there was no imported schedule to replace.
    """
    # The path is like 2026/12_C, which gives the distributor, the GSP group and the year.
    slot = kept.stem[:2], kept.stem[2:], int(kept.parent.name)
    now = in_force(root, *slot)
    before = in_force(step if kept.stat().st_size else None, *slot)
    label = f"{kept.stem} {year_label(slot[2])}"
    if not before:
        out.print(f"{label} goes, and its sites will wait for a schedule", soft_wrap=True)
        return
    out.print(f"{label} goes back to {describe_origin(before)}", soft_wrap=True)
    if now:
        print_changes(now.schedule, before.schedule)


def in_force(
    root: Path | None, distributor: str, gsp_group: str, year: int
) -> CatalogueEntry | None:
    """Return the schedule that pricing uses, imported or bundled, and warn of a corrupt one."""
    catalogue = Catalogue(root)
    found = catalogue.schedules(distributor, gsp_group, year, on_error=lambda e: warn(str(e)))
    return next(found, None)


def describe_origin(entry: CatalogueEntry) -> str:
    """Return a phrase that says whether a schedule was imported or came with the program."""
    return "the schedule that was imported before" if entry.imported else "the bundled schedule"
