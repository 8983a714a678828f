"""Linked MPANs may be on different partitions, so they send each other their terms and days."""

from collections.abc import Iterable
from datetime import date

from models.settlement import Month, half_hours_of
from models.site import Term, named_in
from streams.ledger import records
from streams.ledger.batches import NO_DAY, Copy
from streams.ledger.commit import Commit, MonthUpdate, links_on
from streams.ledger.months import forget, keep_closed, revisit
from streams.ledger.records import Meter, MonthRecord
from streams.ledger.settle import settle
from streams.ledger.stored.days import parse_days


def send_terms(commit: Commit, mpan: str, meter: Meter, others: Iterable[str] = ()) -> None:
    """To every linked MPAN, and to `others`."""
    terms = meter.profile.terms_json if meter.profile else b"[]"
    for other in sorted({*named_in(meter.terms), *meter.linked, *others}):
        commit.send(Copy(other, mpan, NO_DAY, None, terms))


def drop_unlinked(mpan: str, meter: Meter) -> None:
    named = named_in(meter.terms)
    for other, terms in meter.links:
        if not terms or not (other in named or mpan in named_in(terms)):
            del meter.linked[other]


def take_links(commit: Commit, copies: list[Copy]) -> None:
    for copy in copies:
        if copy.terms is not None:
            _file_terms(commit, copy.mpan, copy.source, copy.terms)
    settle(commit, file_copies(commit, [copy for copy in copies if copy.terms is None]))


def _file_terms(commit: Commit, mpan: str, source: str, terms: bytes) -> None:
    meter = commit.reader.meter(mpan)
    known = dict(meter.linked)
    meter.linked[source] = terms
    drop_unlinked(mpan, meter)
    if meter.linked == known:
        return
    commit.save_meter(mpan, meter)
    if source in meter.linked and meter.profile:
        commit.send(Copy(source, mpan, NO_DAY, None, meter.profile.terms_json))
    settle(commit, list(revisit(commit, mpan, meter, meter.months, "site_changed")))


def file_copies(commit: Commit, copies: list[Copy]) -> list[MonthUpdate]:
    updates: dict[tuple[str, Month], MonthUpdate] = {}
    meters: dict[str, Meter] = {}
    for copy in copies:
        mpan, month = copy.mpan, Month.of(copy.day)
        if not (update := updates.get((mpan, month))):
            meter = meters.setdefault(mpan, commit.reader.meter(mpan))
            record = commit.load_month(mpan, month)
            if not (record or copy.record):
                continue
            record = record or commit.open_month(mpan, meter, month)
            update = updates[mpan, month] = MonthUpdate(
                mpan, month, meter, record, "late_reads", stale=True
            )
        _file_copy(commit, update, copy)
    for update in updates.values():
        if not (update.meter.profile or update.record.days or update.record.copies):
            forget(commit, update)
    return [
        update
        for update in updates.values()
        if update.month in update.meter.months and not update.record.closed
    ]


def _file_copy(commit: Commit, update: MonthUpdate, copy: Copy) -> None:
    record, bit = update.record, 1 << copy.day.day
    if record.closed:
        if copy.record:
            commit.reject_closed(parse_days([copy.record], [int(copy.source)])[0], update.month)
        keep_closed(commit, update, changed=True)
        return
    key = records.day_key(update.mpan, copy.day, copy.source)
    before = commit.draft.get(key)
    if copy.record == before:
        return
    if not copy.record:
        update.cause = "site_changed"
    elif before and not copy.record.startswith(before):
        update.cause = "corrected_reads"
    commit.writes[key] = copy.record
    bits = record.copies.pop(copy.source, 0) & ~bit | (bit if copy.record else 0)
    if bits:
        record.copies[copy.source] = bits
    record.last_read_at = commit.seconds
    if bits and not before and half_hours_of(copy.day).start * 1800 < update.meter.since_s:
        record.loading_at = commit.seconds
    update.days[copy.day] = None


def relink(commit: Commit, mpan: str, meter: Meter, old_terms: tuple[Term, ...]) -> None:
    def links(terms: tuple[Term, ...], day: date) -> tuple[str | None, str | None]:
        term = links_on(terms, day)
        return (term.billed_with, term.import_mpan) if term else (None, None)

    if not any(term.billed_with or term.import_mpan for term in (*old_terms, *meter.terms)):
        return
    for month in meter.months:
        record = commit.reader.month(mpan, month) or MonthRecord(0, 0)
        for day in records.days_in(month, record.days):
            if links(meter.terms, day) != links(old_terms, day):
                reads = commit.reader.reads(mpan, record, [day])
                commit.share(mpan, day, reads, links_on(meter.terms, day), links_on(old_terms, day))
