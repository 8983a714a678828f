"""A month's record.

In format 2 it names a form, which the partition stores once, and keeps the figures to write on it.
The accrual and the share are made from those as it is read. Only a month in words of its own, such
as a linked MPAN's, keeps its JSON.
"""

from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from models.accrual import gbp
from models.settlement import Month
from streams.ledger.records import MonthRecord
from streams.ledger.stored.row import (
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


class StoredMonth(msgspec.Struct, array_like=True, gc=False):
    """If there is a `row`, the fields that it has are blank in `record`."""

    row: bytes
    customer: str
    recent: bytes
    record: msgspec.Raw


class Ordinary(NamedTuple):
    """The parts of a row that a record does not have. They hold until its meter changes."""

    history: list[int]
    setting: list[int]
    quiet: list[int]


parse_stored = msgspec.msgpack.Decoder(StoredMonth).decode
_parse_record = msgspec.msgpack.Decoder(MonthRecord).decode
_encode = msgspec.msgpack.Encoder().encode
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


def parse_month(lookup: Lookup, mpan: str, month: Month, data: bytes | None) -> MonthRecord | None:
    if not data:
        return None
    if data[0] == FIRST_FORMAT:
        return _parse_record(body(data))
    stored = parse_stored(body(data))
    record = _parse_record(stored.record)
    record.recent = stored.recent
    if stored.row:
        _fill_in(record, parse_row(stored.row), month)
    if record.form:
        bill = Bill(stored_form(lookup, record.form), record.figures)
        record.accrual = bill.json(mpan, record.revision)
        record.share = bill.share(stored.customer)
    return record


def is_row(data: bytes) -> bool:
    return data[0] != FIRST_FORMAT and bool(parse_stored(body(data)).row)


def pack_month(record: MonthRecord, version: int, ordinary: Ordinary | None = None) -> bytes:
    if version == FIRST_FORMAT:
        return pack(record)
    customer, row, rest = "", None, replace(record, recent=b"")
    if record.form and record.share:
        customer, rest.accrual, rest.share = record.share.customer, b"", None
        if row := ordinary and pack_row(_row(record, ordinary)):
            rest = _without_row(rest)
    return pack(StoredMonth(row or b"", customer, record.recent, msgspec.Raw(_encode(rest))), 2)


def _row(record: MonthRecord, ordinary: Ordinary) -> Row[list[int]]:
    progress = Progress(*(getattr(record, name) for name in Progress._fields))
    if record.first_read is None:
        progress = progress._replace(first_read=-1)
    received, (usage,) = received_numbers(record.received), record.usage
    return Row(list(progress), received, record.last_day, usage, record.figures, *ordinary)


def _without_row(record: MonthRecord) -> MonthRecord:
    for name in Progress._fields:
        setattr(record, name, 0)
    record.usage, record.figures, record.last_day, record.received = [], [], [], bytearray()
    record.total_gbp, record.newest = None, 0
    return record


def _fill_in(record: MonthRecord, row: Row[list[int]], month: Month) -> None:
    for name, number in zip(Progress._fields, row.progress, strict=True):
        setattr(record, name, number)
    if record.first_read == -1:
        record.first_read = None
    record.received = received_counts(row.received, len(month.days))
    record.last_day, record.usage, record.figures = row.last_day, [row.usage], row.figures
    record.total_gbp, record.newest = gbp(row.figures[Figure.TOTAL]), row.usage[Column.LAST]
