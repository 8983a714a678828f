"""Runs the alert rules on those months of a priced table whose answers could have changed."""

from dataclasses import replace
from datetime import date

import numpy as np

from models.columns import Mask
from models.settlement import Ints, start_of, uk_date
from models.site import AlertKind
from streams.alerts.bounds import AlertBounds, AlertInput, alert_inputs
from streams.alerts.budget import check_budget
from streams.alerts.capacity import check_capacity
from streams.alerts.context import AlertContext, AlertInputs, ChangedDay, Charges, Peak
from streams.alerts.peak_band import (
    NO_PEAK_BAND,
    BandUse,
    check_peak_band,
    extra_peak_band_use,
    peak_bands_of,
)
from streams.alerts.reactive import check_reactive
from streams.ledger.alerting.half_hours import wait_for_channels
from streams.ledger.alerting.log import (
    alert_log,
    has_new_memory,
    is_backfill,
    is_history,
    months_with_bounds,
    save_alerts,
)
from streams.ledger.alerting.terms import budget_of
from streams.ledger.context import BatchContext, log_and_continue
from streams.ledger.repricing.measuring import segment_of_days
from streams.ledger.repricing.opening import Preparation
from streams.ledger.repricing.pricing import PricedMonths
from streams.ledger.repricing.publishing import PreviousFigures
from streams.ledger.repricing.work import Trigger, calendar_of
from streams.ledger.stored.months import MonthRecord
from tariffs.pricing.billing.cards import month_number
from tariffs.pricing.billing.forecast import HISTORY_MONTH, history_by_line
from tariffs.pricing.usage import Column, demand_va, demands_va

RULES = (check_capacity, check_peak_band)
"""These judge each half hour or day by what is known of it."""
RULES_FOR_WHOLE_MONTH = (check_budget, check_reactive)
"""These judge the month's charges, so they wait while any channel is awaited."""
_KINDS: tuple[AlertKind, ...] = (
    *("capacity_exceeded", "capacity_near", "peak_band"),
    *("budget", "budget_forecast", "reactive"),
)
"""The kinds that those rules raise."""
_HIGHEST_DAYS = 3


class _Days:
    """The table's changed days, with what the rules need to know of each."""

    def __init__(self, priced: PricedMonths) -> None:
        self._days = days = priced.changed_days
        self._month = priced.table.month
        self.segment = segment_of_days(priced.months)[days.day, days.column]
        self.demand_va = demands_va(days.new[Column.PEAK_SQUARED])
        self._peak_band_wh, self._usual_wh, self.extra_pence = _peak_band_use(priced, self.segment)

    def has_fewer_reactive_estimates(self, column: int) -> bool:
        """Return whether reads have replaced our estimates of reactive on any of a month's days."""
        days = self._days
        its_days = slice(*days.column.searchsorted([column, column + 1]))
        before = days.old[Column.RI_ESTIMATED, its_days]
        return bool((days.new[Column.RI_ESTIMATED, its_days] < before).any())

    def of_month(self, column: int) -> dict[date, ChangedDay]:
        """Return the changed days of the month in one column of the table."""
        days = self._days
        return {
            self._month.days[days.day[n]]: ChangedDay(
                peak=Peak(
                    int(self.demand_va[n]), int(days.new[Column.PEAK_AT, n]), int(self.segment[n])
                ),
                last_read=int(days.new[Column.LAST, n]),
                peak_band_wh=int(self._peak_band_wh[n]),
                usual_wh=int(self._usual_wh[n]),
                extra_pence=int(self.extra_pence[n]),
            )
            for n in range(*days.column.searchsorted([column, column + 1]))
        }


