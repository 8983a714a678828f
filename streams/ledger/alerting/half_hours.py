"""Looks at the half hours behind a month's alerts, to see which are estimated or incomplete.

The market sends each channel in its own message. Until reactive has followed active, we estimate
it, and the estimate can look like a breach. So a half hour is awaited while it lacks a channel that
its meter has sent this month or last. The wait ends when the channel comes, or after a set time.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from models.accrual import PEAK_BANDS
from models.columns import Mask
from models.reads import Channel, Reads
from models.settlement import MAX_PERIODS, Ints, half_hours_of, start_of, uk_date
from streams.alerts.context import Peak
from streams.ledger.context import BatchContext
from streams.ledger.records import day_set_of, days_in, timer_key
from streams.ledger.stored.months import MonthRecord
from streams.runtime.state import FORMAT
from tariffs.pricing.account import Account, DayReads, concat_reads
from tariffs.pricing.days import Days
from tariffs.pricing.measure import PAIRED_EXPORT
from tariffs.pricing.plan import Plan
from tariffs.pricing.usage import demands_va

_FORGET_AFTER_S = 2 * 24 * 3600
"""A wait that ran out is remembered for this long, so that it is not begun again."""
_LEAST_PERIODS = 46
_REACTIVE = (Channel.RI, Channel.RE)
_Source = tuple[int, int]
"""An MPAN and a channel."""


@dataclass(frozen=True, kw_only=True, slots=True)
class HalfHourDetail:
    """What is known of some days of a month."""

    peaks: list[Peak]
    """For each day, the greatest demand of each kind that an alert can rest on."""
    estimated_peak_band_days: set[date]
    awaited: dict[int, int]
    """The new value of `MonthNotes.awaited`."""
    next_due_at: int | None
    """When the first wait that is still running ends, if any is."""


@dataclass(frozen=True, kw_only=True, slots=True)
class _Day:
    """One day's rows, as a mask over its periods for each MPAN and channel."""

    day: date
    rows: Reads
    present: dict[_Source, Mask]
    estimated: dict[_Source, Mask]

    @classmethod
    def of(cls, day: date, parts: list[Reads]) -> "_Day":
        rows = concat_reads(parts)
        periods = rows["half_hour"] - half_hours_of(day).start
        is_estimate = rows["rank"] & 1 == 0
        present = {}
        estimated = {}
        for mpan, channel in _sources(rows):
            its_rows = (rows["mpan"] == mpan) & (rows["channel"] == channel)
            present[mpan, channel] = _at(periods[its_rows])
            estimated[mpan, channel] = _at(periods[its_rows & is_estimate])
        return cls(day=day, rows=rows, present=present, estimated=estimated)


def wait_for_channels(
    batch: BatchContext, record: MonthRecord, plan: Plan, *, changed: set[date], others: set[date]
) -> HalfHourDetail:
    """Inspect some days, note the half hours that are awaited, and set a timer for the first.

    Afterwards the month's `held_since` is set if alerts about the whole month must wait.
    """
    detail = _inspect_days(batch, record, plan, changed=changed, others=others)
    notes = record.notes
    notes.awaited = detail.awaited
    # If one channel always lags another, something is always awaited. So this wait is bounded too.
    held_since = notes.held_since or batch.now_s
    is_held = batch.now_s - held_since < batch.settings.channel_wait.total_seconds()
    notes.held_since = held_since if is_held and detail.next_due_at else 0
    if detail.next_due_at:
        batch.transaction.writes[timer_key(detail.next_due_at, record.mpan, record.month)] = FORMAT
    return detail


def _inspect_days(
    batch: BatchContext, record: MonthRecord, plan: Plan, *, changed: set[date], others: set[date]
) -> HalfHourDetail:
    """Look at the days that have just changed, those with awaited half hours, and `others`."""
    waits = record.notes.awaited
    watched = changed | {uk_date(start_of(half_hour)) for half_hour in waits}
    wanted = _days_with_reads(record) if watched else others
    (loaded,) = batch.reader.days([(record, day_set_of(wanted))])
    seen = Account(record.mpan, plan, loaded).days
    rows = concat_reads([its_rows for _, its_rows in seen])
    expected = _sources_of_last_month(batch, record) if watched else set()
    if not expected and _is_one_day_of_active(rows, plan):
        expected.add((int(record.mpan), Channel.RI))
    expected.update(_sources(rows))

    awaited = {}
    peaks = []
    estimated_days = set()
    for day in _by_day(seen, watched | others):
        start = half_hours_of(day.day).start
        lacks_active, lacks_reactive = _lacking(day, plan, record.mpan, expected)
        is_awaited = np.zeros(MAX_PERIODS, bool)
        is_incomplete = (lacks_active | lacks_reactive) & (day.day in watched)
        for period in np.flatnonzero(is_incomplete).tolist():
            default = batch.now_s + int(batch.settings.channel_wait.total_seconds())
            due_at = waits.get(start + period, default if day.day in changed else 0)
            is_awaited[period] = due_at > batch.now_s
            if due_at > batch.now_s - _FORGET_AFTER_S:
                awaited[start + period] = due_at
        peaks += _peaks(day, plan, is_awaited, lacks_active)
        if (_estimated_active(day) & _in_peak_band(plan, day.day)).any():
            estimated_days.add(day.day)
    running = [due_at for due_at in awaited.values() if due_at > batch.now_s]
    return HalfHourDetail(
        peaks=peaks,
        estimated_peak_band_days=estimated_days,
        awaited=awaited,
        next_due_at=min(running, default=None),
    )


