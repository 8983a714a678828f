"""Backups and restores for tests: by the commands, or in memory from one `Rig` to another."""

from collections import defaultdict
from pathlib import Path
from tempfile import mkdtemp

from models.reports.totals import ATTENTION
from streams.backup.files import Backup
from streams.backup.restoring.outputs import RestoreContext
from streams.backup.restoring.records import check_restorable, restored_records
from streams.backup.taking.folder import new_backup
from streams.kafka.creation import TOPICS
from streams.runtime.rocks import RocksStore
from tests.support.ledger import Rig
from tests.support.servers.workers import duos


def succeeds(settings, *arguments):
    """Run a command that must exit with 0, and return all that it printed."""
    done = duos(settings, *arguments)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def refusal(settings, *arguments):
    """Run a command that must fail with a message, and return that."""
    done = duos(settings, *arguments)
    assert done.returncode == 1, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done.stderr


def every_answer(http, mpans, months, customers=()):
    """Return the status and JSON of each route that reads the ledger, keyed by its path."""
    paths = ["waiting", "alerts", "sites"]
    for month in months:
        paths += [f"portfolio?month={month}", f"bookings/{month}", f"bookings/{month}/movements"]
        paths += [f"totals?month={month}&by={by}" for by in ("customer", "tariff,charge")]
        paths += [f"totals?month={month}&customer={name}" for name in customers]
        paths += [f"attention?month={month}&reason={why}" for why in ATTENTION]
    for mpan in mpans:
        paths += [f"sites/{mpan}", f"sites/{mpan}/history", f"mpans/{mpan}/alerts"]
        for month in months:
            paths += [
                f"mpans/{mpan}/accruals/{month}{end}" for end in ("", "/restatements", "/days")
            ]
    replies = {path: http.get(f"/v1/{path}") for path in paths}
    return {path: (reply.status_code, reply.json()) for path, reply in replies.items()}


def backup_of(rig, folder, outboxes=(), **topics):
    """Write a backup of a rig's stores, and of any outbox stores, to `folder`, and open it.

    Each of `topics` names a topic to include, and maps its partitions to their fetched records.
    """
    with new_backup(folder, lambda _: None) as writer:
        for table, stores in (("ledger", rig.stores), ("outbox", outboxes)):
            for n, store in enumerate(stores):
                writer.add_table(table, n, store)
        for name, partitions in topics.items():
            for n, records in partitions.items():
                with writer.topic(name, n) as add:
                    add(records)
        writer.finish(
            taken_at=rig.now,
            resend_from=rig.now,
            source="kafka",
            prefix="duos",
            partitions=len(rig.stores),
            stored_format=rig.format,
        )
    return Backup(folder)


def restored_topics(backup, partitions, warn=print):
    """Return the records that a restore would send, by topic and partition."""
    check_restorable(backup)
    scratch = RocksStore(Path(mkdtemp(dir=backup.folder.parent)))
    counts = dict.fromkeys(TOPICS, partitions)
    run = RestoreContext(backup=backup, counts=counts, scratch=scratch, warn=warn)
    topics = defaultdict(lambda: defaultdict(list))
    for sends in restored_records(run, "lineage"):
        for (name, n), records in sends.items():
            topics[name][n] += records
    scratch.close()
    return topics


def restored_rig(backup, tariff_dir, partitions, warn=print, now=None):
    """Restore a backup into a new `Rig`, and apply the links and batches that were pending."""
    topics = restored_topics(backup, partitions, warn)
    now = now or backup.manifest.taken_at
    rig = Rig(tariff_dir, now, partitions, backup.manifest.stored_format)
    for n, store in enumerate(rig.stores):
        store.update(topics["ledger-changelog"][n])
        rig.outputs["accruals"] += topics["accruals"][n]
    for n, links in topics["links"].items():
        rig.send("links", links, n)
    for n, batches in topics["batches"].items():
        rig.apply(n, [value for _, value in batches])
    return rig