def run_alert_rules(batch: BatchContext, priced: PricedMonths, previous: PreviousFigures) -> None:
    """Run the rules where they are needed, and store and publish what they raise."""
    table = priced.table
    days = _Days(priced)
    # With no new read, it is the clock or a registration that has moved the figures.
    by_reads = np.isin(priced.trigger, (Trigger.LATE_READS, Trigger.CORRECTED_READS))
    month_end = calendar_of(table.month).midnights[-1]
    newest = np.where(by_reads, table.newest, min(batch.half_hour, month_end))
    inputs = alert_inputs(priced.bills, newest)

    wanted: Mask = (table.has_site == 1) & ~priced.bills.variant.unpriced
    if table.month < batch.month:
        has_changed: Mask = priced.changed_days.day_sets(len(table)) != 0
        has_changed |= priced.months.preparation == Preparation.NEW_TERMS
        has_changed |= table.is_awaiting_channels == 1
        has_changed |= table.last_total_pence != previous.total_pence
        wanted &= has_changed
    if table.month in months_with_bounds(batch):
        wanted &= answers_could_change(priced, days, inputs)
    for record in table.records(wanted):
        record.alert_highs = record.alert_lows
        with log_and_continue("the alert rules failed for MPAN %s in %s", record.mpan, table.month):
            bounds = _run_rules(batch, priced, record, days, inputs[:, record.column].tolist())
            if bounds:
                record.alert_lows = bounds.lows
                record.alert_highs = bounds.highs
                record.alert_demand_va = bounds.demand_va


def answers_could_change(priced: PricedMonths, days: _Days, inputs: Ints) -> Mask:
    """Return which months have left the bounds within which the rules would say nothing new."""
    table = priced.table
    changed = priced.changed_days
    is_outside = (inputs < table.alert_lows) | (inputs >= table.alert_highs)
    could: Mask = np.logical_or.reduce(is_outside)
    is_high = days.demand_va >= table.alert_demand_va[days.segment, changed.column]
    could |= changed.any_in_month(is_high | (days.extra_pence > 0), len(table))
    # A second row's demand is not among the changed days.
    could |= priced.months.where_plan([bool(plan.second_rows) for plan in priced.months.plans])

    peak_fell = changed.new[Column.PEAK_SQUARED] < changed.old[Column.PEAK_SQUARED]
    could_withdraw = changed.any_in_month(peak_fell, len(table))
    could_withdraw |= priced.trigger >= Trigger.CORRECTED_READS
    could |= could_withdraw & (table.has_open_alerts == 1)
    return could


def _run_rules(
    batch: BatchContext, priced: PricedMonths, record: MonthRecord, days: _Days, values: list[int]
) -> AlertBounds | None:
    """Run every rule on one month. Return its new bounds, unless their memory changed."""
    notes = record.notes
    plan = priced.months.plan(record.column)
    meter = batch.meter(record.mpan)
    assert meter.site
    if is_backfill(record) and not (record.days or notes.copies or notes.fired):
        return None
    is_corrected = bool(priced.trigger[record.column] == Trigger.CORRECTED_READS)
    history = is_history(batch, record, is_corrected=is_corrected)
    peaks = [
        Peak(demand_va(usage[Column.PEAK_SQUARED]), usage[Column.PEAK_AT], segment)
        for segment, usage in enumerate(record.usage_by_segment)
    ]
    changed_days = days.of_month(record.column)
    is_correction = bool(priced.trigger[record.column] >= Trigger.CORRECTED_READS)
    may_have_fallen = is_correction or bool(notes.held_since)
    if notes.fired and not may_have_fallen:
        may_have_fallen = days.has_fewer_reactive_estimates(record.column)
    context = AlertContext(
        log=alert_log(batch, record, is_history=history),
        inputs=AlertInputs(values, segments=len(plan.segments)),
        plan=plan,
        budget_gbp=budget_of(meter.site, record.month, record),
        peaks=peaks,
        known_peaks=_greatest_first([*peaks, *(day.peak for day in changed_days.values())]),
        changed_days=changed_days,
        estimated_peak_band_days=set(),
        is_awaiting_channels=False,
        is_correction=is_correction,
        may_have_fallen=may_have_fallen,
        about=values[AlertInput.NEWEST],
        load_charges=lambda: _charges(batch, record),
    )
    # Most runs find nothing new. So the half hours are loaded only if a run without them does.
    _apply_rules(context)
    has_news = context.log.fired != notes.fired
    if has_news or notes.awaited:
        context = replace(
            _with_half_hours(batch, record, context),
            log=alert_log(batch, record, is_history=history),
            inputs=AlertInputs(values, segments=len(plan.segments)),
        )
        _apply_rules(context)
    is_waiting = any(due_at > batch.now_s for due_at in notes.awaited.values())
    # History has its own memory, so its bounds hold for news only if nothing is remembered.
    remembers = notes.fired or context.log.last_notified or meter.last_notified
    is_settled = not (has_news or is_waiting or (history and remembers))
    is_settled = is_settled and not has_new_memory(batch, record, context.log)
    save_alerts(batch, record, context.log)
    return context.inputs.bounds if is_settled else None


