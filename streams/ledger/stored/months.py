"""A month's record.

In format 2 it names a form, which the partition stores once, and keeps the figures to write on it.
The accrual and the share are made from those as it is read. Only a month in words of its own, such
as a linked MPAN's, keeps its JSON. The record is its customer and its fields in MessagePack,
and for an ordinary month most of those are moved into a row that comes first.
"""

from hashlib import blake2b
from operator import attrgetter
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from models.accrual import gbp
from models.settlement import Month
from streams.ledger.records import MonthRecord
from streams.ledger.stored.row import (
    ROW_BEGINS,
    ROW_BYTES,
    Envelope,
    Progress,
    Row,
    pack_row,
    parse_row,
    received_counts,
    received_numbers,
)
from streams.runtime.state import FIRST_FORMAT, Lookup, StoreDamaged, body, pack
from tariffs.pricing.bill import Bill
from tariffs.pricing.billing.figures import Figure
from tariffs.pricing.billing.form import Form
from tariffs.pricing.usage import Column

_FORMS_KEPT = 8192


class Ordinary(NamedTuple):
    """The parts of a row that a record does not have. They hold until its meter changes."""

    history: list[int]
    setting: list[int]
    quiet: list[int]


_parse_named = msgspec.msgpack.Decoder(tuple[str, MonthRecord]).decode
_parse_name = msgspec.msgpack.Decoder(tuple[str, msgspec.Raw]).decode
_parse_record = msgspec.msgpack.Decoder(MonthRecord).decode
_encode = msgspec.msgpack.Encoder().encode
_progress = attrgetter(*Progress._fields)
_forms: dict[int, Form] = {}
"""An id is a digest of its form, so one partition's copy will do for any."""


def form_key(form_id: int) -> bytes:
    return b"f/%016x" % (form_id % 2**64)


def stored_form(lookup: Lookup, form_id: int) -> Form:
    if form_id not in _forms:
        if not (stored := lookup.get(form_key(form_id))):
            raise StoreDamaged(f"{form_key(form_id).decode()} is missing")
        if len(_forms) >= _FORMS_KEPT:
            _forms.clear()
        _forms[form_id] = msgspec.msgpack.decode(body(stored), type=Form)
    return _forms[form_id]


def parse_month(
    lookup: Lookup, mpan: str, month: Month, data: bytes | None, *, worded: bool = True
) -> MonthRecord | None:
    """Unless it is to be `worded`, which is most of the cost, its `accrual` may be empty."""
    if not data:
        return None
    if data[0] == FIRST_FORMAT:
        return _parse_record(body(data))
    if data.startswith(ROW_BEGINS):
        row = parse_row(data)
        end = ROW_BYTES + Envelope(*row.envelope).size
        customer, record = _parse_named(data[ROW_BYTES:end])
        _fill_in(record, row, month)
        record.recent = data[end:]
    else:
        customer, record = _parse_named(body(data))
    if record.form:
        bill = Bill(stored_form(lookup, record.form), record.figures)
        record.accrual = bill.json(mpan, record.revision) if worded else b""
        record.share = bill.share(customer)
    return record


def customer_in(data: bytes, size: int) -> str:
    """Of a record that has a row, whose envelope gives that size."""
    return _parse_name(data[ROW_BYTES : ROW_BYTES + size])[0]


def pack_month(record: MonthRecord, version: int, ordinary: Ordinary | None = None) -> bytes:
    if version == FIRST_FORMAT:
        return pack(record)
    if not (record.form and record.share):
        return pack(("", record), version)
    customer, record = record.share.customer, replace(record, accrual=b"", share=None)
    if ordinary:
        rest = _encode((customer, _without_row(replace(record))))
        digest = int.from_bytes(blake2b(customer.encode(), digest_size=8).digest(), signed=True)
        if row := pack_row(_row(Envelope(version, 1, len(rest), digest), record, ordinary)):
            return row + rest + record.recent
    return pack((customer, record), version)


def _row(envelope: Envelope[int], record: MonthRecord, ordinary: Ordinary) -> Row[list[int]]:
    progress = Progress(*_progress(record))
    if record.first_read is None:
        progress = progress._replace(first_read=-1)
    own = received_numbers(record.received), record.last_day, record.usage[0], record.figures
    return Row(list(envelope), list(progress), *own, *ordinary)


def _without_row(record: MonthRecord) -> MonthRecord:
    for name in Progress._fields:
        setattr(record, name, 0)
    record.usage, record.figures, record.last_day, record.received = [], [], [], bytearray()
    record.total_gbp, record.newest, record.recent = None, 0, b""
    return record


def _fill_in(record: MonthRecord, row: Row[list[int]], month: Month) -> None:
    for name, number in zip(Progress._fields, row.progress, strict=True):
        setattr(record, name, number)
    if record.first_read == -1:
        record.first_read = None
    record.received = received_counts(row.received, len(month.days))
    record.last_day, record.usage, record.figures = row.last_day, [row.usage], row.figures
    record.total_gbp, record.newest = gbp(row.figures[Figure.TOTAL]), row.usage[Column.LAST]
