"""Turns a backup into the records of the new topics. Nothing here touches Kafka."""

from collections.abc import Iterator

from streams.backup.contents import RELAYED, STORED, TABLES
from streams.backup.files import Backup
from streams.backup.restoring import ledger, outbox
from streams.backup.restoring.links import resync_links
from streams.backup.restoring.outputs import RestoreContext, Sends, Unrecognised
from streams.backup.restoring.queues import restore_ledger_input, restore_outbox_input
from streams.runtime.checkpoint import CHECKPOINT, Checkpoint
from streams.runtime.state import body, pack

KINDS = {"ledger": ledger.KINDS, "outbox": outbox.KINDS}
"""The kinds of key that a restore knows, by table."""


def check_restorable(backup: Backup) -> None:
    """Raise unless this release knows what to do with everything in the backup."""
    body(bytes([backup.manifest.stored_format]))  # raises UnknownFormat for a later format
    if unknown := backup.manifest.key_kinds.keys() - KINDS.keys():
        raise Unrecognised("tables", unknown)
    for table, kinds in backup.manifest.key_kinds.items():
        if unknown := {kind for kind in kinds if kind.encode() not in KINDS[table]}:
            raise Unrecognised(f"keys in its {table}", unknown)
    if unknown := backup.topics().keys() - {*TABLES.values(), *RELAYED, *STORED}:
        raise Unrecognised("topics", unknown)


def restored_records(run: RestoreContext, lineage: str) -> Iterator[Sends]:
    """Yield every record of the new topics, a slice at a time.

    `lineage` is the id that tells the new changelogs from any others that a store may have copied.
    """
    yield from ledger.restore_ledger(run)
    yield from resync_links(run)
    yield from restore_ledger_input(run)
    yield from outbox.restore_outbox(run)
    yield from restore_outbox_input(run)
    for topic in STORED:
        for old, saved in run.backup.topic(topic):
            run.records_for(topic, old).extend(record.whole() for record in saved)
            yield run.take_sends()
    checkpoint = pack(Checkpoint(lineage), run.backup.manifest.stored_format)
    for table in TABLES:
        for n in range(run.partitions):
            run.records_for(f"{table}-changelog", n).append((CHECKPOINT, checkpoint))
    yield run.take_sends()
