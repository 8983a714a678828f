"""Puts the work that was on its way when the backup was taken into the new topics."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import count

import numpy as np
from aiokafka import TopicPartition
from msgspec.structs import replace

from models.columns import grouped
from models.errors import InputError
from models.mpan import parse_mpan
from models.reads import ROW
from streams.backup.files import SavedRecord
from streams.backup.restoring.bookkeeping import unfinished_booking
from streams.backup.restoring.ledger import registration_json
from streams.backup.restoring.outputs import RestoreContext, Sends
from streams.delivery import records as deliveries
from streams.delivery.dispatch import dispatch
from streams.kafka.sending import WholeRecord
from streams.ledger import batches
from streams.ledger.batches import Part, Registration, SourceOffsets
from streams.ledger.records import SOURCE_OFFSETS
from streams.runtime.state import pack

_SOURCE = "restore"
"""The source of the restored reads. Their offsets only count up, so none is taken for a repeat."""


def restore_ledger_input(run: RestoreContext) -> Iterator[Sends]:
    """Yield the batches that the ledger had yet to take, and the intake's untaken input."""
    taken = {
        n: batches.parse_source_offsets(run.backup.bookkeeping("ledger", n).get(SOURCE_OFFSETS))
        for n in range(run.backup.manifest.partitions)
    }
    splitter = _Splitter(run)
    for old, saved in run.backup.topic("batches"):
        for record in saved:
            splitter.split(batches.parse_batch(record.value or b""), taken.setdefault(old, {}))
        yield run.take_sends()
    run.sites_taken = run.sites_written
    for old, saved in run.backup.topic("sites"):
        for record in saved:
            if not _was_taken(record, f"sites/{old}", taken, run.backup.manifest.partitions):
                run.add_site(record.whole())
        yield run.take_sends()
    for old, saved in run.backup.topic("reads"):
        run.records_for("reads", old).extend(record.whole() for record in saved)
        yield run.take_sends()


def restore_outbox_input(run: RestoreContext) -> Iterator[Sends]:
    """Yield the requests that the outbox had yet to take, and one for each undispatched alert.

    The alerts do not go on the new alerts topic, because its readers have had them.
    """
    for _, saved in run.backup.topic("deliveries"):
        for record in saved:
            owner = deliveries.owner_of_request(deliveries.parse_request(record.value or b""))
            n = deliveries.partition_of(owner, run.partitions)
            run.records_for("deliveries", n).append((record.key, record.value))
        yield run.take_sends()
    for old, saved in run.backup.topic("alerts"):
        fetched = {TopicPartition("alerts", old): saved}
        yield from dispatch(run.partitions, lambda: run.backup.manifest.taken_at, fetched)


class _Splitter:
    """Shares out each batch among the new partitions, keeping its order."""

    def __init__(self, run: RestoreContext) -> None:
        self._run = run
        self._offsets = count()

    def split(self, parts: list[Part], taken: SourceOffsets) -> None:
        """Add each new partition's share of one batch to the records to send.

        Copies from linked MPANs are left out, because `resync_links` sends whatever they would
        have.
        """
        by_partition = defaultdict(list)
        for part in parts:
            if part.booking:
                self._run.warn(unfinished_booking(str(part.booking.month)))
            for n, piece in self._pieces(part, taken):
                by_partition[n].append(piece)
        for n, pieces in by_partition.items():
            self._run.records_for("batches", n).append((None, pack(pieces)))

    def _pieces(self, part: Part, taken: SourceOffsets) -> Iterator[tuple[int, Part]]:
        """Yield the piece of one part of a batch that each new partition gets, with its number."""
        partitions = self._run.partitions
        if part.rows:
            rows = np.frombuffer(part.rows, ROW)
            for n, places in grouped(batches.partitions_of(rows["mpan"], partitions)):
                offsets = np.full(len(places), next(self._offsets), "<i8").tobytes()
                own = rows.take(places).tobytes()
                yield n, replace(part, source=_SOURCE, offsets=offsets, rows=own)
        elif part.acknowledgement:
            yield batches.partition_of(part.acknowledgement.mpan, partitions), part
        elif part.registrations:
            by_partition = defaultdict(list)
            for each in part.registrations[batches.already_taken(part, taken) :]:
                by_partition[batches.partition_of(each.mpan, partitions)].append(each)
            batches.mark_taken(part, len(part.registrations), taken)
            for n, some in by_partition.items():
                # As if the intake had taken them from the new sites topic.
                offsets = np.array([self._add_site(each) for each in some], "<i8").tobytes()
                yield n, replace(part, source="sites/0", offsets=offsets, registrations=some)

    def _add_site(self, registration: Registration) -> int:
        mpan = registration.mpan
        value = registration_json(mpan, registration.site) if registration.site else None
        return self._run.add_site(WholeRecord(mpan.encode(), value, registration.timestamp_ms))


def _was_taken(
    record: SavedRecord, source: str, taken: dict[int, SourceOffsets], partitions: int
) -> bool:
    """Return whether the intake had passed on a site's message, though its offset did not say so.

    Kafka forgets a group's offsets after a week with no worker, and an old registration that was
    taken again would restate its months.
    """
    with suppress(InputError):
        mpan = parse_mpan((record.key or b"").decode(errors="replace").strip('"'))
        last, latest_ms = taken[batches.partition_of(mpan, partitions)].get(source, (-1, 0))
        return record.offset <= last and record.timestamp_ms <= latest_ms
    return False
