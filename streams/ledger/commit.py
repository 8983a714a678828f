"""The context of one commit's work, and the months that it touches."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import Literal

from models.accrual import Cause
from models.errors import InputError
from models.messages import read_messages
from models.reads import Reads, arrived_by
from models.reject import Reject
from models.settlement import Month, half_hour_of, uk_date
from models.site import Term
from models.totals import MovementCause
from streams.ledger import records
from streams.ledger.batches import Copy
from streams.ledger.reader import LedgerReader
from streams.ledger.records import Meter, MonthRecord, Waiting
from streams.ledger.stored.days import day_record, day_records, parse_days
from streams.ledger.stored.months import Ordinary, form_key, pack_month, parse_month
from streams.ledger.stored.row import ROW_BEGINS
from streams.ledger.totals.writer import TotalsWriter
from streams.runtime.state import Draft, pack
from tariffs.pricing.billing.form import Form
from tariffs.pricing.days import shared_with
from tariffs.pricing.measure import PAIRED_EXPORT
from tariffs.pricing.plan import Plan
from tariffs.pricing.planner import Planner
from tariffs.pricing.share import Share
from tariffs.pricing.usage import Usage, no_usage

FAILED = b"failed"
"""No plan has this fingerprint, so the next read or sweep measures the month from scratch."""


@dataclass(frozen=True)
class LedgerSettings:
    reads_topic: str = "duos.reads"
    retention_months: int = 15
    late_after: timedelta = timedelta(hours=72)


@dataclass(slots=True)
class MonthUpdate:
    """A month to be priced and published again."""

    mpan: str
    month: Month
    meter: Meter
    record: MonthRecord
    cause: Cause | Literal["time"]
    stale: bool = False
    """The record's usage does not match its days, which must all be measured again."""
    moved: bool = False
    """The usage is known to have changed."""
    arrived: int = 0
    """How many half-hourly reads brought the update about."""
    plan: Plan | None = None
    days: dict[date, Usage | None] = field(default_factory=dict)
    """The days that changed, and their usage once it has been measured."""
    replanned: bool = False
    """Its terms or rates have changed."""
    new_history: bool = False
    """An earlier month's reads have changed, and with them this one's estimate."""
    moved_by: MovementCause | None = None
    """What a movement is put down to, if not `cause`."""
    by: str = ""
    """Who sent the reads or the registration."""
    waited_s: int = 0
    """How long the month had gone without a newer read, or -1 if these are its first."""
    ordinary: Ordinary | None = None
    """Set if its next reads can be taken in columns."""


