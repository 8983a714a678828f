"""Gathers one commit's changes to the totals, and notes each MPAN's movement since a booking."""

from collections import defaultdict
from itertools import islice
from operator import add

from models.reports.totals import ATTENTION, ATTENTION_REASONS, MovementCause
from models.settlement import Month
from streams.ledger.batches import BookingOrder
from streams.ledger.stored.months import MonthRecord
from streams.ledger.totals import records
from streams.ledger.totals.records import EVERYONE, BookingRecord, MovementRecord, Summary
from streams.runtime.state import FORMAT, StateTransaction, pack
from tariffs.analysis.totals import Row, Tally, add_row, once
from tariffs.pricing.share import TotalsContribution

UNREGISTERED = TotalsContribution("", "", "", "", "unregistered", [])
"""The contribution of a month that has reads but no site. It is counted, and adds no money."""
_DELETED_AT_ONCE = 2000
_Booked = tuple[int, str | None]
"""What a booking records of an MPAN: its estimate in pence, and its customer or None."""


def _as_booked(share: TotalsContribution | None) -> _Booked:
    return (share.estimated_pence, share.customer) if share and share != UNREGISTERED else (0, None)


class TotalsWriter:
    """Collects changes to a partition's totals, and writes them all at `flush`."""

    def __init__(self, transaction: StateTransaction) -> None:
        self._transaction = transaction
        self._state = records.state_of(transaction)
        self._tallies: defaultdict[Month, Tally] = defaultdict(Tally)
        self._summaries: defaultdict[tuple[Month, str], Summary] = defaultdict(
            lambda: [0] * records.SUMMARY_WIDTH
        )
        self._booked: dict[Month, str | None] = {}

    @property
    def epoch(self) -> int:
        return self._state.epoch

    def begin_again(self, *, whole: bool) -> None:
        """Start a new epoch with empty totals, which are `whole` only if there are no months."""
        state = self._state
        if state.epoch:
            state.litter.append((records.epoch_prefix(state.epoch), b""))
        state.epoch += 1
        state.whole = whole
        self._save_state()

    def mark_whole(self) -> None:
        if not self._state.whole:
            self._state.whole = True
            self._save_state()

    def replace(
        self,
        record: MonthRecord,
        share: TotalsContribution | None,
        attention: int,
        cause: MovementCause,
    ) -> None:
        """Take out what a month last added, put `share` in its place, and keep it in its notes."""
        mpan = record.mpan
        month = record.month
        record.detach_from_form()
        is_counted = record.epoch == self._state.epoch
        old = record.notes.share if is_counted else None
        was = record.attention if is_counted else 0
        record.notes.share = share
        record.attention = attention
        record.epoch = self._state.epoch
        if old == share and was == attention:
            return
        if old and share and old.status == share.status != UNREGISTERED.status:
            self._tallies[month].swap(old, share)
        else:
            self._count(month, old, -1)
            self._count(month, share, 1)
        if old and share and old.customer == share.customer:
            self.relist(mpan, month, share.customer, was, attention)
        else:
            self.relist(mpan, month, old.customer if old else "", was, 0)
            self.relist(mpan, month, share.customer if share else "", 0, attention)
        self.note_movement(mpan, month, _as_booked(old), _as_booked(share), cause)

    def add(self, month: Month, share: TotalsContribution, sites: int) -> None:
        """Count the summed contributions of new sites that are alike.

        The caller must also `relist` any of them that need attention.
        """
        self._tallies[month].add(share, 1, sites)

    def swap(
        self, month: Month, old: TotalsContribution, new: TotalsContribution, sites: int
    ) -> None:
        """Replace the summed contributions of sites that are alike.

        The caller must also `relist` any of them whose need for attention has changed.
        """
        self._tallies[month].swap(old, new, sites)

    def relist(self, mpan: str, month: Month, customer: str, was: int, now: int) -> None:
        """Move an MPAN between the lists of those that need attention.

        `was` and `now` are sets of `AttentionFlag` bits, in which bit n stands for reason n.
        """
        for n, reason in enumerate(ATTENTION_REASONS) if was != now else ():
            # This is 1 if the reason has arisen, -1 if it has cleared, and otherwise 0.
            if change := (now >> n & 1) - (was >> n & 1):
                for scope in (EVERYONE, records.scope_of(customer)):
                    key = records.attention_key(self.epoch, month, reason, scope, mpan)
                    self._transaction.writes[key] = FORMAT if change > 0 else None
                    if reason in ATTENTION:
                        self._summaries[month, scope][records.ATTENTION_AT + n] += change

    def note_movement(
        self, mpan: str, month: Month, before: _Booked, now: _Booked, cause: MovementCause
    ) -> None:
        """Record a change to an MPAN's estimate or customer, if its month has been booked."""
        if now == before or not (token := self.latest_booking(month)):
            return
        key = records.movement_key(month, token, mpan)
        movement = records.parse_movement(self._transaction.get(key)) or MovementRecord(*before)
        if pence := movement.causes.pop(cause, 0) + now[0] - before[0]:
            movement.causes[cause] = pence
        moved = now != (movement.booked_pence, movement.booked_customer)
        self._transaction.writes[key] = pack(movement) if moved else None

    def booked_pence(self, mpan: str, month: Month) -> int | None:
        """Return an MPAN's figure in the month's latest booking, if it has moved from that."""
        key = records.movement_key(month, self.latest_booking(month) or "", mpan)
        movement = records.parse_movement(self._transaction.get(key))
        return movement.booked_pence if movement else None

    def book(self, order: BookingOrder) -> None:
        """Record the month's totals as they now stand, unless a later booking has been made."""
        bookings = records.bookings_of(self._transaction, order.month)
        last = bookings[-1] if bookings else None
        if not self._state.whole or (
            last and (last.number, last.token) >= (order.number, order.token)
        ):
            return
        self.flush()
        key = records.summary_key(self.epoch, order.month, EVERYONE)
        summary = records.parse_summary(self._transaction.get(key))
        bookings.append(
            BookingRecord(order.number, order.token, order.at, order.by, self.epoch, summary)
        )
        self._transaction.writes[records.bookings_key(order.month)] = pack(bookings)
        self._booked[order.month] = order.token
        # The last booking's movements are kept, as they are the adjustment from it to this one.
        if len(bookings) > 2:
            self._state.litter.append((records.movement_key(order.month, bookings[-3].token), b""))
            self._save_state()

    def flush(self) -> None:
        """Write the changes. Each record is written once, however many sites have changed it."""
        rows: dict[bytes, Row] = {}
        for month, tally in self._tallies.items():
            everyone: defaultdict[tuple[str, ...], Row] = defaultdict(dict)
            for group, row in tally.rows():
                add_row(everyone[group[1:]], row)
                self._stage(rows, month, records.scope_of(group[0]), group[1:], row)
            for names, row in everyone.items():
                self._stage(rows, month, EVERYONE, names, row)
        summaries = {
            records.summary_key(self.epoch, *place): change
            for place, change in self._summaries.items()
            if any(change)
        }
        writes = self._transaction.writes
        keys = [*rows, *summaries]
        for key, stored in zip(keys, self._transaction.get_many(keys) if keys else (), strict=True):
            if key in rows:
                add_row(row := records.parse_row(stored), rows[key])
                writes[key] = pack(row) if row else None
            else:
                summary = list(map(add, records.parse_summary(stored), summaries[key]))
                writes[key] = pack(summary) if any(summary) else None
        self._tallies.clear()
        self._summaries.clear()

    def clear_slice(self) -> bool:
        """Delete some keys of old epochs and bookings, and return whether there are more."""
        if litter := self._state.litter:
            prefix, after = litter.pop(0)
            scan = self._transaction.store.scan(prefix, after)
            keys = [key for key, _ in islice(scan, _DELETED_AT_ONCE)]
            self._transaction.writes.update(dict.fromkeys(keys))
            if len(keys) == _DELETED_AT_ONCE:
                litter.append((prefix, keys[-1]))
            self._save_state()
        return bool(litter)

    def _stage(
        self, rows: dict[bytes, Row], month: Month, scope: str, names: tuple[str, ...], row: Row
    ) -> None:
        """Put a change to a row in `rows`, and add it to its scope's summary, unless it is zero."""
        if any(map(any, row.values())):
            rows[records.row_key(self.epoch, month, scope, *names)] = row
            summary = self._summaries[month, scope]
            summary[: records.UNREGISTERED_AT] = map(add, summary, once(row))

    def _count(self, month: Month, share: TotalsContribution | None, sign: int) -> None:
        """Add one month's contribution to the totals, or with a `sign` of -1 take it out."""
        if share == UNREGISTERED:
            self._summaries[month, EVERYONE][records.UNREGISTERED_AT] += sign
        elif share:
            self._tallies[month].add(share, sign)

    def latest_booking(self, month: Month) -> str | None:
        """Return the token of the booking that the month's movements are measured from."""
        if month not in self._booked:
            bookings = records.bookings_of(self._transaction, month)
            live = bookings and bookings[-1].epoch == self.epoch
            self._booked[month] = bookings[-1].token if live else None
        return self._booked[month]

    def _save_state(self) -> None:
        self._transaction.writes[records.STATE] = pack(self._state)
