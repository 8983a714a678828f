"""Registers and deletes sites."""

from models.messages import site_tag
from models.site import named_in
from streams.ledger import records
from streams.ledger.batches import Registration
from streams.ledger.changes import note_change
from streams.ledger.commit import Commit, MonthUpdate
from streams.ledger.links import drop_unlinked, relink, send_terms
from streams.ledger.months import first_month, forget, open_silent_months, revisit
from streams.ledger.records import Meter, MonthRecord, Profile
from streams.ledger.settle import MONTH_WORK, settle
from streams.ledger.shown import show_import
from streams.runtime.state import FORMAT, pack


def register_some(commit: Commit, registrations: list[Registration], source: str, room: int) -> int:
    """From the start, as many as can be priced together in `room` for work. Returns how many."""
    updates: list[MonthUpdate] = []
    mpans: set[str] = set()
    for registration in registrations:
        if registration.mpan in mpans or (mpans and room < 0):
            break
        mpans.add(registration.mpan)
        updates += (its := _register(commit, registration, source))
        room -= sum(MONTH_WORK + update.record.days.bit_count() for update in its)
    settle(commit, updates)
    return len(mpans)


def _register(commit: Commit, registration: Registration, source: str) -> list[MonthUpdate]:
    """Returns the months to settle, which must be done before the MPAN is next looked at."""
    mpan = registration.mpan
    meter = commit.reader.meter(mpan)
    # Offsets order one partition's messages. Between partitions only the timestamps can.
    applied = source == meter.registered_from or registration.timestamp_ms >= meter.registered_ms
    if registration.if_match:
        current = meter.profile.site(mpan) if meter.profile else None
        applied = applied and registration.if_match == site_tag(current)
    note_change(commit.draft, meter, registration, commit.now, applied=applied)
    if not applied:
        return []
    old, old_terms = meter.profile, meter.terms
    since_s = meter.began_s
    meter.profile = new = registration.profile
    meter.registered_ms, meter.registered_from = registration.timestamp_ms, source
    if old and old.customer:
        commit.writes[records.customer_key(old.customer, mpan)] = None
    if new and new.customer:
        commit.writes[records.customer_key(new.customer, mpan)] = FORMAT
    if meter.terms != old_terms:
        send_terms(commit, mpan, meter, named_in(old_terms))
        drop_unlinked(mpan, meter)
        relink(commit, mpan, meter, old_terms)
    if not new:
        _erase(commit, mpan, meter)
        return []
    meter.since_s = since_s if meter.since else commit.seconds
    meter.since = meter.since or commit.month
    commit.save_meter(mpan, meter)
    return _reprice(commit, mpan, meter, old, registration.by) if new != old else []


def _reprice(
    commit: Commit, mpan: str, meter: Meter, old: Profile | None, by: str
) -> list[MonthUpdate]:
    updates = list(revisit(commit, mpan, meter, meter.months, "site_changed"))
    for update in updates:
        if old and update.month < commit.month and not update.record.judged_by:
            update.record.judged_by = old.budget_gbp, old.thresholds_json
    updates += open_silent_months(commit, mpan, meter, first_month(commit, meter))
    for update in updates:
        update.by = by
        update.moved_by = "site_changed" if old else "new_site"
        update.new_history = update.new_history or not old
    return updates


def _erase(commit: Commit, mpan: str, meter: Meter) -> None:
    """Copies belong to the MPANs that sent them, so those stay, waiting for a new lead."""
    meter.since, meter.since_s, meter.told, meter.gaps, meter.waits = None, 0, {}, [], []
    commit.save_meter(mpan, meter)
    for month in list(meter.months):
        record = commit.reader.month(mpan, month) or MonthRecord(0, 0)
        for day in records.days_in(month, record.days):
            commit.writes[records.day_key(mpan, day)] = None
        commit.writes[records.alerts_key(mpan, month)] = None
        if record.accrual:
            erased = max(commit.reader.count(records.ERASED), record.revision)
            commit.writes[records.ERASED] = pack(erased)
            commit.draft.outputs["accruals"].append((f"{mpan}/{month}".encode(), None))
        commit.totals.replace(mpan, month, record, None, 0, "deleted_site")
        kept = MonthRecord(commit.seconds, record.last_read_at, revision=record.revision)
        kept.copies, kept.waiting, kept.shown = record.copies, record.waiting, record.shown
        update = MonthUpdate(mpan, month, meter, kept, "site_changed", stale=True)
        if kept.shown:
            show_import(commit, update)
        if kept.copies:
            settle(commit, [update])
        else:
            forget(commit, update)