class Commit:
    def __init__(
        self, draft: Draft, planner: Planner, settings: LedgerSettings, now: datetime
    ) -> None:
        self.draft = draft
        self.writes = draft.writes
        self.reader = LedgerReader(draft)
        self.planner = planner
        self.settings = settings
        self.work = 0
        """Roughly, the number of days measured or copied."""
        self.now = now
        self.seconds = int(now.timestamp())
        self.half_hour = half_hour_of(now)
        self.backfill_before = half_hour_of(now - settings.late_after)
        self.today = uk_date(now)
        self.month = Month.of(self.today)
        self.totals = TotalsWriter(draft)
        self.senders: dict[int, str] = {}
        """Who sent each MPAN's reads in hand, where they gave a name."""
        self._forms: set[int] = set()
        self._changed_meters: set[str] = set()

    def stored_month(self, mpan: str, month: Month, stored: bytes | None) -> MonthRecord | None:
        """For a month that is about to be changed."""
        record = parse_month(self.draft, mpan, month, stored)
        if record and record.is_format_1:
            self._cap_ranks(mpan, month, record)
        return record

    def load_month(self, mpan: str, month: Month) -> MonthRecord | None:
        return self.stored_month(mpan, month, self.draft.get(records.month_key(mpan, month)))

    def _cap_ranks(self, mpan: str, month: Month, record: MonthRecord) -> None:
        """Format 1 kept a `recorded_at` later than any arrival, which nothing could beat."""
        keys = [records.day_key(mpan, day) for day in records.days_in(month, record.days)]
        rows, counts = parse_days(self.draft.get_many(keys) if keys else [], [0] * len(keys))
        capped = arrived_by(rows["rank"], datetime.fromtimestamp(record.last_read_at + 1, UTC))
        if (capped != rows["rank"]).any():
            rows["rank"] = capped
            days = day_records(rows, counts.cumsum() - counts, self.draft.format)
            self.writes.update(zip(keys, days, strict=True))

    def save_meter(self, mpan: str, meter: Meter) -> None:
        kept = meter.profile or meter.months or meter.linked
        self.writes[records.meter_key(mpan)] = pack(meter) if kept else None
        self._changed_meters.add(mpan)

    def save_month(self, update: MonthUpdate) -> None:
        self.save_record(update.mpan, update.month, update.record, update.ordinary)

    def save_record(
        self, mpan: str, month: Month, record: MonthRecord, ordinary: Ordinary | None = None
    ) -> None:
        self.writes[records.month_key(mpan, month)] = pack_month(
            record, self.draft.format, ordinary
        )
        if month == self.month:
            self._changed_meters.discard(mpan)

    def save_form(self, form: Form) -> None:
        if form.id not in self._forms:
            self._forms.add(form.id)
            if not self.draft.get(key := form_key(form.id)):
                self.writes[key] = pack(form, self.draft.format)

    def drop_outdated_rows(self) -> None:
        """A row has copies of what its meter said, so it cannot outlast a change to that."""
        for mpan in sorted(self._changed_meters):
            stored = self.draft.get(records.month_key(mpan, self.month))
            is_row = stored and stored.startswith(ROW_BEGINS)
            if is_row and (record := self.reader.month(mpan, self.month)):
                self.save_record(mpan, self.month, record)
        self._changed_meters.clear()

    def finish(self) -> None:
        self.drop_outdated_rows()
        self.totals.flush()

    def count_in_totals(self, update: MonthUpdate, share: Share | None, attention: int) -> None:
        cause = update.moved_by or update.cause
        self.totals.replace(update.mpan, update.month, update.record, share, attention, cause)

    def open_month(self, mpan: str, meter: Meter, month: Month) -> MonthRecord:
        meter.months = sorted([*meter.months, month])
        self.save_meter(mpan, meter)
        return MonthRecord(self.seconds, self.seconds, revision=self.reader.count(records.ERASED))

    def plan(self, update: MonthUpdate) -> Plan:
        """The update's plan. If its usage was measured under another, the update becomes stale."""
        if update.plan:
            return update.plan
        meter, record = update.meter, update.record
        update.plan = plan = self.planner.plan(update.mpan, meter.terms, update.month, meter.links)
        if record.fingerprint != plan.fingerprint:
            update.stale = update.stale or bool(record.fingerprint)
            update.new_history, update.replanned = True, not plan.has_terms_of(record.fingerprint)
            if record.fingerprint and update.cause != "site_changed":
                update.cause = "schedule_changed" if record.fingerprint != FAILED else "late_reads"
            record.fingerprint = plan.fingerprint
            record.usage = [no_usage() for _ in plan.segments]
        return plan

    def try_plan(self, mpan: str, meter: Meter, month: Month) -> Plan | None:
        """None if planning raises, which must not stop the partition's other MPANs."""
        try:
            return self.planner.plan(mpan, meter.terms, month, meter.links)
        except Exception:
            return None

    def set_waiting(self, update: MonthUpdate, reason: str, message: str) -> None:
        """List the month as waiting, or with no reason take it off the list."""
        meter, was = update.meter, update.record.waiting
        if was == reason and (not reason or update.cause == "late_reads"):
            return
        update.record.waiting = reason
        entry = pack(Waiting(update.mpan, str(update.month), reason, message)) if reason else None
        self.writes[records.waiting_key(update.mpan, update.month)] = entry
        if change := bool(reason) - bool(was):
            mpans = bool(meter.months_waiting + change) - bool(meter.months_waiting)
            meter.months_waiting += change
            self.save_meter(update.mpan, meter)
            self.writes[records.WAITING_MPANS] = pack(self.reader.waiting_mpans() + mpans)

    def reject(self, reads: Reads, error: InputError) -> None:
        """Report values that the intake passed, as messages that can be replayed."""
        for mpan, message in read_messages(reads):
            reject = Reject.of(
                error, message, topic=self.settings.reads_topic, timestamp=self.now, key=mpan
            )
            self.draft.outputs["rejects"].append((mpan, reject.model_dump_json().encode()))
            self.draft.tally["rejects", error.reason] += 1

    def reject_closed(self, reads: Reads, month: Month) -> None:
        error = InputError(
            f"the half-hour detail of {month} has been dropped, so this read cannot be combined "
            "with the rest; price the whole month with `duos price`, and raise "
            "DUOS_RETENTION_MONTHS to keep detail for longer",
            "expired",
        )
        self.reject(reads.compress(reads["channel"] != PAIRED_EXPORT), error)

    def share(
        self, mpan: str, day: date, reads: Reads, term: Term | None, was: Term | None
    ) -> None:
        """Send a day to the MPANs that `term` links to, and take it back from those it `was`."""
        shares = dict.fromkeys((other for other, _ in shared_with(was, reads)), reads[:0])
        for other, share in (shares | dict(shared_with(term, reads))).items():
            self.send(Copy(other, mpan, day, day_record(share) if len(share) else None))

    def send(self, copy: Copy) -> None:
        self.work += 1
        self.draft.outputs["links"].append((copy.mpan.encode(), pack(copy)))


def links_on(terms: tuple[Term, ...], day: date) -> Term | None:
    """The day's term, if it links the MPAN to another."""
    for term in terms:
        if (term.billed_with or term.import_mpan) and term.covers(day):
            return term
    return None