def _apply_rules(context: AlertContext) -> None:
    """Run the rules, or withdraw the month's alerts if a lead now carries all of its charges."""
    segments = context.plan.segments
    lead = next((segment.lead for segment in segments if segment.lead), None)
    if lead and not any(segment.match for segment in segments):
        for kind in _KINDS:
            for key in context.log.open_alerts(kind):
                context.log.resolve(key, f"the charges are now on MPAN {lead}")
        return
    for rule in RULES if context.is_awaiting_channels else (*RULES, *RULES_FOR_WHOLE_MONTH):
        rule(context)


def _with_half_hours(
    batch: BatchContext, record: MonthRecord, context: AlertContext
) -> AlertContext:
    """Add what the half hours show to the context, and set a timer if any are awaited."""
    # If a segment's peak is estimated or awaited, its next highest may raise an alert instead.
    by_height = sorted(zip(record.peak_by_day, record.month.days, strict=False), reverse=True)
    others = {day for squared, day in by_height[:_HIGHEST_DAYS] if squared}
    others |= {uk_date(start_of(peak.half_hour)) for peak in context.peaks if peak.va}
    detail = wait_for_channels(
        batch, record, context.plan, changed=set(context.changed_days), others=others
    )
    return replace(
        context,
        known_peaks=_greatest_first(detail.peaks),
        estimated_peak_band_days=detail.estimated_peak_band_days,
        is_awaiting_channels=bool(record.notes.held_since),
    )


def _greatest_first(peaks: list[Peak]) -> list[Peak]:
    return sorted(set(peaks), key=lambda peak: (-peak.va, peak.half_hour))


def _charges(batch: BatchContext, record: MonthRecord) -> Charges:
    """Return the amount of each charge in this month and the last, to explain a forecast."""
    share = record.share
    earlier = batch.reader.month(record.mpan, record.month.plus(-1))
    earlier_share = earlier.share if earlier and earlier.days else None
    return Charges(share.amounts if share else [], earlier_share.amounts if earlier_share else [])


def _peak_band_use(priced: PricedMonths, segment: Ints) -> tuple[Ints, Ints, Ints]:
    """Return each changed day's Wh in the peak band, the usual Wh, and the cost of a heavy day."""
    table = priced.table
    months = priced.months
    days = priced.changed_days
    by_plan = np.array([peak_bands_of(plan) for plan in months.plans])
    band, rate_top, rate_bottom = by_plan[months.plan_of[days.column]].transpose(1, 2, 0)
    every_day = np.arange(len(segment))

    def in_band(usage: Ints, position: Ints, *where: Ints) -> BandUse:
        has_band = position != NO_PEAK_BAND
        return BandUse(
            energy_wh=usage[Column.BAND_WH + position, *where] * has_band,
            half_hours=usage[Column.BAND_HALF_HOURS + position, *where] * has_band,
        )

    its_band = band[segment, every_day]
    day = in_band(days.new, its_band, every_day)
    segments = np.arange(table.layout.segments)[:, None]
    by_segment = in_band(table.usage_by_segment, band, segments, days.column)
    is_last_month = table.history[HISTORY_MONTH] == month_number(table.month.plus(-1))
    line = priced.bills.cards.lines.line[np.maximum(its_band, 0), segment, days.column]
    earlier = history_by_line(table.history)[:, line, days.column] * is_last_month[days.column]
    usual_wh, extra_pence = extra_peak_band_use(
        day=day,
        month=BandUse(*(each.sum(axis=0) for each in by_segment)),
        last_month=BandUse(*earlier),
        rate=(rate_top[segment, every_day], rate_bottom[segment, every_day]),
        least_percent=table.peak_band_percent[days.column],
        least_pence=table.peak_band_pence[days.column],
    )
    return day.energy_wh, usual_wh, extra_pence