def _is_one_day_of_active(rows: Reads, plan: Plan) -> bool:
    """Return whether a new meter has sent a whole day with no reactive, where demand is charged.

    That is how a market feed begins, and nothing yet shows whether reactive will follow.
    """
    is_one_day = _LEAST_PERIODS <= len(np.unique(rows["half_hour"])) <= MAX_PERIODS
    has_capacity = any(segment.capacity_va is not None for segment in plan.segments)
    return is_one_day and has_capacity and not np.isin(rows["channel"], _REACTIVE).any()


def _at(periods: Ints) -> Mask:
    """Return a mask over a day in which the given periods are set."""
    mask = np.zeros(MAX_PERIODS, bool)
    mask[periods] = True
    return mask


def _any(masks: list[Mask]) -> Mask:
    """Return the periods that are set in any of the masks, of which there may be none."""
    found: Mask = np.logical_or.reduce([np.zeros(MAX_PERIODS, bool), *masks])
    return found


def _sources(rows: Reads) -> list[_Source]:
    """Return each distinct MPAN and channel among the rows."""
    return [divmod(code, 8) for code in np.unique(rows["mpan"] * 8 + rows["channel"]).tolist()]


def _by_day(parts: list[DayReads], wanted: set[date]) -> list[_Day]:
    days = sorted({day for day, rows in parts if len(rows)} & wanted)
    return [_Day.of(day, [rows for its_day, rows in parts if its_day == day]) for day in days]


def _days_with_reads(record: MonthRecord) -> list[date]:
    """Return the days on which the MPAN, or one that is linked to it, has reads."""
    day_set = record.days
    for copied in record.notes.copies.values():
        day_set |= copied
    return days_in(record.month, day_set)


def _sources_of_last_month(batch: BatchContext, record: MonthRecord) -> set[_Source]:
    """Return each MPAN and channel that had a read in the month before this one."""
    earlier = batch.reader.month(record.mpan, record.month.plus(-1))
    if not earlier:
        return set()
    (loaded,) = batch.reader.days([(earlier, day_set_of(_days_with_reads(earlier)))])
    return set(_sources(concat_reads([rows for _, rows in loaded])))


def _lacking(day: _Day, plan: Plan, mpan: str, expected: set[_Source]) -> tuple[Mask, Mask]:
    """Return the day's periods that lack an expected active channel, and those that lack reactive.

    A channel is also lacking where it is still an estimate but the meter's others are actual.
    """
    segment = plan.segment_on(day.day)
    table = plan.tables[day.day.day - 1]
    # The flow the other way changes the figures only under a both-ways rule, or on a second row.
    both_flows_count = table.rules.both_ways != "charge" or day.day in plan.second_rows
    own_flow = Channel.AE if table.flow == "export" else Channel.AI
    billed = {int(each) for each in (mpan, *segment.ties.members)}
    has_read = _any(list(day.present.values()))
    nothing = np.zeros(MAX_PERIODS, bool)
    active = []
    reactive = []
    for source in expected:
        meter, channel = source
        if meter not in billed and not (channel == PAIRED_EXPORT and plan.has_links):
            continue
        its_sources = [each for each in day.present if each[0] == meter]
        has_actual = _any([day.present[each] & ~day.estimated[each] for each in its_sources])
        is_lacking = has_read & ~day.present.get(source, nothing)
        is_lacking |= has_actual & day.estimated.get(source, nothing)
        if channel in _REACTIVE:
            reactive.append(is_lacking)
        elif channel == own_flow or both_flows_count:
            active.append(is_lacking)
    return _any(active), _any(reactive)


def _estimated_active(day: _Day) -> Mask:
    return _any([mask for (_, channel), mask in day.estimated.items() if channel <= Channel.AE])


def _in_peak_band(plan: Plan, day: date) -> Mask:
    match = plan.segment_on(day).match
    bands = list(match.tariff.unit_p) if match else []
    positions = [n for n, band in enumerate(bands) if band in PEAK_BANDS]
    return np.isin(plan.tables[day.day - 1].bands, positions)


def _peaks(day: _Day, plan: Plan, is_awaited: Mask, lacks_active: Mask) -> list[Peak]:
    """Return the day's greatest known demand, its greatest actual one, and its greatest awaited."""
    start = half_hours_of(day.day).start
    is_estimated = _any([mask for (_, ch), mask in day.estimated.items() if ch != PAIRED_EXPORT])
    meters = {meter for meter, channel in day.present if channel <= Channel.AE}
    has_no_reactive = _any(
        [
            _any([mask for (m, ch), mask in day.present.items() if m == meter and ch <= Channel.AE])
            & ~_any([day.present[meter, ch] for ch in _REACTIVE if (meter, ch) in day.present])
            for meter in meters
        ]
    )
    peaks = []
    for second_row in (False, True) if day.day in plan.second_rows else (False,):
        days = Days()
        segment = days.add(plan, day.day, second_row=second_row)
        measured = days.measure(day.rows, np.zeros(len(day.rows), np.int64))
        demand_va = demands_va(measured.demand_squared[0])
        active_va = 2 * measured.active_wh[0] * (demand_va > 0)
        if plan.table_of(plan.segments[segment], day.day).rules.both_ways == "skip":
            active_va *= ~lacks_active  # flow the other way would leave the half hour out
        for va in (demand_va * ~is_awaited, demand_va * ~(is_awaited | is_estimated)):
            n = int(va.argmax())
            estimates = bool(is_estimated[n]), bool(has_no_reactive[n])
            peaks.append(Peak(int(va[n]), start + n, segment, *estimates))
        n = int((active_va * is_awaited).argmax())
        if is_awaited[n]:
            is_estimate = bool(_estimated_active(day)[n])
            peaks.append(
                Peak(int(active_va[n]), start + n, segment, is_estimate, is_active_alone=True)
            )
    return peaks
