"""`duos restore`: restores a backup, or copies over what was sent after it was taken."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from models.errors import InputError
from streams.backup.files import Backup
from streams.backup.restoring.catch_up import catch_up
from streams.backup.restoring.restore import restore
from streams.cli.commands.operations.backup import open_verified
from streams.cli.progress import Progress
from streams.cli.views.backup import describe, what_to_resend
from streams.output.console import out, warn
from streams.settings import load_settings


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="The folder that `duos backup` wrote.")
    ],
    keep_schedules: Annotated[
        bool,
        typer.Option(
            "--keep-schedules",
            help="Keep the schedules in DUOS_TARIFF_DIR where they differ from the backup's. "
            "Their months are priced again.",
        ),
    ] = False,
    catching_up: Annotated[
        bool,
        typer.Option(
            "--catch-up",
            help="After a restore, copy the reads and sites that were sent to the old topics "
            "since the backup.",
        ),
    ] = False,
    old_brokers: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="With --catch-up, the brokers of the old topics, if they are on another cluster.",
        ),
    ] = None,
) -> None:
    """Restore a backup into the topics under DUOS_PREFIX, which must be empty or not yet made.

    Run it before any worker starts. DUOS_PARTITIONS chooses the number of partitions.

    If it is interrupted, run it again.
    """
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
    backup = open_verified(folder)
    warned: set[str] = set()

    def warn_once(message: str) -> None:
        if message not in warned:
            warned.add(message)
            warn(message)

    with Progress("Restored", backup.manifest.records, "records") as progress:
        backup.progress = progress.add
        partitions = asyncio.run(
            restore(settings, backup, warn_once, keep_schedules=keep_schedules)
        )
    out.print(f"Restored {describe(backup.manifest)}.", soft_wrap=True)
    out.print(f"The prefix is {settings.prefix}, and partitions: {partitions}.", soft_wrap=True)
    out.print(f"Start the workers, and {what_to_resend(backup.manifest)}.", soft_wrap=True)
