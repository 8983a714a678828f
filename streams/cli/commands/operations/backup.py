"""`duos backup`: takes a backup, or verifies one."""

import asyncio
from datetime import UTC
from pathlib import Path
from typing import Annotated

import typer

from models.errors import DuosError, InputError
from streams import clock
from streams.backup.files import Backup
from streams.backup.manifest import Manifest
from streams.backup.restoring.records import check_restorable
from streams.backup.taking.folder import dated_folder, new_backup, remove_older
from streams.backup.taking.from_disks import take_from_disks
from streams.backup.taking.from_kafka import announce, take_from_kafka
from streams.backup.taking.schedules import has_other_schedules
from streams.cli.progress import Progress
from streams.cli.views.backup import describe, what_to_resend
from streams.kafka.clients import with_retries
from streams.output.console import err, out, warn
from streams.settings import Settings, load_settings


def command(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="FOLDER",
            help="The folder to write to. Without --keep or --verify, it must be new or empty.",
        ),
    ],
    verify: Annotated[
        bool, typer.Option("--verify", help="Check the backup in FOLDER, and write nothing.")
    ] = False,
    keep: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Write a dated backup inside FOLDER, and keep only the last N."
        ),
    ] = None,
    from_data: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="DIR",
            help="Read a stopped worker's DUOS_DATA_DIR instead of Kafka. Repeat it for each "
            "worker.",
        ),
    ] = None,
    allow_missing: Annotated[
        bool,
        typer.Option(
            "--allow-missing",
            help="With --from-data, carry on even if some partitions are in none of the "
            "directories. Their MPANs are left out.",
        ),
    ] = False,
) -> None:
    """Back up everything that is stored, with the imported schedules, while the service runs.

    It uses DUOS_BROKERS, DUOS_PREFIX and DUOS_TARIFF_DIR. The backup holds secrets.
    """
    if verify and (keep or from_data):
        raise InputError("--verify writes nothing; leave out --keep and --from-data")
    if allow_missing and not from_data:
        raise InputError("--allow-missing is for --from-data; leave it out")
    if verify:
        backup = open_verified(folder)
        check_restorable(backup)
        out.print(f"{folder} is whole. It has {describe(backup.manifest)}.", soft_wrap=True)
        out.print(f"After a restore, {what_to_resend(backup.manifest)}.", soft_wrap=True)
        return
    settings = load_settings()
    destination = dated_folder(folder, clock.now().astimezone(UTC)) if keep else folder
    manifest = _take(settings, destination, from_data or [], allow_missing=allow_missing)
    out.print(f"Saved {destination}. It has {describe(manifest)}.", soft_wrap=True)
    out.print(f"After a restore, {what_to_resend(manifest)}.", soft_wrap=True)
    _warn_of_secrets_and_gaps(settings, Backup(destination))
    # Older backups must not be deleted until this one is known to be restorable.
    check_restorable(open_verified(destination))
    for removed in remove_older(folder, destination, settings.prefix, keep) if keep else ():
        err.print(f"Deleted {removed}.")
    if not from_data:
        try:
            asyncio.run(with_retries(lambda: announce(settings, manifest)))
        except DuosError as error:
            warn(f"the backup is whole, but the workers could not be told of it: {error}")


def open_verified(folder: Path) -> Backup:
    """Open a backup, and check each of its files."""
    backup = Backup(folder)
    with Progress("Checked", backup.manifest.records, "records") as progress:
        backup.verify(progress.add)
    return backup


def _take(
    settings: Settings, folder: Path, data_dirs: list[Path], *, allow_missing: bool
) -> Manifest:
    """Write a backup from workers' data directories if any are given, or else from Kafka."""
    with (
        Progress("Fetched", things="records") as fetched,
        Progress("Fetched", things="records") as saved,
        new_backup(folder, saved.add) as writer,
    ):
        if data_dirs:
            return take_from_disks(settings, writer, data_dirs, warn, allow_missing=allow_missing)
        return asyncio.run(take_from_kafka(settings, writer, fetched.add))


def _warn_of_secrets_and_gaps(settings: Settings, backup: Backup) -> None:
    """Tell the operator which secrets a new backup holds, and what it may lack."""
    if backup.manifest.source == "kafka":
        err.print(
            "Only you can read it. It holds customers' reads, the hashes of tokens, and webhooks' "
            "URLs and secrets, which are encrypted only if the workers have DUOS_SECRETS_KEY. "
            "That key is not in it."
        )
    else:
        warn(
            "data directories have no tokens, destinations, audit trail or rejects, so issue the "
            "tokens and set the destinations again after the restore"
        )
    if has_other_schedules(settings, backup):
        warn(
            f"the workers last priced by other schedules than this release's and those in "
            f"{settings.tariff_dir}; check that DUOS_TARIFF_DIR is the same as theirs"
        )
