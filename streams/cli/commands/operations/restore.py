"""`duos restore`."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from models.errors import InputError
from streams.backup.files import Backup
from streams.backup.restoring.catch_up import catch_up
from streams.backup.restoring.restore import restore
from streams.cli.commands.operations.backup import verified
from streams.cli.progress import Progress
from streams.cli.views.backup import describe, what_to_resend
from streams.output.console import out, warn
from streams.settings import load_settings


def command(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="What `duos backup` made.")],
    keep_schedules: Annotated[
        bool,
        typer.Option(
            "--keep-schedules", help="Where DUOS_TARIFF_DIR differs from the backup, go by it."
        ),
    ] = False,
    catching_up: Annotated[
        bool,
        typer.Option(
            "--catch-up", help="After a restore, copy what the old prefix has since been sent."
        ),
    ] = False,
    old_brokers: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="With --catch-up, if the old cluster is another."),
    ] = None,
) -> None:
    """Fill an empty DUOS_PREFIX from a backup, before any worker starts.

    DUOS_PARTITIONS chooses the number of partitions. If it is stopped, run it again."""
    if old_brokers and not catching_up:
        raise InputError("--old-brokers is for --catch-up; leave it out")
    settings = load_settings()
    if catching_up:
        manifest = Backup(folder).manifest
        with Progress("Copied", things="messages") as progress:
            copied = asyncio.run(catch_up(settings, manifest, old_brokers, progress.add))
        out.print(
            f"Copied the later messages from {manifest.prefix} to {settings.prefix}: "
            f"{copied['reads']:,} of reads and {copied['sites']:,} of sites.",
            soft_wrap=True,
        )
        return
    backup = verified(folder)
    told: set[str] = set()

    def warn_once(message: str) -> None:
        if message not in told:
            told.add(message)
            warn(message)

    with Progress("Restored", backup.manifest.records, "records") as progress:
        backup.progress = progress.add
        partitions = asyncio.run(
            restore(settings, backup, warn_once, keep_schedules=keep_schedules)
        )
    out.print(f"Restored {describe(backup.manifest)}.", soft_wrap=True)
    out.print(f"The prefix is {settings.prefix}, and partitions: {partitions}.", soft_wrap=True)
    out.print(f"Start the workers, and {what_to_resend(backup.manifest)}.", soft_wrap=True)
