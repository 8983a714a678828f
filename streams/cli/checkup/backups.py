"""Checks when the last backup was taken, and whether this machine's disk has the only copy."""

from collections.abc import Container
from datetime import timedelta
from typing import Any

from streams import clock
from streams.backup.history import BackupWatcher
from streams.cli.checkup.line import Line
from streams.kafka.reading import partitions_of
from streams.runtime.only_copy import OnlyCopy, refuse_only_copy
from streams.settings import Settings

_OVERDUE = timedelta(hours=26)
"""The age at which a daily backup counts as missed, allowing two hours for it to run late."""


async def check_backups(
    settings: Settings, consumer: Any, unreadable: Container[str]
) -> list[Line]:
    """Report an overdue backup, and any state that is on this disk but not in Kafka.

    `unreadable` names the topics that this client may not read. Checks that need them are skipped.
    """
    lines = []
    try:
        if "ledger-changelog" not in unreadable:
            await refuse_only_copy(settings)
    except OnlyCopy as error:
        lines.append(Line("problem", str(error)))
    if "backups" in unreadable:
        return lines
    backups = BackupWatcher(settings)
    if await partitions_of(consumer, settings.topic("backups")):
        await backups.load(consumer)
    if not backups.taken_at:
        return [*lines, Line("warning", "none has been taken; run `duos backup FOLDER` each day")]
    last = f"the last was taken at {backups.taken_at:%Y-%m-%dT%H:%M:%SZ}"
    if clock.now() - backups.taken_at > _OVERDUE:
        return [*lines, Line("warning", f"{last}; run `duos backup FOLDER` each day")]
    return [*lines, Line("ok", last)]
