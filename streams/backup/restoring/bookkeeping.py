"""Merges the records that each old partition of the ledger kept about itself as a whole.

They include its bookings, its last sweep, and the epoch of its totals. An epoch numbers one count
of the totals, and each month records the epoch in which it was counted. The offsets that a
partition had taken from its inputs are dropped, because the new topics have different ones.
"""

from collections import defaultdict
from collections.abc import Iterator

import msgspec
from msgspec.structs import replace

from streams.backup.files import Pair
from streams.backup.restoring.outputs import RestoreContext
from streams.ledger import records
from streams.ledger.reader import LedgerReader
from streams.ledger.revisions import REVISION_FLOOR, floor_above
from streams.ledger.sweep import Sweep
from streams.ledger.totals import records as totals
from streams.ledger.totals.records import BookingRecord
from streams.runtime.state import body, pack

_MOVEMENTS_UNKNOWN = 0
"""As a booking's epoch, it says that the movements since the booking are not known."""


class _OldPartition(dict[bytes, bytes]):
    """An old partition's own records."""

    def get_many(self, keys: list[bytes]) -> list[bytes | None]:
        return list(map(self.get, keys))

    @property
    def sweep(self) -> Sweep | None:
        stored = self.get(records.SWEEP)
        return msgspec.msgpack.decode(body(stored), type=Sweep) if stored else None


class Bookkeeping:
    """Reads every old partition's own records, and makes those of each new partition from them."""

    def __init__(self, run: RestoreContext) -> None:
        every = range(run.backup.manifest.partitions)
        saved = {n: _OldPartition(run.backup.bookkeeping("ledger", n)) for n in every}
        self._old = {n: each for n, each in saved.items() if each}
        self.counted_epochs: dict[int, int] = {}
        """By old partition, the epoch of the months that its totals count, if it has totals."""
        self.epoch = 0
        """The epoch of the new totals, chosen so that no uncounted month already has it."""
        self._is_whole = True
        for n, old in self._old.items():
            state = totals.state_of(old)
            # Format 1 keeps no totals, so those of a partition that it has written are void.
            is_void = bool(old.sweep and not old.sweep.epoch)
            if state.epoch and not is_void:
                self.counted_epochs[n] = state.epoch
            lowest_usable = state.epoch + 1 if is_void and state.epoch > 0 else state.epoch
            self.epoch = max(self.epoch, lowest_usable)
            self._is_whole &= state.whole and not is_void
        self._kept_movements: set[bytes] = set()
        self._bookings = {
            key: self._merge_bookings(run, key, [each.get(key) for each in saved.values()])
            for key in sorted({key for old in saved.values() for key in old if key[:2] == b"b/"})
        }

    def keeps_movement(self, movement_key: bytes) -> bool:
        """Return whether to restore a movement, which is an MPAN's change since a booking.

        Only those of a month's last two bookings are kept, and only if every partition's totals
        were still tracking them.
        """
        return movement_key.rpartition(b"/")[0] in self._kept_movements

    def records_of(
        self, partition: int, *, waiting_mpans: int, highest_revision: int
    ) -> Iterator[Pair]:
        """Yield the records that a new partition keeps about itself."""
        if self.epoch:
            yield totals.STATE, pack(totals.State(self.epoch, self._is_whole))
        if sweep := self._finished_sweep():
            yield records.SWEEP, pack(replace(sweep, epoch=self.epoch))
        if waiting_mpans:
            yield records.WAITING_MPANS, pack(waiting_mpans)
        erased = [LedgerReader(old).count(records.ERASED) for old in self._old.values()]
        if any(erased):
            yield records.ERASED, pack(max(erased))
        floors = [LedgerReader(old).count(REVISION_FLOOR) for old in self._old.values()]
        yield REVISION_FLOOR, pack(floor_above(max(highest_revision, 0, *erased, *floors)))
        failed = [old[records.FAILED] for old in self._old.values() if records.FAILED in old]
        if failed:
            yield records.FAILED, failed[0]
        for key, bookings in self._bookings.items():
            # A booking's summaries are only ever added up, so the first partition takes it all.
            if partition:
                bookings = [replace(b, summary=[0] * len(b.summary)) for b in bookings]
            if bookings:
                yield key, pack(bookings)

    def _finished_sweep(self) -> Sweep | None:
        """Return the oldest of the partitions' sweeps, if all had finished with the same schedules.

        Otherwise return None, which makes the workers price every month again.
        """
        sweeps = [old.sweep for old in self._old.values()]
        finished = [sweep for sweep in sweeps if sweep and sweep.after is None]
        if not self._is_whole or len(finished) < len(sweeps):
            return None
        if len({sweep.schedules for sweep in finished}) != 1:
            return None
        return min(finished, key=lambda sweep: sweep.day)

    def _merge_bookings(
        self, run: RestoreContext, key: bytes, stored: list[bytes | None]
    ) -> list[BookingRecord]:
        """Return the bookings of one month that every partition had made, with their sums added.

        Warn if the last booking had reached only some of the partitions.
        """
        lists = [
            msgspec.msgpack.decode(body(each), type=list[BookingRecord]) if each else []
            for each in stored
        ]
        parts = defaultdict(list)
        for bookings in lists:
            for booking in bookings:
                parts[booking.number, booking.token].append(booking)
        merged = [
            replace(
                each[0],
                epoch=_MOVEMENTS_UNKNOWN,
                summary=list(map(sum, zip(*(part.summary for part in each), strict=True))),
            )
            for _, each in sorted(parts.items())
            if len(each) == len(lists)
        ]
        month = key.removeprefix(b"b/").decode()
        if not merged or any(bookings[-1].token != merged[-1].token for bookings in lists):
            run.warn(unfinished_booking(month))
        elif all(each[-1].epoch == self.counted_epochs.get(n) for n, each in enumerate(lists)):
            merged[-1].epoch = self.epoch
            self._kept_movements.update(f"v/{month}/{each.token}".encode() for each in merged[-2:])
        return merged


def unfinished_booking(month: str) -> str:
    """Return the warning that a month's last booking is not restored."""
    return (
        f"the last booking of {month} had not reached every partition, and is left out; "
        f"make it again with `duos book {month}`"
    )
