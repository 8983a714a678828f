"""The record of one MPAN's month, and the table that holds many such records at once.

A stored record has three parts:

1. The row: numbers at fixed places, which every read changes. See `row.py`.
2. The notes: everything else, in MessagePack. They are decoded only for a month that needs them.
3. The recent rows: the last few half hours' values. They wait here before joining their day's
   record, so that a live read costs one write and not two.
"""

from collections.abc import Sequence
from decimal import Decimal

import msgspec
import numpy as np

from models.accrual import Restatement
from models.columns import Mask
from models.mpan import mpan_text
from models.reports.totals import MovementCause
from models.settlement import Ints, Month
from streams.alerts.memory import Fired
from streams.ledger.stored.forms import load_form
from streams.ledger.stored.row import NO_AMOUNT, Layout, MonthRow, layout_of
from streams.runtime.state import Lookup
from tariffs.pricing.bill import Bill
from tariffs.pricing.billing.figures import Figure
from tariffs.pricing.history import History
from tariffs.pricing.share import TotalsContribution
from tariffs.pricing.usage import WIDTH, ByMeter, Column, Usage


class MonthNotes(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    """The parts of a month that have no fixed size. A field may only be added at the end."""

    customer: str = ""
    """The customer that the month is counted under in the totals."""
    fingerprint: bytes = b""
    """The fingerprint of the plan that the usage was measured on."""
    opened_at: int = 0
    """When the record was made, in seconds since 1970."""
    fired: dict[str, Fired] = {}
    """The month's alerts, by id."""
    restatements: list[Restatement] = []
    announced_gbp: Decimal | None = None
    """The estimate that the next `restated` alert is measured from."""
    judged_by: tuple[Decimal | None, bytes] | None = None
    """The budget and thresholds that the month ended with, once the site has others."""
    waiting: str = ""
    """The reason that the month is on the waiting list, if it is."""
    held: dict[int, int] = {}
    """By day of the month, a checksum of the held values that have been reported."""
    accrual: bytes = b""
    share: TotalsContribution | None = None
    """The accrual's JSON and what it adds to the totals, for a month that has no stored form."""
    copies: dict[str, int] = {}
    """For each linked MPAN, the set of its days that this MPAN has a copy of."""
    shown: dict[str, int] = {}
    """For each paired export MPAN, the set of days whose import it has been sent."""
    stranded: list[str] = []
    """MPANs billed with this one on days when it is itself billed with another."""
    by_meter: ByMeter = {}
    history: History | None = None
    """For a linked MPAN, the site's last month with reads, which has each member's own use."""
    awaited: dict[int, int] = {}
    """The half hours that lack some of their channels, and when alerts stop waiting for each."""
    announced_booking: str = ""
    """The token of the booking that was the latest when `announced_gbp` was set."""
    held_since: int = 0
    """When the rules for the month as a whole began to wait for channels, or 0 if they do not."""
    held_restatement: MovementCause | None = None
    """The cause of a `restated` alert that is waiting for channels, if one is."""


class _FirstNote(msgspec.Struct, array_like=True):
    customer: str = ""


_decode_notes = msgspec.msgpack.Decoder(MonthNotes).decode
_decode_first_note = msgspec.msgpack.Decoder(_FirstNote).decode
_encode = msgspec.msgpack.Encoder().encode
_NO_NOTES = _encode(MonthNotes())


class MonthTable(MonthRow[Ints, Ints]):
    """The records of one calendar month for many MPANs, with a column for each MPAN.

    All of the MPANs' plans have the same number of segments. `lookup` is where their forms are.
    """

    def __init__(
        self,
        *,
        lookup: Lookup,
        month: Month,
        layout: Layout,
        mpans: Ints,
        numbers: Ints,
        notes: list[bytes],
        recent: list[bytes],
    ) -> None:
        self.lookup = lookup
        self.month = month
        self.layout = layout
        self.mpans = mpans
        self.numbers = numbers
        self.recent = recent
        self._packed_notes = notes
        self._open_notes: dict[int, MonthNotes] = {}

    @classmethod
    def parse(
        cls, lookup: Lookup, month: Month, mpans: Ints, stored: Sequence[bytes]
    ) -> "MonthTable":
        """Decode records of format 3 that all have the same header."""
        _, segments, wide = stored[0][:3]
        layout = layout_of(segments)
        numbers = layout.parse(stored, wide=bool(wide))
        start = layout.row_bytes(wide=bool(wide))
        stops = (start + numbers[layout.places["notes_bytes"]]).tolist()
        return cls(
            lookup=lookup,
            month=month,
            layout=layout,
            mpans=mpans,
            numbers=numbers,
            notes=[record[start:stop] for record, stop in zip(stored, stops, strict=True)],
            recent=[record[stop:] for record, stop in zip(stored, stops, strict=True)],
        )

    @classmethod
    def of(cls, records: Sequence["MonthRecord"]) -> "MonthTable":
        """Copy records of one month and one layout into a table."""
        first = records[0].table
        table = cls(
            lookup=first.lookup,
            month=first.month,
            layout=first.layout,
            mpans=np.array([int(record.mpan) for record in records], np.int64),
            numbers=np.array([record.numbers for record in records]).T.copy(),
            notes=[_NO_NOTES] * len(records),
            recent=[record.recent for record in records],
        )
        table._open_notes = {column: record.notes for column, record in enumerate(records)}
        return table

    def __len__(self) -> int:
        return len(self.mpans)

    @property
    def usage_by_segment(self) -> Ints:
        """The usage, indexed by `Column`, segment and MPAN. Changing it changes the table."""
        return self.usage.reshape(WIDTH, self.layout.segments, len(self))

    @property
    def newest(self) -> Ints:
        """The last half hour that each month has a read for, or -1."""
        newest: Ints = self.usage_by_segment[Column.LAST].max(axis=0)
        return newest

    def record(self, column: int) -> "MonthRecord":
        return MonthRecord(self, column)

    def records(self, wanted: Mask) -> list["MonthRecord"]:
        return [MonthRecord(self, column) for column in np.flatnonzero(wanted).tolist()]

    def notes(self, column: int) -> MonthNotes:
        """Return a month's notes. Any change to them is kept when the table is packed."""
        if column not in self._open_notes:
            self._open_notes[column] = _decode_notes(self._packed_notes[column])
        return self._open_notes[column]

    def customer(self, column: int) -> str:
        """Return a month's customer, without decoding the rest of its notes."""
        notes = self._open_notes.get(column) or _decode_first_note(self._packed_notes[column])
        return notes.customer

    def copy(self, columns: Ints) -> "MonthTable":
        """Return a table of some of the months, which can be changed without changing this one."""
        self._pack_notes()
        places = columns.tolist()
        return MonthTable(
            lookup=self.lookup,
            month=self.month,
            layout=self.layout,
            mpans=self.mpans[columns],
            numbers=self.numbers.take(columns, axis=1),
            notes=[self._packed_notes[column] for column in places],
            recent=[self.recent[column] for column in places],
        )

    def pack(self) -> list[bytes]:
        """Return each month's record in format 3."""
        self._pack_notes()
        rows = self.layout.pack(self.numbers)
        return list(map(b"".join, zip(rows, self._packed_notes, self.recent, strict=True)))

    def _pack_notes(self) -> None:
        """Encode the notes that have been opened, and set the fields that summarise them."""
        if not self._open_notes:
            return
        columns = list(self._open_notes)
        opened = self._open_notes.values()
        for column, notes in self._open_notes.items():
            self._packed_notes[column] = _encode(notes)
        self.notes_bytes[columns] = [len(self._packed_notes[column]) for column in columns]
        self.is_waiting[columns] = [bool(notes.waiting) for notes in opened]
        self.is_awaiting_channels[columns] = [bool(notes.awaited) for notes in opened]
        self.has_open_alerts[columns] = [
            any(fired.open for fired in notes.fired.values()) for notes in opened
        ]


class MonthRecord(MonthRow[int, list[int]]):
    """One MPAN's month. It is a view of one column of a table, so changing it changes the table."""

    def __init__(self, table: MonthTable, column: int) -> None:
        self.table = table
        self.column = column
        self.mpan = mpan_text(table.mpans.item(column))
        self.month = table.month
        self.layout = table.layout
        self.numbers = table.numbers[:, column]

    @classmethod
    def blank(cls, lookup: Lookup, mpan: str, month: Month, segments: int = 1) -> "MonthRecord":
        """Return a month that has no reads and has never been priced."""
        layout = layout_of(segments)
        table = MonthTable(
            lookup=lookup,
            month=month,
            layout=layout,
            mpans=np.array([int(mpan)], np.int64),
            numbers=np.zeros((layout.length, 1), np.int64),
            notes=[_NO_NOTES],
            recent=[b""],
        )
        table.usage_by_segment[Column.LAST] = -1
        record = table.record(0)
        record.notes_bytes = len(_NO_NOTES)
        record.first_read = -1
        record.last_filed = -1
        record.last_total_pence = NO_AMOUNT
        record.last_estimate_pence = NO_AMOUNT
        return record

    @property
    def notes(self) -> MonthNotes:
        return self.table.notes(self.column)

    @property
    def recent(self) -> bytes:
        return self.table.recent[self.column]

    @recent.setter
    def recent(self, rows: bytes) -> None:
        self.table.recent[self.column] = rows

    @property
    def usage_by_segment(self) -> list[Usage]:
        usage = self.usage
        segments = self.layout.segments
        return [usage[segment::segments] for segment in range(segments)]

    @usage_by_segment.setter
    def usage_by_segment(self, usage: list[Usage]) -> None:
        self.table.usage_by_segment[:, :, self.column] = np.transpose(usage)

    @property
    def newest(self) -> int:
        """The last half hour that the month has a read for, or -1."""
        return max(self.usage[Column.LAST * self.layout.segments :])

    @property
    def is_published(self) -> bool:
        return bool(self.form or self.notes.accrual)

    @property
    def accrual(self) -> bytes:
        """The JSON that was last published, or nothing. It may be rendered at every call."""
        return self._bill().json(self.mpan, self.revision) if self.form else self.notes.accrual

    @property
    def share(self) -> TotalsContribution | None:
        """What the month adds to the totals."""
        return self._bill().share(self.notes.customer) if self.form else self.notes.share

    def detach_from_form(self) -> None:
        """Keep the accrual and the share in the notes, so that the row's figures can change."""
        if self.form:
            self.notes.accrual = self.accrual
            self.notes.share = self.share
            self.form = 0

    def with_segments(self, segments: int) -> "MonthRecord":
        """Return the month in the layout for another number of segments.

        The fields that have a part for each segment are left blank, apart from the figures that
        are about the month as a whole.
        """
        self.detach_from_form()
        resized = MonthRecord.blank(self.table.lookup, self.mpan, self.month, segments)
        for name, place in self.layout.places.items():
            new_place = resized.layout.places[name]
            if np.shape(self.numbers[place]) == np.shape(resized.numbers[new_place]):
                resized.numbers[new_place] = self.numbers[place]
        resized.table.figures[: Figure.LINES, 0] = self.figures[: Figure.LINES]
        resized.table._open_notes[0] = self.notes
        resized.recent = self.recent
        return resized

    def _bill(self) -> Bill:
        return Bill(load_form(self.table.lookup, self.form), self.figures)
