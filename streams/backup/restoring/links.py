"""Finds the terms and days that linked MPANs had yet to get from each other, and sends them.

Partitions are saved at different moments, and a backup from data directories has no messages in
transit. So this compares what each MPAN holds with what the other would send it.
"""

from collections.abc import Iterator
from datetime import date
from itertools import islice

from models.reads import Channel, Reads
from models.settlement import Month
from models.site import named_in
from streams.backup.restoring.outputs import RestoreContext, Sends
from streams.ledger import records
from streams.ledger.batches import NO_DAY, Copy, partition_of
from streams.ledger.reader import EVERY_DAY, LedgerReader
from streams.ledger.repricing.copies import links_on
from streams.ledger.stored.days import day_record, parse_days
from streams.ledger.stored.months import MonthRecord
from streams.runtime.state import Store, pack
from tariffs.pricing.days import flow_alone, shared_with

_NO_TERMS = b"[]"
_SLICE = 200


def resync_links(run: RestoreContext) -> Iterator[Sends]:
    """Yield messages for the links topic. The scratch store must have the linked MPANs' records."""
    reader = LedgerReader(run.scratch)
    for prefix, find_missing in ((records.METERS, _terms_to_send), (b"m/", _days_to_send)):
        for keys in _keys_under(run.scratch, prefix):
            for key in keys:
                for copy in find_missing(reader, key.removeprefix(prefix).decode()):
                    # On the sender's own partition, so that what it sends later comes after.
                    sender = partition_of(copy.source, run.partitions)
                    run.records_for("links", sender).append((copy.mpan.encode(), pack(copy)))
            yield run.take_sends()


def _keys_under(store: Store, prefix: bytes) -> Iterator[list[bytes]]:
    after = b""
    while keys := [key for key, _ in islice(store.scan(prefix, after), _SLICE)]:
        yield keys
        after = keys[-1]


def _terms_to_send(reader: LedgerReader, mpan: str) -> Iterator[Copy]:
    """Yield the MPAN's terms for each linked MPAN that lacks them, and end links that are over."""
    meter = reader.meter(mpan)
    terms = meter.site.terms_json if meter.site else _NO_TERMS
    named = named_in(meter.terms)
    for name in sorted(named | meter.linked.keys()):
        other = reader.meter(name)
        if name not in named and mpan not in named_in(other.terms):
            yield Copy(mpan, name, NO_DAY, None, _NO_TERMS)  # the link has ended
        elif other.linked.get(mpan, _NO_TERMS) != terms:
            yield Copy(name, mpan, NO_DAY, None, terms)


def _days_to_send(reader: LedgerReader, mpan_and_month: str) -> Iterator[Copy]:
    """Yield the month's days that others lack, and withdraw the copies that it should not have."""
    mpan, month_text = mpan_and_month.split("/")
    month = Month.parse(month_text)
    record = reader.month(mpan, month)
    if not record or record.is_closed:
        return
    shares = _shares(reader, record)
    closed = {name for name in {name for name, _ in shares} if _is_closed(reader, name, month)}
    for (name, day), rows in shares.items():
        held, _ = parse_days([reader.state.get(records.day_key(name, day, mpan))], [int(mpan)])
        if name not in closed and day_record(held) != day_record(rows):
            yield Copy(name, mpan, day, day_record(rows))
    for name, day_set in record.notes.copies.items():
        source = reader.month(name, month)
        if source and source.is_closed:
            continue  # it has dropped its own days, and the copies are all that is left
        wanted = _shares(reader, source) if source else {}
        for day in records.days_in(month, day_set):
            if (mpan, day) not in wanted:
                yield Copy(mpan, name, day, None)


def _is_closed(reader: LedgerReader, mpan: str, month: Month) -> bool:
    record = reader.month(mpan, month)
    return bool(record and record.is_closed)


def _shares(reader: LedgerReader, record: MonthRecord) -> dict[tuple[str, date], Reads]:
    """Return what each other MPAN should have of each of the month's days."""
    terms = reader.meter(record.mpan).terms
    if not (named_in(terms) or record.notes.shown):
        return {}
    shares = {}
    (days,) = reader.days([(record, EVERY_DAY)], with_copies=False)
    for day, rows in days:
        for name, day_set in record.notes.shown.items():
            if day_set & records.day_set_of([day]):
                shares[name, day] = flow_alone(rows, Channel.AI)
        for name, share in shared_with(links_on(terms, day), rows):
            shares[name, day] = share
    return {place: rows for place, rows in shares.items() if len(rows)}
