"""Moves each of the ledger's records to its MPAN's new partition, and remakes what is derived.

Most records are copied without being decoded. Meters are decoded to fill the sites topic, and
months to fill the accruals topic and the totals.
"""

from collections import Counter
from collections.abc import Callable, Iterator

import msgspec

from models.site import named_in
from streams.backup.files import Pair, kind_of, runs_of
from streams.backup.restoring.bookkeeping import Bookkeeping
from streams.backup.restoring.months import MonthRestorer
from streams.backup.restoring.outputs import LEDGER_CHANGELOG, RestoreContext, Sends, Unrecognised
from streams.kafka.sending import WholeRecord
from streams.ledger import records
from streams.ledger.batches import partition_of
from streams.ledger.revisions import REVISION_FLOOR
from streams.ledger.totals import records as totals
from streams.runtime.checkpoint import CHECKPOINT


def _second_part(key: bytes) -> bytes:
    return key.split(b"/", 2)[1]


MPAN_OF: dict[bytes, Callable[[bytes], bytes]] = {
    # Meters, months, days, alerts, waiting months and sites' histories.
    **dict.fromkeys([b"s/", b"m/", b"d/", b"a/", b"w/", b"h/"], _second_part),
    b"c/": lambda key: key.rpartition(b"\0")[2],  # the index of each customer's MPANs
    b"q/": lambda key: key.split(b"/")[2],  # timers
    b"v/": lambda key: key.rpartition(b"/")[2],  # movements since a booking
}
"""The kinds of key that belong to one MPAN, each with the way to find that MPAN."""

PER_PARTITION = {
    b"f/",  # accrual templates
    b"t/",  # totals
    b"b/",  # bookings
    totals.STATE,
    records.SWEEP,
    records.FAILED,
    records.ERASED,
    REVISION_FLOOR,
    records.WAITING_MPANS,
    records.SOURCE_OFFSETS,
    CHECKPOINT,
}
"""The kinds of key that belong to a whole partition, and so are rebuilt, merged or dropped. A new
kind needs code that does one of those."""

KINDS = MPAN_OF.keys() | PER_PARTITION


def restore_ledger(run: RestoreContext) -> Iterator[Sends]:
    """Yield the ledger's changelog, the accruals and the sites, a slice at a time.

    It leaves the records of linked MPANs in the scratch store, for `resync_links`.
    """
    bookkeeping = Bookkeeping(run)
    mover = _Mover(run, bookkeeping)
    for old in range(run.backup.manifest.partitions):
        mover.begin(old)
        for chunk in run.backup.table("ledger", old):
            mover.move(chunk)
            yield run.take_sends()
    for n in range(run.partitions):
        for pairs in mover.months.totals.records_of(n):
            run.records_for(LEDGER_CHANGELOG, n).extend(pairs)
            yield run.take_sends()
        own = bookkeeping.records_of(
            n,
            waiting_mpans=mover.waiting_mpans[n],
            highest_revision=mover.months.highest_revision,
        )
        run.records_for(LEDGER_CHANGELOG, n).extend(own)


def registration_json(mpan: str, site: records.StoredSite) -> bytes:
    """Return the message that would register a stored site on the sites topic.

    Its terms and thresholds are stored as JSON, so they are copied without being parsed.
    """
    named = {"name": site.name, "customer": site.customer, "budget_gbp": site.budget_gbp}
    fields: dict[str, object] = {"mpan": mpan}
    fields |= {name: value for name, value in named.items() if value is not None}
    fields |= msgspec.json.decode(site.other_json or b"{}")
    fields["terms"] = msgspec.Raw(site.terms_json)
    if site.thresholds_json != b"{}":
        fields["thresholds"] = msgspec.Raw(site.thresholds_json)
    return msgspec.json.encode(fields)


class _Mover:
    """Sends each of the old partitions' records to its new partition.

    It must be given them in the backup's order, in which templates and meters come before months
    and days.
    """

    def __init__(self, run: RestoreContext, bookkeeping: Bookkeeping) -> None:
        self.months = MonthRestorer(run, bookkeeping)
        self.waiting_mpans = Counter[int]()
        self._run = run
        self._bookkeeping = bookkeeping
        self._old = 0
        self._linked: set[bytes] = set()

    def begin(self, old_partition: int) -> None:
        self._old = old_partition
        self._linked.clear()

    def move(self, chunk: list[Pair]) -> None:
        """Deal with each record of a chunk according to its kind of key."""
        for pairs in runs_of(chunk, slashes=1):
            kind = kind_of(pairs[0][0])
            if kind == b"f/":
                self._run.scratch.apply(pairs)
            elif kind == b"s/":
                self._move_meters(pairs)
            elif kind == b"d/":
                self._move_days(pairs)
            elif kind == b"m/":
                self._keep_linked(pairs)
                self._route(kind, self.months.take(self._old, pairs))
            elif kind == b"v/":
                self._route(kind, [p for p in pairs if self._bookkeeping.keeps_movement(p[0])])
            elif kind in MPAN_OF:
                self._route(kind, pairs)
            elif kind not in KINDS:
                raise Unrecognised("keys", [kind.decode(errors="replace")])

    def _partition_of(self, mpan: bytes) -> int:
        return partition_of(mpan.decode(), self._run.partitions)

    def _route(self, kind: bytes, pairs: list[Pair]) -> None:
        """Add each record, unchanged, to the changelog of its MPAN's new partition."""
        mpan_of = MPAN_OF[kind]
        sends = self._run.sends
        for pair in pairs:
            sends[LEDGER_CHANGELOG, self._partition_of(mpan_of(pair[0]))].append(pair)

    def _keep_linked(self, pairs: list[Pair]) -> None:
        """Copy the records of linked MPANs to the scratch store, for `resync_links`."""
        if self._linked:
            self._run.scratch.apply(p for p in pairs if _second_part(p[0]) in self._linked)

    def _move_meters(self, pairs: list[Pair]) -> None:
        """Move meters' records, put their sites on the sites topic, and note which are linked."""
        for key, stored in pairs:
            mpan = _second_part(key)
            meter = records.parse_meter(stored)
            if meter.months_waiting:
                self.waiting_mpans[self._partition_of(mpan)] += 1
            if meter.linked or named_in(meter.terms):
                self._linked.add(mpan)
            if meter.site:
                value = registration_json(mpan.decode(), meter.site)
                self._run.add_site(WholeRecord(mpan, value, meter.registered_ms))
        self._keep_linked(pairs)
        self._route(b"s/", pairs)

    def _move_days(self, pairs: list[Pair]) -> None:
        """Move an MPAN's days together, as most of a backup's records are days."""
        for days in runs_of(pairs, slashes=2):
            mpan = _second_part(days[0][0])
            # An MPAN may still hold copies of another's days after their link has ended. Only the
            # key of a copy has a third slash.
            if b"".join([key for key, _ in days]).count(b"/") > 2 * len(days):
                self._linked.add(mpan)
            if mpan in self._linked:
                self._run.scratch.apply(days)
            self._run.sends[LEDGER_CHANGELOG, self._partition_of(mpan)] += days
